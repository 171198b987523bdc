"""What becomes of the tasks that a worker had claimed when it died."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from ledger import price_versions
from ledger.tasks import batches
from ledger.tasks.model import StoredTask
from ledger.tasks.settle import RatedTask, settle
from pricing.errors import NeedsReview, Reason
from worker.logs import log
from worker.runtime import Runtime

_LOSSES_BEFORE_REVIEW = 5


@dataclass(frozen=True, slots=True)
class WorkerExit:
    worker: str
    suspects: Collection[int] | None
    """The tasks that were being measured. None if nobody saw, as when a whole machine went down."""
    cause: NeedsReview | None = None
    """Set where the suspects are known to be the cause."""


def recover(runtime: Runtime, ended: WorkerExit, now: datetime) -> None:
    """A proven cause goes to review at once. Mere suspects are tried again alone, until that has failed too often."""
    database = runtime.database
    for_review = database.write(_isolate_suspects, ended, now)
    versions = database.read(price_versions.read_schedule) if for_review else []
    for stored, problem in for_review:
        book = runtime.price_books.get(stored.price_version(versions))
        database.write(settle, [RatedTask(stored, book, problem)], now, write_back=False)
        log.warning("%s", problem, extra={"task": stored.id, "state": "review"})
    database.write(batches.release, ended.worker, lost=ended.suspects is None)


def _isolate_suspects(connection: Connection, ended: WorkerExit, now: datetime) -> list[tuple[StoredTask, NeedsReview]]:
    for_review = []
    for stored, losses in batches.claimed_by(connection, ended.worker):
        # Unseen, the first loss of a batch is put down to bad luck.
        if not (losses if ended.suspects is None else stored.seq in ended.suspects):
            continue
        if ended.cause:
            for_review.append((stored, ended.cause))
        elif losses + 1 >= _LOSSES_BEFORE_REVIEW:
            problem = f"{losses + 1} workers were killed with this task in hand, maybe for want of memory"
            for_review.append((stored, NeedsReview(problem, Reason.MEASURER_CRASHED)))
        else:
            batches.split_off(connection, stored.batch or "", [stored.seq], now, tries=0, losses=losses + 1)
    return for_review
