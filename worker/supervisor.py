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

from ledger import batches
from ledger.database import Unavailable
from pricing import times
from pricing.errors import TaskmeterError
from worker import writeback
from worker.child import Child
from worker.embedded import EmbeddedQueue
from worker.logs import Trouble, log
from worker.recovery import Death, recover
from worker.runtime import Runtime
from worker.sweeper import Sweeper

_VOUCH_EVERY_SECONDS = 2
_KILL_AFTER_SECONDS = 7.5
_STOPPED_AFTER_SECONDS = 8.5
_FALSE_STARTS_MAX = 3


class Supervisor:
    def __init__(self, runtime: Runtime, worker_count: int) -> None:
        """Raises at once for a setting that would make every worker fail."""
        self._runtime, self._worker_count = runtime, worker_count
        runtime.access  # noqa: B018
        self._sweeper = Sweeper(runtime)
        self._couriers = writeback.couriers(runtime)
        self._embedded = None if runtime.settings.redis_url else EmbeddedQueue(runtime.settings.home)
        self._children: list[Child] = []
        self._lock = threading.Lock()
        self._deaths: deque[Death] = deque()
        self._stopping, self._stopped = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._past_counts: Counter[str] = Counter()
        self._vouched_at = 0.0
        self._false_starts = 0
        self._failure: str | None = None
        self.restarts = 0

    def __enter__(self) -> Self:
        try:
            self._spawn("supervising", self._supervise)
            if self._embedded:
                self._embedded.join()
            self._repeat("recovery", 0.1, self._account_for_workers)
            self._repeat("the sweeper", 0.2, self._sweep)
            for courier in self._couriers:
                self._repeat(courier.name, 0.1, courier.deliver_due)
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
            if self._embedded:
                self._embedded.leave(min(deadline + 1 - time.monotonic(), 4))

    def check(self) -> None:
        if self._failure:
            raise TaskmeterError(self._failure)

    def is_idle(self) -> bool:
        """Redis is asked first: a job leaves it only after its tasks are in the database."""
        try:
            return not self._runtime.dispatch.job_count() and not self._runtime.database.read(batches.any_open)
        except (RedisError, Unavailable):
            return False

    def finish_deliveries(self) -> None:
        """Gives every message a try before a short run ends. What fails stays in the outbox."""
        for courier in self._couriers:
            courier.wait_until_through()

    def counts(self) -> Counter[str]:
        """The tasks that this supervisor's workers have settled, by state."""
        with self._lock:
            return sum((Counter(child.watch.counts) for child in self._children), self._past_counts)

    def _spawn(self, name: str, target: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=target, name=name, daemon=True))
        self._threads[-1].start()

    def _repeat(self, name: str, pause_seconds: float, step: Callable[[], bool | None]) -> None:
        """A step that says True has more to do, and runs again at once."""

        def loop() -> None:
            trouble = Trouble(name)
            while not self._stopped.is_set():
                try:
                    pause = 0 if step() else pause_seconds
                    trouble.over()
                except Exception as error:
                    trouble.met(error, unexpected=not isinstance(error, TaskmeterError | RedisError))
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

    def _account_for_workers(self) -> None:
        while self._deaths:
            recover(self._runtime, self._deaths[0], times.now())
            self._deaths.popleft()
        if time.monotonic() - self._vouched_at > _VOUCH_EVERY_SECONDS and not self._stopping.is_set():
            with self._lock:
                names = [child.name for child in self._children if child.ready]
            self._runtime.database.write(batches.vouch, names, socket.gethostname(), times.now())
            self._vouched_at = time.monotonic()

    def _supervise(self) -> None:
        """Touches neither the database nor Redis, so that their faults never delay a restart or a stop."""
        try:
            while not self._stopping.is_set() and not self._failure:
                for child in list(self._children):
                    child.kill_if_stuck()
                    if child.process.poll() is not None:
                        self._replace(child)
                while len(self._children) < self._worker_count:
                    self._children.append(Child(self._runtime.settings))
                self._stopping.wait(0.1)
        except Exception as error:
            self._failure = f"workers cannot be supervised: {error}"
        finally:
            self._stop_children()
            self._stopped.set()

    def _replace(self, child: Child) -> None:
        log.warning("a worker ended (%s) and is replaced", child.ending, extra={"worker": child.name})
        self.restarts += 1
        self._false_starts = self._false_starts + 1 if not child.ready and child.process.returncode > 0 else 0
        if self._false_starts >= _FALSE_STARTS_MAX:
            self._failure = "workers end as soon as they start; see their errors above, or run `taskmeter doctor`"
        self._deaths.append(child.death())
        self._forget(child)

    def _forget(self, child: Child) -> None:
        with self._lock:
            self._past_counts += Counter(child.watch.counts)
            self._children.remove(child)
            child.close()

    def _stop_children(self) -> None:
        deadline = time.monotonic() + _KILL_AFTER_SECONDS
        for child in self._children:
            child.process.terminate()
        names = [child.name for child in self._children]
        for child in list(self._children):
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(deadline - time.monotonic(), 0))
            self._forget(child)
        with suppress(TaskmeterError):  # Without the database, a sweeper finds these workers silent later.
            for name in names:
                self._runtime.database.write(batches.release, name)
