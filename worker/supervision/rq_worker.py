"""A worker process: one long-lived RQ worker, started by the supervisor."""

import base64
import gc
import inspect
import os
import resource
import select
import signal
import socket
import sys
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from redis import RedisError, ResponseError
from rq import SimpleWorker, worker_registration
from rq.worker import WorkerStatus

from ledger.database import Unavailable
from ledger.tasks import heartbeats
from ledger.tasks.batches import Batch
from measurers.registry import get_registry
from pricing.common import timestamps
from pricing.errors import brief
from worker import jobs, logs
from worker.batch.fair_scheduler import FairScheduler
from worker.batch.runner import BatchRunner
from worker.batch.single_task_jobs import SingleTaskJobs, group_size
from worker.batch.watchdog_state import WatchdogState
from worker.queue.job_queue import ExactJson, PoppedJob, is_full, redis_at
from worker.queue.server_parent import die_with_parent
from worker.runtime import Runtime
from worker.settings import Settings

_JOBS: dict[str, Callable[..., None]] = {"worker.jobs.bill": jobs.bill, "worker.jobs.bill_batch": jobs.bill_batch}
_signature = cache(inspect.signature)
_HEARTBEAT_SECONDS = 2
_POP_SECONDS = 0.1
_PAUSE_SECONDS = 0.3


class BillingWorker(SimpleWorker):
    """An RQ worker with a loop of its own. RQ's runs jobs' callbacks, and stops where Redis takes no more writes."""

    def __init__(self, runner: BatchRunner) -> None:
        self._runner, self._queue = runner, runner.runtime.queue
        self._beaten_at, self._suspended, self._turns = 0.0, False, FairScheduler(runner)
        self._plain_jobs, self._group_size = SingleTaskJobs(runner), 1
        # RQ lengthens the time-out of the connection that it is given.
        super().__init__(
            [self._queue.rq.name],
            runner.name,
            connection=redis_at(self._queue.url),
            serializer=ExactJson,
            worker_ttl=20,
        )
        self.connection.connection_pool.connection_kwargs["socket_timeout"] = 3

    def serve(self) -> None:
        """Returns on a stop."""
        while not self._runner.shutdown.requested:
            try:
                self._register()
                if self._suspended or not self._take_one():
                    time.sleep(_PAUSE_SECONDS)
            except RedisError:  # The supervisor reports it.
                time.sleep(_PAUSE_SECONDS)
        with suppress(RedisError):
            self.register_death()  # type: ignore[no-untyped-call]

    def _register(self) -> None:
        """Shows this worker to `rq info`, and heeds `rq suspend`. A private queue is none of RQ's business."""
        if self._queue.private or time.monotonic() - self._beaten_at < _HEARTBEAT_SECONDS:
            return
        self._beaten_at, self._suspended = time.monotonic(), self._queue.is_suspended()
        with suppress(ResponseError):
            if not self.connection.hexists(self.key, "birth"):
                self.connection.delete(self.key)
                self.register_birth()  # type: ignore[no-untyped-call]
                worker_registration.clean_worker_registry(self.queues[0])
            self.set_state(WorkerStatus.SUSPENDED if self._suspended else WorkerStatus.STARTED)
            self.heartbeat()

    def _take_one(self) -> bool:
        """False if there is nothing to do, and no time has been spent waiting for it."""
        try:
            job, full = self._queue.pop(_POP_SECONDS), False
        except RedisError as error:
            if not is_full(error):
                raise
            job, full = self._queue.pop_while_full(), True
        if job:
            self._turns.after(partial(self._run_from, job, full))
        return bool(job) or not full or self._runner.bill_unqueued()

    def _run_from(self, first: PoppedJob, full: bool) -> None:
        """A plain job takes along those that wait behind it."""
        group, started, is_plain = [first], time.monotonic(), not Batch.is_id(first.name)
        if is_plain:
            with suppress(RedisError):  # Whatever it has popped by then, the sweeper puts back.
                group += self._queue.pop_plain(self._group_size - 1)
        for job in group:
            self._run(job, full)
        self._plain_jobs.bill()
        if is_plain:
            self._group_size = group_size(len(group), time.monotonic() - started)

    def _run(self, job: PoppedJob, full: bool) -> None:
        def acknowledge(status: str | None) -> None:
            with suppress(RedisError):  # The job may then come again, which is harmless.
                self._queue.acknowledge(job, None if full else status)

        jobs.current = current = jobs.CurrentJob(self._runner, job.name, acknowledge, self._plain_jobs)
        if job.data is None:
            jobs.report_lost(current)
            return
        data = _unpacked(job.data, 6 * self._runner.runtime.settings.record_bytes_max)
        call = _call(data)
        if isinstance(call, str):
            jobs.reject(current, call, _as_text(data))
        else:
            call()
        if not Batch.is_id(job.name):  # A batch counts by the tasks that it settles.
            self._runner.activity.count_job()


