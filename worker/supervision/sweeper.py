"""Queues again whatever is stored, unsettled and claimed by no live worker. Any number of sweepers may run at once."""

import time
from datetime import datetime, timedelta

from redis import RedisError

from ledger.accounts import funding, holds
from ledger.database import Unavailable
from ledger.tasks import batches, heartbeats
from pricing.common import timestamps
from worker.logs import log
from worker.runtime import Runtime
from worker.supervision.recovery import WorkerExit, recover

_SEARCH_EVERY_SECONDS = 2
_TIDY_EVERY_SECONDS = 60
_BATCHES_AT_ONCE = 1000
# An intake commits its batches and then queues them. For this long, one that Redis lacks may be on its way there.
_ON_ITS_WAY = timedelta(seconds=3)


class Sweeper:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._database, self._queue = runtime, runtime.database, runtime.queue
        self._next_search = self._next_tidy = self._trust_silence_from = 0.0
        self._swept_at = time.monotonic()
        self._popped: set[bytes] = set()

    def sweep(self) -> None:
        try:
            if time.monotonic() - self._swept_at > heartbeats.SILENCE_MAX.total_seconds() / 2:
                self._distrust_silence()  # This machine was frozen, or the database hung.
            self._swept_at, now = time.monotonic(), timestamps.now()
            if time.monotonic() >= self._next_search:
                self._next_search = time.monotonic() + _SEARCH_EVERY_SECONDS
                if not self._queue.private:
                    self._apply_time(now)
                self._recover_silent_workers(now)
                self._find_lost_jobs(now)
            self._queue.apply_time()
            self._push(
                self._database.read(batches.unclaimed, now, _BATCHES_AT_ONCE, self._queue.private, queued=False), now
            )
        except Unavailable:
            self._distrust_silence()
            raise

    def _distrust_silence(self) -> None:
        """Heartbeats may not have been written meanwhile, so live workers would look dead."""
        self._trust_silence_from = time.monotonic() + heartbeats.SILENCE_MAX.total_seconds() / 2

    def _apply_time(self, now: datetime) -> None:
        funding.apply_due_grants_and_expiries(self._database, now)
        if time.monotonic() >= self._next_tidy:
            self._next_tidy = time.monotonic() + _TIDY_EVERY_SECONDS
            self._database.write(holds.delete_lapsed_holds, now)

    def _recover_silent_workers(self, now: datetime) -> None:
        if time.monotonic() >= self._trust_silence_from:
            for name in self._database.read(heartbeats.silent, now):
                log.warning("a worker has gone silent, so its tasks are queued again", extra={"worker": name})
                recover(self._runtime, WorkerExit(name, suspects=None), now)
        if emptied := self._database.read(batches.emptied):
            self._database.write(batches.drop_empty, emptied)

    def _find_lost_jobs(self, now: datetime) -> None:
        # A worker acknowledges within milliseconds of popping, so a job seen twice in between has been dropped.
        popped = self._queue.popped()
        for job_id in popped & self._popped:
            self._queue.put_back(job_id)
        self._popped = popped - self._popped
        expected = self._database.read(batches.unclaimed, now, _BATCHES_AT_ONCE, self._queue.private, queued=True)
        lost = self._queue.missing(expected)
        if lost and (count := self._database.write(batches.mark_lost, lost, now - _ON_ITS_WAY)):
            log.warning("Redis had lost %d jobs, which are queued again", count)

    def _push(self, batch_ids: list[str], now: datetime) -> None:
        if not batch_ids:
            return
        self._queue.check_room()
        won = self._database.write(batches.mark_queued, batch_ids, now)
        try:
            self._queue.push(won, at_front=True)  # They have waited, and must not wait out a whole backlog again.
        except RedisError:
            self._database.write(batches.mark_unqueued, [batch.id for batch in won])
            raise
