"""A worker process: one long-lived RQ worker, started by the supervisor."""

import base64
import gc
import inspect
import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import Queue, SimpleWorker, worker_registration
from rq.exceptions import DeserializationError, StopRequested
from rq.job import Job

from ledger.database import Unavailable
from ledger.tasks import batches
from measurers.registry import installed
from pricing import times
from pricing.errors import brief
from worker import jobs, logs
from worker.batch.activity import Activity
from worker.batch.runner import BatchRunner
from worker.queue.job_queue import QUEUE, ExactJson, redis_at
from worker.queue.server_parent import die_with_parent
from worker.runtime import Runtime
from worker.settings import Settings

_JOBS: dict[str, Callable[..., None]] = {"worker.jobs.bill": jobs.bill, "worker.jobs.bill_batch": jobs.bill_batch}
_HEARTBEAT_SECONDS = 2


class BillingWorker(SimpleWorker):
    """RQ's loop, with what RQ does around a job replaced: its callbacks and webhooks would run foreign code."""

    max_connection_wait_time = 1

    def __init__(self, runner: BatchRunner) -> None:
        self._runner, self._queue = runner, runner.runtime.queue
        self._waiting, self._beaten_at = False, 0.0
        self._fault: Exception | None = None
        connection = redis_at(self._queue.url)
        connection.connection_pool.connection_kwargs["socket_timeout"] = None  # RQ sets one that suits its long poll.
        super().__init__([QUEUE], connection=connection, serializer=ExactJson, worker_ttl=20, log_job_description=False)

    def execute_job(self, job: Job, queue: Queue) -> None:
        jobs.current = current = self._current_job(job.id)
        try:
            if problem := _refusal(job):
                jobs.reject(current, problem, _as_text(job.data))
            else:
                _JOBS[job.func_name or ""](*job.args, **job.kwargs)
        except Exception as error:
            self._fault, self._stop_requested = error, True

    def _current_job(self, job_id: str) -> jobs.CurrentJob:
        def acknowledge(status: str | None) -> None:
            with suppress(RedisError):  # The job may then come again, which is harmless.
                self._queue.acknowledge(job_id, status)

        return jobs.CurrentJob(self._runner, job_id, acknowledge)

    def serve(self) -> None:
        """Returns on a stop and when Redis fails. A fault in a job, which RQ would swallow, is raised."""
        with suppress(RedisError):
            self.work()
        if self._fault:
            raise self._fault

    def dequeue_job_and_maintain_ttl(self, timeout: int | None, max_idle_time: int | None = None) -> Any:
        self._waiting = True
        try:
            if self._runner.shutdown.requested:
                raise StopRequested
            return super().dequeue_job_and_maintain_ttl(timeout, max_idle_time)
        except Exception as error:
            self._waiting = False
            if hasattr(error, "job_id") and not isinstance(error, RedisError):
                jobs.reject(self._current_job(error.job_id), f"RQ cannot read the job: {error}", "")
            raise
        finally:
            self._waiting = False

    def request_stop(self, signum: int, frame: object) -> None:
        self._runner.shutdown.request()
        self._stop_requested = True
        if self._waiting:
            self._waiting = False
            raise StopRequested

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """RQ beats three times a job, with three round trips each."""
        if time.monotonic() - self._beaten_at > _HEARTBEAT_SECONDS:
            self._beaten_at = time.monotonic()
            super().heartbeat(timeout, pipeline)

    def run_maintenance_tasks(self) -> None:
        """RQ's own would fail the jobs of a dead worker. The sweeper puts them back instead."""
        worker_registration.clean_worker_registry(self.queues[0])
        self.last_cleaned_at = times.now()  # type: ignore[assignment]

    def subscribe(self) -> None:
        """No commands are taken over pub/sub, whose thread can stall a stop for a minute."""


def _refusal(job: Job) -> str | None:
    try:
        name, args, kwargs = job.func_name, job.args, job.kwargs
    except DeserializationError:
        return "the job is not JSON, so it was not run; enqueue with RQ's JSONSerializer"
    if not isinstance(name, str) or name not in _JOBS or job.instance is not None:
        return f"the job names {brief(name)}, so it was not run; enqueue worker.jobs.bill"
    try:
        bound = inspect.signature(_JOBS[name]).bind(*args, **kwargs)
    except TypeError as error:
        return f"the job's arguments do not fit {name}: {error}"
    batch_id = bound.arguments.get("batch_id", "")
    return None if isinstance(batch_id, str) and batch_id.isprintable() else "the job names no batch"


def _as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return f"base64:{base64.b64encode(data).decode()}"


def _follow_supervisor(activity: Activity, lifeline: int) -> None:
    """Shows that this process is alive, and ends it when the supervisor's end of the pipe closes."""
    while not select.select([lifeline], [], [], 1)[0]:
        activity.beat()
    os.killpg(0, signal.SIGKILL)


def main(name: str, activity_descriptor: int) -> int:
    die_with_parent()
    settings = Settings.model_validate_json(sys.stdin.readline())
    logs.set_up(settings)
    activity = Activity(activity_descriptor)
    activity.report_crashes()
    runner = BatchRunner(Runtime(settings), name, activity)
    installed()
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
            lambda: database.write(batches.heartbeat, [name], socket.gethostname(), times.now())
        )
        while not runner.shutdown.requested:
            with suppress(RedisError):
                BillingWorker(runner).serve()
            time.sleep(0 if runner.shutdown.requested else 0.3)
        runner.finish()
    except Unavailable as error:
        logs.log.warning("stopping with claimed tasks, which stay stored: %s", error)
    except Exception:
        logs.log.exception("this worker ends over a fault")
        activity.clear()
        return 1
    return 0
