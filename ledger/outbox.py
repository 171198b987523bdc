"""Messages that were written with a charge and are still to be delivered."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, exists, func, select

from ledger.billing_codec import decode_billing
from ledger.columns import size_of
from ledger.database.bulk import insert_rows, update_rows
from ledger.schema import outbox, tasks
from pricing.common import exact_json
from pricing.common.exact_json import Json

Topic = Literal["task", "alert"]

_UNSENT = tasks.c.unsent.is_not(None)
_UNSENT_AT_ONCE = 200


class Scope(NamedTuple):
    """The messages that one sender may take: all of a topic, or those of one command's own tasks."""

    topic: Topic
    queue: str | None = None


@dataclass(frozen=True, slots=True)
class Message:
    id: int
    message_id: str
    """The same on every retry."""
    attempts: int
    body: Json
    size_bytes: int


@dataclass(frozen=True, slots=True)
class Delivery:
    """How a message stands."""

    task: str | None
    created_at: datetime
    delivered_at: datetime | None
    attempts: int
    error: str | None


def add_messages(
    connection: Connection,
    topic: Topic,
    messages: Sequence[tuple[int | None, str]],
    now: datetime,
    queue: str | None = None,
) -> None:
    """Each is a task and JSON text. A task's message holds its `billing`; the record is joined to it on the way out."""
    shared = {"topic": topic, "queue": queue, "created_at": now, "due_at": now, "attempts": 0}
    rows = [
        {"message_id": f"msg_{secrets.token_hex(12)}", "task_seq": seq, "payload": text, **shared}
        for seq, text in messages
    ]
    insert_rows(connection, outbox, rows)


def any_unsent(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().where(_UNSENT))))


def add_unsent(connection: Connection, now: datetime) -> None:
    """Makes messages for some of the tasks that were settled where no target was set."""
    query = select(tasks.c.seq, tasks.c.billing).where(_UNSENT).order_by(tasks.c.seq).limit(_UNSENT_AT_ONCE)
    rows = connection.execute(query.with_for_update(skip_locked=True)).all()
    connection.execute(tasks.update().where(tasks.c.seq.in_([row.seq for row in rows])).values(unsent=None))
    add_messages(connection, "task", [(row.seq, row.billing) for row in rows], now)


def _of(scope: Scope) -> list[ColumnElement[bool]]:
    return [outbox.c.topic == scope.topic] + [outbox.c.queue == scope.queue] * (scope.queue is not None)


def any_due(connection: Connection, scope: Scope, now: datetime) -> bool:
    return bool(connection.scalar(select(exists().where(*_of(scope), outbox.c.due_at <= now))))


def any_untried(connection: Connection, scope: Scope) -> bool:
    untried = exists().where(*_of(scope), outbox.c.due_at.is_not(None), outbox.c.attempts == 0)
    return bool(connection.scalar(select(untried))) or (scope == Scope("task") and any_unsent(connection))


def lease_messages(
    connection: Connection, scope: Scope, count: int, bytes_max: int, now: datetime, lease: timedelta
) -> list[Message]:
    """Leases due messages until they reach `bytes_max`. One waits while an earlier one of its task is open."""
    earlier = outbox.alias()
    blocked = exists().where(
        earlier.c.task_seq == outbox.c.task_seq, earlier.c.id < outbox.c.id, earlier.c.due_at.is_not(None)
    )
    of_task = tasks.c.seq == outbox.c.task_seq
    record_bytes = select(size_of(tasks.c.record)).where(of_task).scalar_subquery()
    due = connection.execute(
        select(outbox.c.id, size_of(outbox.c.payload) + func.coalesce(record_bytes, 0))
        .where(*_of(scope), outbox.c.due_at <= now, ~blocked)
        .order_by(outbox.c.due_at)
        .limit(count)
        .with_for_update(skip_locked=True, of=outbox)
    )
    sizes: dict[int, int] = {}
    for which, size_bytes in due.all():
        if bytes_max > 0:
            sizes[which], bytes_max = size_bytes, bytes_max - size_bytes
    connection.execute(outbox.update().where(outbox.c.id.in_(sizes)).values(due_at=now + lease))
    query = select(outbox.c.id, outbox.c.message_id, outbox.c.attempts, outbox.c.payload, tasks.c.record)
    rows = connection.execute(
        query.outerjoin_from(outbox, tasks, of_task).where(outbox.c.id.in_(sizes)).order_by(outbox.c.id)
    )
    return [
        Message(row.id, row.message_id, row.attempts, _body(row.record, row.payload), sizes[row.id]) for row in rows
    ]


