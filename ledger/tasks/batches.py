"""Which worker has claimed which unsettled tasks. Every pending task is in one batch, and a batch is one RQ job."""

import re
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, exists, func, select

from ledger.database.bulk import insert_rows
from ledger.schema import batches, tasks, workers
from ledger.tasks.model import SELECT_WITHOUT_LARGE_RECORDS, StoredTask, load_records_within_limit

TASKS_USUAL, TASKS_MAX = 200, 500
"""Larger batches cost less a task. Only a long input gets them, once it has given several workers one each."""
FIRST_THAT_FITS = "first"

_CLAIM = (
    batches.update()
    .where(batches.c.id == bindparam("batch"), func.coalesce(batches.c.worker, bindparam("by")) == bindparam("by"))
    .values(worker=bindparam("by"))
    .returning(batches.c.tries, batches.c.retry, batches.c.account)
)
_MEMBERS = SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.batch == bindparam("batch")).order_by(tasks.c.seq)
_DROP_EMPTY = batches.delete().where(batches.c.id.in_(bindparam("ids")), ~exists().where(tasks.c.batch == batches.c.id))


@dataclass(slots=True)
class Batch:
    id: str = field(default_factory=lambda: f"batch-{secrets.token_hex(12)}")
    task_ids: list[str] = field(default_factory=list)
    account: str = ""
    """That of all its tasks, or empty."""

    @staticmethod
    def is_id(text: str) -> bool:
        return bool(re.fullmatch("batch-[0-9a-f]{24}", text))


def create(
    connection: Connection,
    new: Collection[Batch],
    now: datetime,
    *,
    queued: bool = False,
    worker: str | None = None,
    queue: str | None = None,
    delay: timedelta = timedelta(0),
    tries: int = 0,
    losses: int = 0,
    retry: str | None = None,
) -> None:
    """`queued` says that the caller is about to queue them. Otherwise the sweeper does, once they are due.

    `queue` keeps them for the workers of one command, for as long as that lives.
    """
    values: dict[str, Any] = {
        "created_at": now,
        "due_at": now + delay,
        "queued_at": now if queued else None,
        "worker": worker,
    }
    values |= {"queue": queue, "tries": tries, "losses": losses, "retry": retry}
    insert_rows(
        connection,
        batches,
        [{"id": each.id, "account": each.account, **values} for each in new],
    )


def claim(
    connection: Connection, batch: str, worker: str, now: datetime
) -> tuple[list[StoredTask], int, str | None, str | None]:
    """Gives the batch's tasks, `tries`, `retry` and `account`. It has no tasks if it is done, or another's."""
    tries, retry, account = connection.execute(_CLAIM, {"batch": batch, "by": worker}).first() or (None, None, None)
    rows = [] if tries is None else connection.execute(_MEMBERS, {"batch": batch}).all()
    members = [StoredTask.of(row) for row in rows]
    fitting = load_records_within_limit(connection, members)
    if rest := members[len(fitting) :]:  # A batch of retries is made without a look at its records.
        split_off(connection, batch, [each.seq for each in rest], now)
    elif not members:
        drop_empty(connection, [batch])
    return fitting, tries or 0, retry, account


def drop_empty(connection: Connection, ids: Iterable[str]) -> None:
    connection.execute(_DROP_EMPTY, {"ids": sorted(set(ids))})


def emptied(connection: Connection) -> list[str]:
    """Claimed batches whose last tasks left in two transactions at once, so that neither saw the batch empty."""
    empty = ~exists().where(tasks.c.batch == batches.c.id)
    return list(connection.scalars(select(batches.c.id).where(batches.c.worker.is_not(None), empty)))


def split_off(
    connection: Connection,
    batch: str,
    seqs: Sequence[int],
    now: datetime,
    *,
    delay: timedelta = timedelta(0),
    **changes: Any,
) -> None:
    """Moves some of a batch's tasks into a new one for the sweeper to queue, like the old but for `changes`."""
    old = connection.execute(
        select(*(batches.c[name] for name in ("queue", "tries", "losses", "retry", "account"))).where(
            batches.c.id == batch
        )
    ).first()
    members, new = select(tasks.c.seq).where(tasks.c.seq.in_(seqs), tasks.c.batch == batch), Batch().id
    if old and (locked := connection.scalars(members.order_by(tasks.c.seq).with_for_update()).all()):
        connection.execute(tasks.update().where(tasks.c.seq.in_(locked)).values(batch=new))
        like_old = old._asdict() | changes
        create(connection, [Batch(new, account=like_old.pop("account"))], now, delay=delay, **like_old)
    drop_empty(connection, [batch])


def adopt(connection: Connection, seqs: Sequence[int], queue: str, now: datetime) -> None:
    """Moves those of these tasks that wait in the shared queue to a private one."""
    for batch, members in adoptable(connection, seqs, now).items():
        split_off(connection, batch, members, now, queue=queue)


