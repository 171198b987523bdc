"""The queue is first in, first out. So that one account's backlog holds up no other, a worker gives half of its
time to batches from further back: the oldest of each account in turn. A batch of slow tasks gives way twice a second.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from redis import RedisError

from ledger.tasks import batches
from pricing.common import timestamps
from worker.batch.runner import BatchRunner

_LOOK_EVERY_SECONDS = 0.05
_SAVED_SECONDS_MAX = 1
_WAITED = timedelta(seconds=0.25)


class FairScheduler:
    def __init__(self, runner: BatchRunner) -> None:
        self._runner, self._runtime = runner, runner.runtime
        self._earned_seconds = 0.0
        self._last: str | None = None
        if not self._runtime.private_queue:
            runner.others_wait = lambda: self._next(runner.last_account) is not None

    def after(self, job: Callable[[], None]) -> None:
        """Runs a job from the front of the queue, and then others' batches for as long as that took."""
        runner, started = self._runner, time.monotonic()
        runner.last_account = None
        job()
        self._earned_seconds = min(self._earned_seconds + time.monotonic() - started, _SAVED_SECONDS_MAX)
        if self._earned_seconds < _LOOK_EVERY_SECONDS or self._runtime.private_queue:
            return
        served = runner.last_account
        while self._earned_seconds > 0 and not runner.shutdown.requested:
            started, batch = time.monotonic(), self._next(served)
            if batch is None:
                self._earned_seconds = 0
                return
            self._last, claimed = batch.account, runner.claim(batch.id)
            with suppress(RedisError):  # Its job would find nothing to do.
                self._runtime.queue.withdraw(batch.id)
            runner.bill(claimed)
            self._earned_seconds -= time.monotonic() - started

    def _next(self, other_than: str | None) -> batches.Batch | None:
        read, due_by = self._runtime.database.read, timestamps.now() - _WAITED
        return self._runner.retry_while_unavailable(read, batches.next_in_turn, self._last, other_than, due_by)
