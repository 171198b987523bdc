"""Every write that a worker makes to the tasks it has claimed: settling them, putting them off, giving them back."""

import logging
import threading
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ledger.database import Unavailable
from ledger.database.engines import first_line
from ledger.tasks import batches
from ledger.tasks.settle import RatedTask, Settlement, settle
from pricing import money
from pricing.common import timestamps
from pricing.errors import NeedsReview
from worker.batch.retries import compute_retry_delay
from worker.batch.shutdown import Shutdown
from worker.batch.watchdog_state import WatchdogState
from worker.logs import log
from worker.pipeline.sources import report_internal_error
from worker.runtime import Runtime

_REFUSED_DELAY = timedelta(seconds=10)


class Attempt(NamedTuple):
    rated: RatedTask
    earlier_tries: int


class Committer:
    """The main thread and the collector share it. Its lock lets one of them write at a time."""

    def __init__(self, runtime: Runtime, worker: str, shutdown: Shutdown, activity: WatchdogState) -> None:
        self._database, self._settings = runtime.database, runtime.settings
        self._worker, self._queue = worker, runtime.private_queue
        self._retry, self._activity = shutdown.retry_while_unavailable, activity
        self._lock = threading.Lock()

    def commit(self, attempts: Sequence[Attempt]) -> None:
        """Settles each task, or puts it off if its fault may pass."""
        now, tries_max = timestamps.now(), self._settings.fetch_tries
        final: list[RatedTask] = []
        later: dict[tuple[str | None, timedelta, int], list[int]] = defaultdict(list)
        for rated, earlier_tries in attempts:
            stored, tries = rated.stored, earlier_tries + 1
            if delay := compute_retry_delay(rated.result, stored.task.ended_at or stored.at, tries, tries_max, now):
                log.info("trying again in %d s: %s", delay.total_seconds(), rated.result, extra={"task": stored.id})
                later[stored.batch, delay, tries].append(stored.seq)
            else:
                final.append(rated)
        if final:
            self._settle_or_bisect(final)
        for (batch, delay, tries), seqs in later.items():
            self.put_off(batch, seqs, delay, tries)

    def put_off(self, batch: str | None, seqs: list[int], delay: timedelta, tries: int) -> None:
        with self._lock:
            split_off = partial(batches.split_off, delay=delay, tries=tries)
            self._retry(self._database.write, split_off, batch or "", seqs, timestamps.now())

    def release(self) -> None:
        with self._lock:
            self._retry(self._database.write, batches.release, self._worker)

    def _settle_or_bisect(self, rated: list[RatedTask]) -> None:
        """If the transaction fails for any cause but the database's absence, the task at fault is singled out.

        What the database refuses is no reason for review, so that task is tried again later.
        """
        try:
            self._settle(rated)
        except Unavailable:
            raise
        except Exception as error:
            stored, book = rated[0].stored, rated[0].book
            if len(rated) > 1:
                self._settle_or_bisect(rated[: len(rated) // 2])
                self._settle_or_bisect(rated[len(rated) // 2 :])
            elif isinstance(error, DBAPIError):
                log.error("the database refuses this charge: %s", first_line(error), extra={"task": stored.id})
                self.put_off(stored.batch, [stored.seq], _REFUSED_DELAY, 0)
            else:
                self._settle([RatedTask(stored, book, report_internal_error(stored.id, error))])

    def _settle(self, rated: list[RatedTask]) -> None:
        with self._lock:
            settlements = self._retry(self._database.write, self._settle_own, rated)
            self._activity.count([each.billing.state for each in settlements])
        if log.isEnabledFor(logging.WARNING):
            for each in settlements:
                _log(each)

    def _settle_own(self, connection: Connection, rated: list[RatedTask]) -> list[Settlement]:
        """A worker that was taken for dead has lost its claims. Its charges are still right; its reviews may not be."""
        if doubted := {each.stored.batch or "" for each in rated if isinstance(each.result, NeedsReview)}:
            lost = doubted - batches.still_claimed(connection, doubted, self._worker)
            rated = [each for each in rated if each.stored.batch not in lost]
        return settle(
            connection,
            rated,
            timestamps.now(),
            bool(self._settings.writeback_url),
            self._queue,
            self._settings.known_only,
        )


def _log(settlement: Settlement) -> None:
    billing, cost = settlement.billing, settlement.billing.totalcost
    fields = {
        "task": settlement.stored.id,
        "state": billing.state,
        "totalcost": None if cost is None else money.fixed(cost),
    }
    log.log(
        logging.WARNING if billing.state == "review" else logging.INFO, "%s", billing.reason or "billed", extra=fields
    )