def _unpacked(data: bytes, bytes_max: int) -> bytes:
    """What does not unpack, or not within the bound, stays as it is."""
    unpacker = zlib.decompressobj()
    with suppress(zlib.error):
        if (unpacked := unpacker.decompress(data, bytes_max)) and unpacker.eof:
            return unpacked
    return data


def _call(data: bytes) -> Callable[[], None] | str:
    """The job, ready to run, or why it is refused."""
    try:
        name, instance, args, kwargs = ExactJson.loads(data)
    except (ValueError, TypeError):
        return "the job is not JSON, or is too large, so it was not run; enqueue with RQ's JSONSerializer"
    if not isinstance(name, str) or name not in _JOBS or instance is not None:
        return f"the job names {brief(name)}, so it was not run; enqueue worker.jobs.bill"
    try:
        bound = _signature(_JOBS[name]).bind(*args, **kwargs)
    except TypeError as error:
        return f"the job's arguments do not fit {name}: {error}"
    batch_id = bound.arguments.get("batch_id", "")
    return (
        partial(_JOBS[name], *args, **kwargs)
        if isinstance(batch_id, str) and batch_id.isprintable()
        else "the job names no batch"
    )


def _as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return f"base64:{base64.b64encode(data).decode()}"


def _follow_supervisor(activity: WatchdogState, lifeline: int) -> None:
    """Shows that this process is alive, and ends it when the supervisor's end of the pipe closes."""
    while not select.select([lifeline], [], [], 1)[0]:
        activity.beat()
    os.killpg(0, signal.SIGKILL)


def main(name: str, activity_descriptor: int, private_queue: str | None) -> int:
    die_with_parent()
    settings = Settings.model_validate_json(sys.stdin.readline())
    logs.configure_logging(settings)
    activity = WatchdogState(activity_descriptor)
    activity.report_crashes()
    runner = BatchRunner(Runtime(settings, private_queue), name, activity)
    get_registry()
    with suppress(ValueError, OSError):  # Each remote file takes two descriptors, and the usual limit is 1,024.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))
    gc.freeze()  # A batch makes many objects and few cycles, so the collector need not keep going over the libraries.
    gc.enable()
    gc.set_threshold(20_000)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: runner.shutdown.request())
    activity.beat()
    threading.Thread(target=_follow_supervisor, args=(activity, sys.stdin.fileno()), daemon=True).start()
    try:
        database = runner.runtime.database
        runner.retry_while_unavailable(
            lambda: database.write(
                heartbeats.beat, [name], socket.gethostname(), private_queue, now := timestamps.now(), now
            )
        )
        while not runner.shutdown.requested:
            try:
                worker = BillingWorker(runner)
            except RedisError:
                time.sleep(_PAUSE_SECONDS)
            else:
                worker.serve()
        runner.finish()
    except Unavailable as error:
        logs.log.warning("stopping with claimed tasks, which stay stored: %s", error)
    except Exception:
        logs.log.exception("this worker ends over a fault")
        activity.clear()
        return 1
    return 0
