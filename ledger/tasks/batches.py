"""Which worker has claimed which unsettled tasks. Every pending task is in one batch, and a batch is one RQ job."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import Connection, bindparam, exists, func, select

from ledger.database import insert_new
from ledger.schema import batches, tasks, workers
from ledger.tasks.stored import StoredTask

TASKS_MAX = 200
BYTES_MAX = 8 * 1024 * 1024
SILENCE_MAX = timedelta(seconds=12)
"""A worker for which its supervisor has written no heartbeat for this long is taken for dead."""

_CLAIM = (
    batches.update()
    .where(batches.c.id == bindparam("batch"), func.coalesce(batches.c.worker, bindparam("by")) == bindparam("by"))
    .values(worker=bindparam("by"))
    .returning(batches.c.tries)
)
_MEMBERS = select(tasks).where(tasks.c.batch == bindparam("batch")).order_by(tasks.c.seq)
_DROP_EMPTY = batches.delete().where(batches.c.id.in_(bindparam("ids")), ~exists().where(tasks.c.batch == batches.c.id))


@dataclass(slots=True)
class Batch:
    id: str = field(default_factory=lambda: f"batch-{secrets.token_hex(12)}")
    task_ids: list[str] = field(default_factory=list)


def create(
    connection: Connection,
    ids: Collection[str],
    now: datetime,
    *,
    queued: bool = False,
    worker: str | None = None,
    delay: timedelta = timedelta(0),
    tries: int = 0,
    losses: int = 0,
) -> None:
    """`queued` says that the caller is about to queue them. Otherwise the sweeper does, once they are due."""
    values = {"created_at": now, "due_at": now + delay, "queued_at": now if queued else None, "worker": worker}
    if ids:
        connection.execute(batches.insert(), [{"id": each, "tries": tries, "losses": losses, **values} for each in ids])


def claim(connection: Connection, batch: str, worker: str) -> tuple[list[StoredTask], int]:
    """Gives the batch's tasks and its tries so far. There are none if it is done, or claimed by another worker."""
    tries = connection.scalar(_CLAIM, {"batch": batch, "by": worker})
    members = [] if tries is None else [StoredTask.of(row) for row in connection.execute(_MEMBERS, {"batch": batch})]
    if not members:
        drop_empty(connection, [batch])
    return members, tries or 0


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
    tries: int = 0,
    losses: int = 0,
) -> None:
    """Moves some of a batch's tasks into a new one, which the sweeper will queue."""
    new = Batch().id
    if connection.execute(
        tasks.update().where(tasks.c.seq.in_(seqs), tasks.c.batch == batch).values(batch=new)
    ).rowcount:
        create(connection, [new], now, delay=delay, tries=tries, losses=losses)
    drop_empty(connection, [batch])


def claimed_by(connection: Connection, worker: str) -> list[tuple[StoredTask, int]]:
    """Locks the tasks that a worker has claimed, and gives each with its batch's losses."""
    query = (
        select(tasks, batches.c.losses).join(batches, batches.c.id == tasks.c.batch).where(batches.c.worker == worker)
    )
    rows = connection.execute(query.order_by(tasks.c.seq).with_for_update(of=tasks))
    return [(StoredTask.of(row), row.losses) for row in rows]


def release(connection: Connection, worker: str, *, lost: bool = False) -> None:
    """Ends all of a worker's claims, to be queued again, and forgets the worker."""
    freed = {"worker": None, "queued_at": None, "losses": batches.c.losses + int(lost)}
    connection.execute(batches.update().where(batches.c.worker == worker).values(freed))
    connection.execute(workers.delete().where(workers.c.name == worker))


def heartbeat(connection: Connection, names: Collection[str], host: str, now: datetime) -> None:
    if names:
        insert_new(connection, workers, [{"name": name, "host": host, "seen_at": now} for name in names])
        connection.execute(workers.update().where(workers.c.name.in_(names)).values(seen_at=now))


def live_workers(connection: Connection, now: datetime) -> dict[str, str]:
    """The host of each, by name."""
    query = select(workers.c.name, workers.c.host).where(workers.c.seen_at > now - SILENCE_MAX)
    return {row.name: row.host for row in connection.execute(query)}


def dead_workers(connection: Connection, now: datetime) -> set[str]:
    known = select(batches.c.worker).where(batches.c.worker.is_not(None)).union(select(workers.c.name))
    return set(connection.scalars(known)) - live_workers(connection, now).keys()


def unclaimed(connection: Connection, now: datetime, limit: int, *, queued: bool) -> list[str]:
    """The batches that are due and not claimed, the oldest first."""
    marked = batches.c.queued_at.is_not(None) if queued else batches.c.queued_at.is_(None)
    query = select(batches.c.id).where(batches.c.worker.is_(None), batches.c.due_at <= now, marked)
    return list(connection.scalars(query.order_by(batches.c.due_at).limit(limit)))


def mark_queued(connection: Connection, ids: Sequence[str], now: datetime, not_since: datetime) -> list[Batch]:
    """Wins the right to queue these batches. Of several sweepers, one gets each."""
    stale = batches.c.queued_at.is_(None) | (batches.c.queued_at <= not_since)
    update = batches.update().where(batches.c.id.in_(ids), batches.c.worker.is_(None), stale).values(queued_at=now)
    won = {each: Batch(each) for each in connection.scalars(update.returning(batches.c.id))}
    for row in connection.execute(select(tasks.c.batch, tasks.c.id).where(tasks.c.batch.in_(won))):
        won[row.batch].task_ids.append(row.id)
    return [won[each] for each in ids if each in won]


def mark_unqueued(connection: Connection, ids: Sequence[str]) -> None:
    connection.execute(batches.update().where(batches.c.id.in_(ids)).values(queued_at=None))


def any_open(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().select_from(batches))))


def backlog(connection: Connection) -> tuple[int, datetime | None]:
    """How many tasks are pending, and since when the oldest batch has been."""
    count = connection.scalar(select(func.count()).where(tasks.c.batch.is_not(None))) or 0
    return count, connection.scalar(select(func.min(batches.c.created_at))) if count else None