def adoptable(connection: Connection, seqs: Sequence[int], now: datetime) -> dict[str, list[int]]:
    waiting = (batches.c.queue.is_(None), batches.c.worker.is_(None), batches.c.due_at <= now)
    query = select(tasks.c.batch, tasks.c.seq).join(batches, batches.c.id == tasks.c.batch)
    found = defaultdict(list)
    for batch, seq in connection.execute(query.where(tasks.c.seq.in_(seqs), *waiting).order_by(tasks.c.seq)):
        found[batch].append(seq)
    return found


def still_claimed(connection: Connection, ids: Collection[str], worker: str) -> set[str]:
    return set(connection.scalars(select(batches.c.id).where(batches.c.id.in_(ids), batches.c.worker == worker)))


def claimed_by(connection: Connection, worker: str) -> list[tuple[StoredTask, int]]:
    """Locks the tasks that a worker has claimed, and gives each with its batch's losses."""
    query = (
        select(tasks, batches.c.losses).join(batches, batches.c.id == tasks.c.batch).where(batches.c.worker == worker)
    )
    rows = connection.execute(query.order_by(tasks.c.seq).with_for_update(of=tasks))
    return [(StoredTask.of(row), row.losses) for row in rows]


def release(connection: Connection, worker: str, *, lost: bool = False) -> None:
    """Ends all of a worker's claims, to be queued again, and forgets it. A private queue joins the shared one."""
    freed = {"worker": None, "queued_at": None, "losses": batches.c.losses + int(lost)}
    connection.execute(batches.update().where(batches.c.worker == worker).values(freed))
    connection.execute(batches.update().where(batches.c.queue == worker).values(queue=None, queued_at=None))
    connection.execute(workers.delete().where(workers.c.name == worker))


def unclaimed(connection: Connection, now: datetime, limit: int, queue: str | None, *, queued: bool) -> list[str]:
    """The batches that are due and not claimed, the oldest first."""
    marked = batches.c.queued_at.is_not(None) if queued else batches.c.queued_at.is_(None)
    query = select(batches.c.id).where(
        batches.c.worker.is_(None), batches.c.due_at <= now, marked, batches.c.queue == queue
    )
    return list(connection.scalars(query.order_by(batches.c.due_at).limit(limit)))


def next_in_turn(connection: Connection, after: str | None, other_than: str | None, due_by: datetime) -> Batch | None:
    """In the shared queue, the oldest waiting batch of the account that follows by name, or else of the first."""
    waiting = (batches.c.worker.is_(None), batches.c.queue.is_(None), batches.c.due_at <= due_by)
    query = select(batches.c.id, batches.c.account).where(*waiting).order_by(batches.c.account, batches.c.due_at)
    for start in dict.fromkeys((after, None)):
        row = connection.execute((query if start is None else query.where(batches.c.account > start)).limit(1)).first()
        if row and row.account == other_than:
            row = connection.execute(query.where(batches.c.account > other_than).limit(1)).first()
        if row:
            return Batch(row.id, account=row.account)
    return None


def mark_queued(connection: Connection, ids: Sequence[str], now: datetime) -> list[Batch]:
    """Wins the right to queue these batches. Of several sweepers, one gets each."""
    update = (
        batches.update()
        .where(batches.c.id.in_(ids), batches.c.worker.is_(None), batches.c.queued_at.is_(None))
        .values(queued_at=now)
    )
    won = {each: Batch(each) for each in connection.scalars(update.returning(batches.c.id))}
    for row in connection.execute(select(tasks.c.batch, tasks.c.id).where(tasks.c.batch.in_(won))):
        won[row.batch].task_ids.append(row.id)
    return [won[each] for each in ids if each in won]


def mark_lost(connection: Connection, ids: Sequence[str], queued_before: datetime) -> int:
    lost = (batches.c.id.in_(ids), batches.c.worker.is_(None), batches.c.queued_at <= queued_before)
    return connection.execute(batches.update().where(*lost).values(queued_at=None)).rowcount


def mark_unqueued(connection: Connection, ids: Sequence[str]) -> None:
    connection.execute(batches.update().where(batches.c.id.in_(ids)).values(queued_at=None))


def any_open(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().select_from(batches))))


def due_since(connection: Connection, now: datetime) -> datetime | None:
    """Since when the shared queue has had work. Tasks that wait to try a file again are not yet work."""
    query = select(func.min(batches.c.due_at)).where(batches.c.due_at <= now, batches.c.queue.is_(None))
    since: datetime | None = connection.scalar(query)
    return since


def read_backlog(connection: Connection) -> tuple[int, datetime | None]:
    """How many tasks are pending, and since when the oldest batch has been."""
    count = connection.scalar(select(func.count()).where(tasks.c.batch.is_not(None))) or 0
    return count, connection.scalar(select(func.min(batches.c.created_at))) if count else None
