"""Breaks the product from outside, in processes that have this folder on PYTHONPATH.

DIE_AT names a step at which the first process to reach it is killed, once it has passed it DIE_AFTER times.
WITHOUT takes a safeguard away.
With FREEZE, the worker that finds a file `freeze` stops with its supervisor inside the transaction that settles.
"""

import os
import pkgutil
import signal
import sys
import time
from itertools import count

STEPS = {
    "after-storing": ("worker.queue.job_queue:JobQueue", "push", "before"),
    "after-dequeuing": ("worker.jobs", "_open_current_job", "before"),
    "after-claiming": ("worker.queue.job_queue:JobQueue", "acknowledge", "before"),
    "while-measuring": ("measurers.registry:Registry", "measure", "after"),
    "before-the-commit": ("ledger.tasks.settle", "write_settlements", "after"),
    "after-the-commit": ("worker.batch.watchdog_state:WatchdogState", "count_settlements", "before"),
    "before-delivery": ("worker.writeback.webhook:Webhook", "_post", "before"),
    "after-delivery": ("ledger.outbox", "record_delivery_results", "before"),
}
SAFEGUARDS = {
    "sweeper": ("worker.supervision.sweeper:Sweeper", "sweep", None),
    "guard": ("ledger.tasks.ingest:_Intake", "_replaces", True),
}


def die_once():
    try:
        os.close(os.open("died", os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


def die_at(owner, name, when):
    original, passes = getattr(owner, name), count()

    def dying(*args, **kwargs):
        if next(passes) < int(os.environ.get("DIE_AFTER", 0)):
            return original(*args, **kwargs)
        if when == "before":
            die_once()
        result = original(*args, **kwargs)
        die_once()
        return result

    setattr(owner, name, dying)


def freeze_when_asked(owner, name):
    original = getattr(owner, name)

    def freezing(*args, **kwargs):
        original(*args, **kwargs)
        try:
            os.rename("freeze", f"frozen-{os.getpid()}-{time.monotonic_ns()}")
        except FileNotFoundError:
            return
        for each in (os.getppid(), os.getpid()):
            os.kill(each, signal.SIGSTOP)

    setattr(owner, name, freezing)


if os.environ.get("FREEZE") and "worker.supervision" in sys.orig_argv:
    freeze_when_asked(pkgutil.resolve_name("ledger.tasks.settle"), "write_settlements")
if step := os.environ.get("DIE_AT"):
    die_at(pkgutil.resolve_name(STEPS[step][0]), *STEPS[step][1:])
if safeguard := os.environ.get("WITHOUT"):
    place, function, result = SAFEGUARDS[safeguard]
    setattr(pkgutil.resolve_name(place), function, lambda *_: result)
