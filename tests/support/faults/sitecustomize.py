"""Injects faults and shorter waits into the product from outside, in processes that have this folder on PYTHONPATH.

Python imports this module as it starts. These variables say what it does:

- DIE_AT names one of `STEPS`. The first process to reach that step is killed, once it has passed it DIE_AFTER times.
- WITHOUT names one of `SAFEGUARDS`, which is taken away.
- With FREEZE, the worker that finds a file `freeze` stops, with its supervisor, inside the transaction that settles.
- TIMING holds fields of `worker.timing.Timing` as JSON. Every `Runtime` of the command gets those values.
"""

import json
import os
import pkgutil
import signal
import sys
import time
from functools import partialmethod
from itertools import count
from typing import NamedTuple


class Step(NamedTuple):
    """A moment in a task's life: just before or just after a call of one function."""

    owner: str
    """The function's module or class, as `pkgutil.resolve_name` takes it."""
    function: str
    when: str


class Safeguard(NamedTuple):
    """A function that protects the ledger, and a fixed result that makes it useless."""

    owner: str
    function: str
    result: object


STEPS = {
    "after-storing": Step("worker.queue.job_queue:JobQueue", "push", "before"),
    "after-dequeuing": Step("worker.jobs", "_open_current_job", "before"),
    "after-claiming": Step("worker.queue.job_queue:JobQueue", "acknowledge", "before"),
    "while-measuring": Step("measurers.registry:Registry", "measure", "after"),
    "before-the-commit": Step("ledger.tasks.settle", "write_settlements", "after"),
    "after-the-commit": Step("worker.batch.watchdog_state:WatchdogState", "count_settlements", "before"),
    "before-delivery": Step("worker.writeback.webhook:Webhook", "_post", "before"),
    "after-delivery": Step("ledger.outbox", "record_delivery_results", "before"),
}
SAFEGUARDS = {
    "sweeper": Safeguard("worker.supervision.sweeper:Sweeper", "sweep", result=None),
    "guard": Safeguard("ledger.tasks.ingest:_Intake", "_should_replace", result=True),
}


def wrap_function(owner_name, function_name, wrapper):
    """Replace a function of the product with `wrapper`, which gets the original as its first argument."""
    owner = pkgutil.resolve_name(owner_name)
    original = getattr(owner, function_name)
    setattr(owner, function_name, lambda *args, **kwargs: wrapper(original, *args, **kwargs))


def die_if_first():
    """Kill this process, unless the file `died` shows that another has been killed already."""
    try:
        os.close(os.open("died", os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


def die_at(step, safe_passes):
    passes = count()

    def call_and_die(original, /, *args, **kwargs):
        if next(passes) < safe_passes:
            return original(*args, **kwargs)
        if step.when == "before":
            die_if_first()
        result = original(*args, **kwargs)
        die_if_first()
        return result

    wrap_function(step.owner, step.function, call_and_die)


def freeze_when_asked(step):
    def call_and_freeze(original, /, *args, **kwargs):
        original(*args, **kwargs)
        try:  # Only one worker can rename the file, and its new name records that a group has frozen.
            os.rename("freeze", f"frozen-{os.getpid()}-{time.monotonic_ns()}")
        except FileNotFoundError:
            return
        os.kill(os.getppid(), signal.SIGSTOP)
        os.kill(os.getpid(), signal.SIGSTOP)

    wrap_function(step.owner, step.function, call_and_freeze)


def remove_safeguard(safeguard):
    wrap_function(safeguard.owner, safeguard.function, lambda *args, **kwargs: safeguard.result)


def use_timing(seconds_by_field):
    from worker.runtime import Runtime
    from worker.timing import Timing

    Runtime.__init__ = partialmethod(Runtime.__init__, timing=Timing(**seconds_by_field))


def inject_from_environment():
    is_worker = "worker.supervision" in sys.orig_argv
    if os.environ.get("FREEZE") and is_worker:
        freeze_when_asked(STEPS["before-the-commit"])
    if os.environ.get("DIE_AT"):
        die_at(STEPS[os.environ["DIE_AT"]], safe_passes=int(os.environ.get("DIE_AFTER", 0)))
    if os.environ.get("WITHOUT"):
        remove_safeguard(SAFEGUARDS[os.environ["WITHOUT"]])
    if os.environ.get("TIMING") and not is_worker:  # A worker gets its timing from its supervisor.
        use_timing(json.loads(os.environ["TIMING"]))


inject_from_environment()
