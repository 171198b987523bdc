"""Stores the messages for the platform (billed tasks and alerts) until they are delivered.

A message is written in the same transaction as the charge that it reports. It is open, which means undelivered, while
it has a `due_at`. A sender leases a message by moving `due_at` into the future, which hides it from other senders.

A process that has no write-back target writes no message when it settles a task. It marks the task as `unsent` instead,
and the first sender that has a target creates the message.
"""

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

_UNSENT_TASKS_AT_ONCE = 200

_IS_UNSENT = tasks.c.unsent.is_not(None)
_IS_OPEN = outbox.c.due_at.is_not(None)
_IS_TASK_OF_MESSAGE = tasks.c.seq == outbox.c.task_seq
_SELECT_DELIVERIES = select(
    tasks.c.id, outbox.c.created_at, outbox.c.delivered_at, outbox.c.attempts, outbox.c.error
).outerjoin_from(outbox, tasks, _IS_TASK_OF_MESSAGE)


class Scope(NamedTuple):
    """The messages that one sender may take: all of a topic, or only those of one command's private queue."""

    topic: Topic
    queue: str | None = None


@dataclass(frozen=True, slots=True)
class Message:
    """A message that a sender has leased."""

    id: int
    message_id: str
    """The id that the receiver sees. It is the same on every retry."""
    attempts: int
    """How many delivery attempts were made before this one."""
    body: Json
    size_bytes: int


class Retry(NamedTuple):
    """The time of the next attempt for a message that was leased but not delivered."""

    id: int
    due_at: datetime
    error: str | None
    """Why the delivery failed, or None if it was not attempted."""


@dataclass(frozen=True, slots=True)
class Delivery:
    """The delivery status of a message, for reports."""

    task: str | None
    """The task's id, or None for an alert."""
    created_at: datetime
    delivered_at: datetime | None
    attempts: int
    error: str | None


class Backlog(NamedTuple):
    undelivered: int
    failing: int
    """How many of the undelivered messages have failed at least once."""


# Adding messages.


def add_messages(
    connection: Connection,
    topic: Topic,
    messages: Sequence[tuple[int | None, str]],
    now: datetime,
    queue: str | None = None,
) -> None:
    """Add messages that are due at once, each given as its task's seq (None for an alert) and its payload.

    A task's payload is only its encoded billing. The record is joined to it when the message is leased.
    """
    common_values = {"topic": topic, "queue": queue, "created_at": now, "due_at": now, "attempts": 0}
    rows = [
        {"message_id": f"msg_{secrets.token_hex(12)}", "task_seq": seq, "payload": payload, **common_values}
        for seq, payload in messages
    ]
    insert_rows(connection, outbox, rows)


def add_messages_for_unsent(connection: Connection, now: datetime) -> None:
    """Create messages for the oldest tasks that are marked as unsent, and clear their marks."""
    query = select(tasks.c.seq, tasks.c.billing).where(_IS_UNSENT).order_by(tasks.c.seq).limit(_UNSENT_TASKS_AT_ONCE)
    rows = connection.execute(query.with_for_update(skip_locked=True)).all()
    connection.execute(tasks.update().where(tasks.c.seq.in_([row.seq for row in rows])).values(unsent=None))
    add_messages(connection, "task", [(row.seq, row.billing) for row in rows], now)


def mark_for_resending(connection: Connection, seqs: Sequence[int]) -> None:
    """Mark settled tasks as unsent, except those that have an open message already."""
    has_open_message = exists().where(outbox.c.task_seq == tasks.c.seq, _IS_OPEN)
    connection.execute(tasks.update().where(tasks.c.seq.in_(seqs), ~has_open_message).values(unsent=True))


def resend_overtaken(connection: Connection, late_ids: Sequence[int]) -> None:
    """Mark the task of each late message as unsent if that task also has a newer message.

    A message is late if it was still in flight when its lease expired. It may then have overwritten the newer message's
    cost at the target, so the current cost must be sent again.
    """
    later = outbox.alias()
    has_later_message = exists().where(later.c.task_seq == outbox.c.task_seq, later.c.id > outbox.c.id)
    seqs = select(outbox.c.task_seq).where(outbox.c.id.in_(late_ids), has_later_message)
    connection.execute(tasks.update().where(tasks.c.seq.in_(seqs), tasks.c.totalcost.is_not(None)).values(unsent=True))


# Sending messages.


def any_unsent(connection: Connection, scope: Scope) -> bool:
    """Return whether this scope's sender has unsent tasks to create messages for.

    Only the sender of the topic "task" on the shared queue does that.
    """
    if scope != Scope("task"):
        return False
    return bool(connection.scalar(select(exists().where(_IS_UNSENT))))


def any_due(connection: Connection, scope: Scope, now: datetime) -> bool:
    return bool(connection.scalar(select(exists().where(*_match_scope(scope), outbox.c.due_at <= now))))


def any_untried(connection: Connection, scope: Scope) -> bool:
    """Return whether anything in the scope still waits for its first try."""
    has_untried_message = exists().where(*_match_scope(scope), _IS_OPEN, outbox.c.attempts == 0)
    return bool(connection.scalar(select(has_untried_message))) or any_unsent(connection, scope)


