"""Messages that were written with a charge and are still to be delivered."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection, exists, func, select

from ledger.database import update_each
from ledger.schema import outbox, tasks
from pricing.billing import Billing
from pricing.text import jsontext
from pricing.text.jsontext import Json

Topic = Literal["task", "alert"]


@dataclass(frozen=True, slots=True)
class Message:
    id: int
    message_id: str
    """The same on every retry."""
    attempts: int
    body: Json


@dataclass(frozen=True, slots=True)
class Delivery:
    """How a message stands."""

    task: str | None
    created_at: datetime
    delivered_at: datetime | None
    attempts: int
    error: str | None


def add(connection: Connection, topic: Topic, messages: Sequence[tuple[int | None, str]], now: datetime) -> None:
    """Each is a task and JSON text. A task's message holds its `billing`; the record is joined to it on the way out."""
    rows = [
        {"message_id": f"msg_{secrets.token_hex(12)}", "task_seq": seq, "payload": payload} for seq, payload in messages
    ]
    if rows:
        connection.execute(outbox.insert().values(topic=topic, created_at=now, due_at=now, attempts=0), rows)


def any_due(connection: Connection, topic: Topic, now: datetime) -> bool:
    return bool(connection.scalar(select(exists().where(outbox.c.topic == topic, outbox.c.due_at <= now))))


def any_untried(connection: Connection, topic: Topic) -> bool:
    untried = exists().where(outbox.c.topic == topic, outbox.c.due_at.is_not(None), outbox.c.attempts == 0)
    return bool(connection.scalar(select(untried)))


def take(connection: Connection, topic: Topic, count: int, now: datetime, lease: timedelta) -> list[Message]:
    """Leases messages that are due. One waits while an earlier one of its task is undelivered."""
    earlier = outbox.alias()
    blocked = exists().where(
        earlier.c.task_seq == outbox.c.task_seq, earlier.c.id < outbox.c.id, earlier.c.due_at.is_not(None)
    )
    record = select(tasks.c.record).where(tasks.c.seq == outbox.c.task_seq).scalar_subquery()
    rows = connection.execute(
        select(outbox.c.id, outbox.c.message_id, outbox.c.attempts, outbox.c.payload, record.label("record"))
        .where(outbox.c.topic == topic, outbox.c.due_at <= now, ~blocked)
        .order_by(outbox.c.due_at)
        .limit(count)
        .with_for_update(skip_locked=True, of=outbox)
    ).all()
    if rows:
        connection.execute(outbox.update().where(outbox.c.id.in_([row.id for row in rows])).values(due_at=now + lease))
    return [Message(row.id, row.message_id, row.attempts, _body(row.record, row.payload)) for row in rows]


def _body(record: str | None, payload: str) -> Json:
    loaded: Json = jsontext.loads(payload)
    return loaded if record is None else Billing.from_json(loaded).on_record(jsontext.loads(record))


def conclude(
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
    update_each(connection, outbox, "id", changes)


def backlog(connection: Connection, topic: Topic) -> tuple[int, int]:
    """How many messages are undelivered, and how many of those have failed."""
    query = select(func.count(), func.count(outbox.c.error)).where(
        outbox.c.topic == topic, outbox.c.due_at.is_not(None)
    )
    waiting, failing = connection.execute(query).one()
    return waiting, failing


_DELIVERIES = select(
    tasks.c.id, outbox.c.created_at, outbox.c.delivered_at, outbox.c.attempts, outbox.c.error
).outerjoin_from(outbox, tasks, tasks.c.seq == outbox.c.task_seq)


def failing(connection: Connection, count: int) -> list[Delivery]:
    query = _DELIVERIES.where(outbox.c.due_at.is_not(None), outbox.c.error.is_not(None)).limit(count)
    return [Delivery(*row) for row in connection.execute(query)]


def of_task(connection: Connection, seq: int) -> list[Delivery]:
    query = _DELIVERIES.where(outbox.c.task_seq == seq).order_by(outbox.c.id)
    return [Delivery(*row) for row in connection.execute(query)]
