"""Removing the content of settled tasks, wherever a copy of it is kept."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from ledger.columns import short_digest
from ledger.database.bulk import update_rows
from ledger.schema import outbox, rejections, revisions, tasks
from ledger.tasks import duplicates
from ledger.tasks.model import SELECT_WITHOUT_LARGE_RECORDS, StoredTask, load_records_within_limit
from pricing.billing import SETTLED
from pricing.common import exact_json
from pricing.errors import BadValue
from pricing.record import redaction

_LOOKED_AT_ONCE = 5000
_CHANGED_AT_ONCE = 200


class RedactionScope(NamedTuple):
    """Those of an account, or those whose own time is before a moment."""

    account: str | None = None
    before: datetime | None = None

    def clause(self) -> ColumnElement[bool]:
        return tasks.c.at < self.before if self.account is None else tasks.c.account == self.account


def find_next_due(connection: Connection, which: RedactionScope, after: int) -> tuple[list[int], int | None]:
    """Some of the tasks that still have their content, and where to go on; None at the end."""
    due = (which.clause(), tasks.c.state.in_(SETTLED), tasks.c.forgotten.is_(None), tasks.c.seq > after)
    query = select(tasks.c.seq).where(*due).order_by(tasks.c.seq).limit(_CHANGED_AT_ONCE)
    last = connection.scalar(select(func.max(tasks.c.seq))) or 0
    upto = min(after + _LOOKED_AT_ONCE, last) if which.account is None else last
    seqs = list(connection.scalars(query.where(tasks.c.seq <= upto)))
    return seqs, seqs[-1] if len(seqs) == _CHANGED_AT_ONCE else upto if upto < last else None


def redact_tasks(connection: Connection, which: RedactionScope, seqs: list[int]) -> list[int]:
    """Gives those that it has done. With large records, that is only the first of them."""
    query = SELECT_WITHOUT_LARGE_RECORDS.where(
        tasks.c.seq.in_(seqs), which.clause(), tasks.c.state.in_(SETTLED), tasks.c.forgotten.is_(None)
    )
    rows = connection.execute(query.order_by(tasks.c.seq).with_for_update()).all()
    ids, changes = {}, []
    for stored in load_records_within_limit(connection, map(StoredTask.of, rows)):
        ids[stored.seq], text = stored.id, exact_json.dumps(duplicates.redact_task(stored.task).record)
        changes.append(
            {"which": stored.seq, "record": text, "seal": short_digest(text), "client": None, "forgotten": True}
        )
    update_rows(connection, tasks, "seq", changes)
    earlier = select(revisions.c.id, revisions.c.task_seq).where(revisions.c.task_seq.in_(ids))
    for number, seq in connection.execute(earlier.where(revisions.c.record.is_not(None))).all():
        _forget_revision(connection, number, ids[seq])
    names = set(ids.values())
    conflicts = rejections.c.job.in_(names) | rejections.c.job.like("% #________")
    for job in connection.scalars(select(rejections.c.job).where(conflicts)).all():
        if names & {job, job.rpartition(" #")[0]}:
            _forget_rejection(connection, job)
    delivered = (outbox.c.task_seq.in_(ids), outbox.c.delivered_at.is_not(None))
    connection.execute(outbox.delete().where(*delivered))
    return list(ids)


def redact_leftovers(connection: Connection, which: RedactionScope) -> None:
    """Records that an account has paid for before they were amended; by time, rejected records and old messages."""
    if which.account is not None:
        query = select(revisions.c.id).where(revisions.c.account == which.account, revisions.c.record.is_not(None))
        for number in connection.scalars(query).all():
            _forget_revision(connection, number, None)
        return
    whole = ~rejections.c.body.contains(redaction.REDACTED_KEY) & rejections.c.body.not_in(("", redaction.REMOVED))
    for job in connection.scalars(select(rejections.c.job).where(rejections.c.at < which.before, whole)).all():
        _forget_rejection(connection, job)
    old = select(outbox.c.id).where(outbox.c.delivered_at < which.before).limit(_LOOKED_AT_ONCE)
    connection.execute(outbox.delete().where(outbox.c.id.in_(old)))


def count_unsettled(connection: Connection, account: str) -> int:
    return connection.scalar(select(func.count()).where(tasks.c.account == account, tasks.c.state.not_in(SETTLED))) or 0


def _forget_revision(connection: Connection, number: int, task_id: str | None) -> None:
    text = connection.execute(select(revisions.c.record).where(revisions.c.id == number)).scalar_one()
    connection.execute(
        revisions.update().where(revisions.c.id == number).values(record=_without_content(text, task_id))
    )


def _forget_rejection(connection: Connection, job: str) -> None:
    if text := connection.scalar(select(rejections.c.body).where(rejections.c.job == job)):
        connection.execute(rejections.update().where(rejections.c.job == job).values(body=_without_content(text, job)))


def _without_content(text: str, task_id: str | None) -> str:
    try:
        record = exact_json.loads(text)
    except BadValue:
        record = None
    return exact_json.dumps(redaction.redact_record(record, task_id)) if isinstance(record, dict) else redaction.REMOVED