def lease_messages(
    connection: Connection, scope: Scope, *, count_max: int, bytes_max: int, now: datetime, lease: timedelta
) -> list[Message]:
    """Lease the messages that have been due longest, until they reach `count_max` or `bytes_max`."""
    size_by_id: dict[int, int] = {}
    bytes_left = bytes_max
    for row_id, size_bytes in _lock_due_messages(connection, scope, count_max, now):
        if bytes_left <= 0:
            break
        size_by_id[row_id] = size_bytes
        bytes_left -= size_bytes
    connection.execute(outbox.update().where(outbox.c.id.in_(size_by_id)).values(due_at=now + lease))
    rows = connection.execute(
        select(outbox.c.id, outbox.c.message_id, outbox.c.attempts, outbox.c.payload, tasks.c.record)
        .outerjoin_from(outbox, tasks, _IS_TASK_OF_MESSAGE)
        .where(outbox.c.id.in_(size_by_id))
        .order_by(outbox.c.id)
    )
    return [
        Message(row.id, row.message_id, row.attempts, _build_body(row.payload, row.record), size_by_id[row.id])
        for row in rows
    ]


def _lock_due_messages(
    connection: Connection, scope: Scope, count_max: int, now: datetime
) -> Sequence[tuple[int, int]]:
    """Lock due messages, and return the id and the size in bytes of each.

    A message is skipped while its task has an earlier undelivered message, so that a task's messages arrive in order.
    """
    earlier = outbox.alias()
    has_earlier_open_message = exists().where(
        earlier.c.task_seq == outbox.c.task_seq, earlier.c.id < outbox.c.id, earlier.c.due_at.is_not(None)
    )
    record_bytes = select(size_of(tasks.c.record)).where(_IS_TASK_OF_MESSAGE).scalar_subquery()
    query = (
        select(outbox.c.id, size_of(outbox.c.payload) + func.coalesce(record_bytes, 0))
        .where(*_match_scope(scope), outbox.c.due_at <= now, ~has_earlier_open_message)
        .order_by(outbox.c.due_at)
        .limit(count_max)
        .with_for_update(skip_locked=True, of=outbox)
    )
    return connection.execute(query).tuples().all()


def _build_body(payload: str, record_text: str | None) -> Json:
    if record_text is None:  # An alert has no task, and its payload is the whole body.
        return dict(exact_json.loads(payload))
    return decode_billing(payload).on_record(exact_json.loads(record_text))


def record_delivery_results(
    connection: Connection, delivered_ids: Sequence[int], retries: Sequence[Retry], now: datetime
) -> None:
    """Mark the delivered messages as delivered, and schedule the next attempt for the others."""
    if delivered_ids:
        connection.execute(
            outbox.update()
            .where(outbox.c.id.in_(delivered_ids))
            .values(due_at=None, delivered_at=now, error=None, payload=None, attempts=outbox.c.attempts + 1)
        )
    if retries:
        _schedule_retries(connection, retries)


def _schedule_retries(connection: Connection, retries: Sequence[Retry]) -> None:
    # Only undelivered messages are changed. A sender whose lease has expired must not reopen a message that another
    # sender has delivered since.
    query = select(outbox.c.id, outbox.c.attempts, outbox.c.error).where(
        outbox.c.id.in_([retry.id for retry in retries]), _IS_OPEN
    )
    open_rows = {row.id: row for row in connection.execute(query.with_for_update())}
    changes = []
    for retry in retries:
        row = open_rows.get(retry.id)
        if row is None:
            continue
        attempts = row.attempts + 1 if retry.error else row.attempts
        error = retry.error or row.error
        changes.append({"which": retry.id, "due_at": retry.due_at, "attempts": attempts, "error": error})
    update_rows(connection, outbox, "id", changes)


def _match_scope(scope: Scope) -> list[ColumnElement[bool]]:
    conditions = [outbox.c.topic == scope.topic]
    if scope.queue is not None:
        conditions.append(outbox.c.queue == scope.queue)
    return conditions


# Reporting.


def count_backlog(connection: Connection, topic: Topic, queue: str | None = None) -> Backlog:
    query = select(func.count(), func.count(outbox.c.error)).where(*_match_scope(Scope(topic, queue)), _IS_OPEN)
    return Backlog(*connection.execute(query).one())


def count_unsent(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(_IS_UNSENT)) or 0


def list_failing(connection: Connection, count: int) -> list[Delivery]:
    """List up to `count` of the messages that have failed and are still undelivered."""
    query = _SELECT_DELIVERIES.where(_IS_OPEN, outbox.c.error.is_not(None)).limit(count)
    return [Delivery(*row) for row in connection.execute(query)]


def list_task_deliveries(connection: Connection, seq: int) -> list[Delivery]:
    """List the messages of one task, the oldest first."""
    query = _SELECT_DELIVERIES.where(outbox.c.task_seq == seq).order_by(outbox.c.id)
    return [Delivery(*row) for row in connection.execute(query)]
