"""The tasks that need remote files. They are measured in the background while the worker takes its next job."""

import os
import threading
import time
from collections.abc import Callable
from queue import Empty, Queue

from ledger.database import Unavailable
from ledger.tasks import batches
from ledger.tasks.model import StoredTask
from ledger.tasks.settle import RatedTask
from pricing.book.prepared import PriceBook
from worker.batch.committer import Attempt, Committer
from worker.batch.host_pools import HostPools
from worker.batch.watchdog_state import WatchdogState
from worker.logs import log
from worker.pipeline.sources import report_internal_error

_GATHER_SECONDS = 0.1


class RemoteTasks:
    def __init__(
        self, rate: Callable[[StoredTask, PriceBook], RatedTask], committer: Committer, activity: WatchdogState
    ) -> None:
        self._rate, self._committer, self._activity = rate, committer, activity
        self._pools = HostPools()
        # Bounded, so that fetching cannot starve the collector and leave a long line before it.
        self._rated: Queue[Attempt] = Queue(batches.TASKS_USUAL)
        # The main thread adds a task before it is submitted, and the collector takes it out once it is committed.
        self._open: set[tuple[int, str | None]] = set()
        threading.Thread(target=self._collect, name="collector", daemon=True).start()

    @property
    def busy(self) -> bool:
        return bool(self._open)

    def submit(self, host: str, stored: StoredTask, book: PriceBook, earlier_tries: int) -> float | None:
        """If the host's pool is full, gives the seconds after which it may have room."""

        def work() -> None:
            try:
                rated = self._rate(stored, book)
            except Exception as error:
                rated = RatedTask(stored, book, report_internal_error(stored.id, error))
            self._rated.put(Attempt(rated, earlier_tries))

        self._open.add((stored.seq, stored.batch))
        if (wait_seconds := self._pools.submit(host, len(stored.record_text), work, stored.account)) is not None:
            self._open.discard((stored.seq, stored.batch))
        return wait_seconds

    def _collect(self) -> None:
        try:
            while True:
                attempts = self._gather()
                self._committer.commit(attempts)
                self._open.difference_update((rated.stored.seq, rated.stored.batch) for rated, _ in attempts)
        except Exception as error:
            log.error("settling failed, so this worker ends: %s", error, exc_info=not isinstance(error, Unavailable))
            self._activity.clear()
            os._exit(1)

    def _gather(self) -> list[Attempt]:
        """Waits for one result, and a moment for more, so that they share a commit."""
        attempts = [self._rated.get()]
        until = time.monotonic() + _GATHER_SECONDS
        while len(attempts) < min(batches.TASKS_USUAL, len(self._open)):
            try:
                attempts.append(self._rated.get(timeout=max(until - time.monotonic(), 0)))
            except Empty:
                break
        return attempts
