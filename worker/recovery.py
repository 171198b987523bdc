"""What becomes of the tasks that a worker had in hand when it died."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from ledger import batches, prices
from ledger.settle import Judged, settle
from ledger.tasks import StoredTask
from pricing.errors import NeedsReview, Reason
from worker.logs import log
from worker.runtime import Runtime

_LOSSES_BEFORE_REVIEW = 5


@dataclass(frozen=True, slots=True)
class Death:
    worker: str
    suspects: Collection[int] | None
    """The tasks that were being measured. None if nobody saw, as when a whole machine went down."""
    proof: NeedsReview | None = None
    """Set where the suspects are known to be the cause."""


def recover(runtime: Runtime, death: Death, now: datetime) -> None:
    """A proven cause goes to review at once. Mere suspects are tried again alone, until that has failed too often."""
    database = runtime.database
    guilty = database.write(_sort_out, death, now)
    versions = database.read(prices.schedule) if guilty else []
    for stored, problem in guilty:
        book = runtime.shelf.for_task(stored, versions)
        database.write(settle, [Judged(stored, book, problem)], now, write_back=False)
        log.warning("%s", problem, extra={"task": stored.id, "state": "review"})
    database.write(batches.release, death.worker, lost=death.suspects is None)


def _sort_out(connection: Connection, death: Death, now: datetime) -> list[tuple[StoredTask, NeedsReview]]:
    guilty = []
    for stored, losses in batches.held_by(connection, death.worker):
        # Unseen, the first loss of a batch is put down to bad luck.
        if not (losses if death.suspects is None else stored.seq in death.suspects):
            continue
        if death.proof:
            guilty.append((stored, death.proof))
        elif losses + 1 >= _LOSSES_BEFORE_REVIEW:
            problem = f"{losses + 1} workers were killed with this task in hand, maybe for want of memory"
            guilty.append((stored, NeedsReview(problem, Reason.MEASURER_CRASHED)))
        else:
            batches.split_off(connection, stored.batch or "", [stored.seq], now, losses=losses + 1)
    return guilty