def _body(record: str | None, payload: str) -> Json:
    return (
        dict(exact_json.loads(payload))
        if record is None
        else decode_billing(payload).on_record(exact_json.loads(record))
    )


def repeat_latest(connection: Connection, late: Sequence[int]) -> None:
    """These messages were on their way past their lease, so they may have overwritten later ones of their tasks."""
    later = outbox.alias()
    overtaken = exists().where(later.c.task_seq == outbox.c.task_seq, later.c.id > outbox.c.id)
    seqs = select(outbox.c.task_seq).where(outbox.c.id.in_(late), overtaken)
    connection.execute(tasks.update().where(tasks.c.seq.in_(seqs), tasks.c.totalcost.is_not(None)).values(unsent=True))


def send_again(connection: Connection, seqs: Sequence[int]) -> None:
    """For settled tasks. One that has a message on its way needs no other."""
    on_its_way = exists().where(outbox.c.task_seq == tasks.c.seq, outbox.c.due_at.is_not(None))
    connection.execute(tasks.update().where(tasks.c.seq.in_(seqs), ~on_its_way).values(unsent=True))


def record_delivery_results(
    connection: Connection, delivered: Sequence[int], again: Sequence[tuple[int, datetime, str | None]], now: datetime
) -> None:
    """`again` holds each message that is not through, when to try next, and its error if it was tried at all."""
    if delivered:
        done = {"due_at": None, "delivered_at": now, "error": None, "payload": None, "attempts": outbox.c.attempts + 1}
        connection.execute(outbox.update().where(outbox.c.id.in_(delivered)).values(done))
    # A sender whose lease ran out must not bring back what another has delivered since.
    still_open = select(outbox.c.id, outbox.c.attempts, outbox.c.error).where(
        outbox.c.id.in_([each[0] for each in again]), outbox.c.due_at.is_not(None)
    )
    rows = {row.id: row for row in connection.execute(still_open.with_for_update())} if again else {}
    changes = [
        {"which": which, "due_at": due_at, "attempts": row.attempts + bool(error), "error": error or row.error}
        for which, due_at, error in again
        if (row := rows.get(which))
    ]
    update_rows(connection, outbox, "id", changes)


def count_backlog(connection: Connection, topic: Topic, queue: str | None = None) -> tuple[int, int]:
    """How many messages are undelivered, and how many of those have failed."""
    query = select(func.count(), func.count(outbox.c.error)).where(
        *_of(Scope(topic, queue)), outbox.c.due_at.is_not(None)
    )
    waiting, failing = connection.execute(query).one()
    return waiting, failing


def count_unsent(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(_UNSENT)) or 0


_DELIVERIES = select(
    tasks.c.id, outbox.c.created_at, outbox.c.delivered_at, outbox.c.attempts, outbox.c.error
).outerjoin_from(outbox, tasks, tasks.c.seq == outbox.c.task_seq)


def list_failing(connection: Connection, count: int) -> list[Delivery]:
    query = _DELIVERIES.where(outbox.c.due_at.is_not(None), outbox.c.error.is_not(None)).limit(count)
    return [Delivery(*row) for row in connection.execute(query)]


def list_task_deliveries(connection: Connection, seq: int) -> list[Delivery]:
    query = _DELIVERIES.where(outbox.c.task_seq == seq).order_by(outbox.c.id)
    return [Delivery(*row) for row in connection.execute(query)]
