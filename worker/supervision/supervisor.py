"""Keeps N worker processes alive, and runs the sweeper and the write-back beside them."""

import socket
import subprocess
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from redis import RedisError

from ledger.database import PROBE_SECONDS, Unavailable
from ledger.tasks import batches, heartbeats
from pricing.common import timestamps
from pricing.errors import TaskmeterError
from worker.batch.watchdog_state import FROZEN_SECONDS
from worker.intake.poller import SourcePoller
from worker.logs import FaultLog, log
from worker.queue.embedded import EmbeddedQueue
from worker.retention import Retention
from worker.runtime import Runtime
from worker.supervision.recovery import WorkerExit, recover
from worker.supervision.sweeper import Sweeper
from worker.supervision.worker_process import WorkerProcess
from worker.writeback.sender import senders

_HEARTBEAT_EVERY_SECONDS = 2
_KILL_AFTER_SECONDS = 7.5
_STOPPED_AFTER_SECONDS = 8.5
_FALSE_STARTS_MAX = 3


class Supervisor:
    def __init__(self, runtime: Runtime, worker_count: int, *, polls: bool = True) -> None:
        """Raises at once for a setting that would make every worker fail. Without `polls`, the caller does that."""
        self._runtime, self._worker_count, self._polls = runtime, worker_count, polls
        runtime.access, runtime.queue  # noqa: B018
        self.source = self.retention = None
        if not runtime.private_queue:
            runtime.mapping()
            self.source = SourcePoller(runtime) if runtime.settings.source_url else None
            if (days := runtime.settings.keep_content_days) is not None:
                self.retention = Retention(runtime.reports, days)
        with suppress(Unavailable):  # That may pass. Another program's tables, or a missing right, will not.
            runtime.database.within(PROBE_SECONDS).migrate()
        self._sweeper = Sweeper(runtime)
        self._senders = senders(runtime)
        self._embedded = None if runtime.settings.redis_url else EmbeddedQueue(runtime.settings.home)
        self._workers: list[WorkerProcess] = []
        self._lock = threading.Lock()
        self._exits: deque[WorkerExit] = deque()
        self._stopping, self._stopped = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._past_counts: Counter[str] = Counter()
        self._beating = threading.Lock()
        self._done, self._progressed_at = 0, timestamps.now()
        self._false_starts = 0
        self._failure: str | None = None
        self.restarts = 0

    def __enter__(self) -> Self:
        try:
            self._spawn("supervising", self._supervise)
            if self._runtime.private_queue:  # Before it has a batch, which would otherwise look abandoned.
                self._beat()
            if self._embedded:
                self._embedded.join()
            self._repeat("the heartbeat", _HEARTBEAT_EVERY_SECONDS, self._beat)
            self._repeat("recovery", 0.1, self._recover_ended)
            self._repeat("the sweeper", 0.2, self._sweep)
            if self.source and self._polls:
                self._repeat("the source", 0.1, self.source.poll_when_due)
            if self.retention:
                self._repeat("the removal of content", 1, self.retention.step)
            for sender in self._senders:
                self._repeat(sender.name, 0.1, sender.deliver_due)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """Takes at most 9.5 s, inside the 10 that Docker allows."""
        deadline = time.monotonic() + _STOPPED_AFTER_SECONDS
        self._stopping.set()
        try:
            for thread in self._threads:
                thread.join(max(deadline - time.monotonic(), 0))
        finally:
            for sender in self._senders:
                sender.target.close()
            if self._embedded:
                self._embedded.leave(min(deadline + 1 - time.monotonic(), 4))

    def check(self) -> None:
        if self._failure:
            raise TaskmeterError(self._failure)

    def is_idle(self) -> bool:
        """Redis is asked first: a job leaves it only after its tasks are in the database."""
        try:
            return not self._runtime.queue.job_count() and not self._runtime.database.within(PROBE_SECONDS).read(
                batches.any_open
            )
        except (RedisError, Unavailable):
            return False

    def finish_deliveries(self) -> None:
        """Gives every message a try before a short run ends. What fails stays in the outbox."""
        for sender in self._senders:
            sender.wait_until_tried()

    def counts(self) -> Counter[str]:
        """The tasks that this supervisor's workers have settled, by state."""
        with self._lock:
            return sum((Counter(worker.activity.counts) for worker in self._workers), self._past_counts)

    def _spawn(self, name: str, target: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=target, name=name, daemon=True))
        self._threads[-1].start()

    def _repeat(self, name: str, pause_seconds: float, step: Callable[[], bool | None]) -> None:
        """A step that says True has more to do, and runs again at once."""

        def loop() -> None:
            faults = FaultLog(name)
            while not self._stopped.is_set():
                try:
                    pause = 0 if step() else pause_seconds
                    faults.recovered()
                except Exception as error:
                    faults.failed(error, unexpected=not isinstance(error, TaskmeterError | RedisError))
                    pause = 1
                self._stopped.wait(pause)

        self._spawn(name, loop)

    def _sweep(self) -> None:
        try:
            self._sweeper.sweep()
        except RedisError:
            if self._embedded:
                self._embedded.ensure_running()
            raise

    def _recover_ended(self) -> None:
        while self._exits:
            recover(self._runtime, self._exits[0], timestamps.now())
            self._exits.popleft()

    def _beat(self) -> None:
        """On a thread of its own, since nothing that waits for a lock may make live workers look dead."""
        with self._lock:
            names = [worker.name for worker in self._workers if worker.ready]
            jobs = sum(worker.activity.jobs for worker in self._workers)
        now, queue = timestamps.now(), self._runtime.private_queue
        if (done := self.counts().total() + jobs) > self._done:
            self._progressed_at = now
        self._done, names = done, [*names, queue] if queue else names
        with self._beating:
            if not self._stopping.is_set():
                self._runtime.database.write(
                    heartbeats.beat, names, socket.gethostname(), queue, now, self._progressed_at
                )

    def _supervise(self) -> None:
        """Touches neither the database nor Redis, so that their faults never delay a restart or a stop."""
        try:
            watched_since = looked_at = time.monotonic()
            while not self._stopping.is_set() and not self._failure:
                if time.monotonic() - looked_at > FROZEN_SECONDS:
                    watched_since = time.monotonic()
                looked_at = time.monotonic()
                for worker in list(self._workers):
                    worker.kill_if_stuck(watched_since)
                    if worker.process.poll() is not None:
                        self._replace(worker)
                while len(self._workers) < self._worker_count:
                    self._workers.append(WorkerProcess(self._runtime.settings, self._runtime.private_queue))
                self._stopping.wait(0.1)
        except Exception as error:
            self._failure = f"workers cannot be supervised: {error}"
        finally:
            self._stop_workers()
            self._stopped.set()

    def _replace(self, worker: WorkerProcess) -> None:
        log.warning("a worker ended (%s) and is replaced", worker.ending, extra={"worker": worker.name})
        self.restarts += 1
        self._false_starts = self._false_starts + 1 if not worker.ready and worker.process.returncode > 0 else 0
        if self._false_starts >= _FALSE_STARTS_MAX:
            self._failure = "workers end as soon as they start; see their errors above, or run `taskmeter doctor`"
        self._exits.append(worker.exit())
        self._forget(worker)

    def _forget(self, worker: WorkerProcess) -> None:
        with self._lock:
            self._past_counts += Counter(worker.activity.counts)
            self._workers.remove(worker)
            worker.close()

    def _stop_workers(self) -> None:
        deadline = time.monotonic() + _KILL_AFTER_SECONDS
        for worker in self._workers:
            worker.process.terminate()
        names = [worker.name for worker in self._workers]
        for worker in list(self._workers):
            with suppress(subprocess.TimeoutExpired):
                worker.process.wait(max(deadline - time.monotonic(), 0))
            self._forget(worker)
        # Without the database, a sweeper finds them silent later. The lock keeps a last heartbeat from coming after.
        with suppress(TaskmeterError, RedisError), self._beating:
            for name in filter(None, [*names, self._runtime.private_queue]):
                self._runtime.database.within(PROBE_SECONDS).write(batches.release, name)
            if self._runtime.private_queue:
                self._runtime.queue.drop()
