"""Removes the prompts, logs and inline files of settled tasks from every table that keeps a copy of them."""

from collections.abc import Mapping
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

# These limits keep each transaction short.
_TASKS_SCANNED_AT_ONCE = 5000
_TASKS_REDACTED_AT_ONCE = 200
_MESSAGES_DELETED_AT_ONCE = 5000

# A later rejection under the same id is stored as that id, this separator and eight characters of a digest.
_REJECTION_SUFFIX_SEPARATOR = " #"
_SUFFIXED_REJECTION_PATTERN = "% #________"


class RedactionScope(NamedTuple):
    """The tasks to redact: those of an account, or else those whose own time is before a moment."""

    account: str | None = None
    before: datetime | None = None


def _build_due_conditions(scope: RedactionScope) -> list[ColumnElement[bool]]:
    """Return the conditions for a task that is in scope, is settled and still has its content."""
    if scope.account is None:
        in_scope = tasks.c.at < scope.before
    else:
        in_scope = tasks.c.account == scope.account
    return [in_scope, tasks.c.state.in_(SETTLED), tasks.c.forgotten.is_(None)]


def find_next_due(connection: Connection, scope: RedactionScope, after: int) -> tuple[list[int], int | None]:
    """Find the next tasks to redact, among those whose `seq` is above `after`.

    Return their `seq`s, and the `after` for the next call, which is None at the end. The list can be empty before then.
    """
    last_seq = connection.scalar(select(func.max(tasks.c.seq))) or 0
    if scope.account is None:
        # No index covers a task's time, so the table is scanned a part at a time.
        scan_end = min(after + _TASKS_SCANNED_AT_ONCE, last_seq)
    else:
        scan_end = last_seq
    query = (
        select(tasks.c.seq)
        .where(*_build_due_conditions(scope), tasks.c.seq > after, tasks.c.seq <= scan_end)
        .order_by(tasks.c.seq)
        .limit(_TASKS_REDACTED_AT_ONCE)
    )
    seqs = list(connection.scalars(query))
    if len(seqs) == _TASKS_REDACTED_AT_ONCE:
        return seqs, seqs[-1]
    if scan_end < last_seq:
        return seqs, scan_end
    return seqs, None


def redact_tasks(connection: Connection, scope: RedactionScope, seqs: list[int]) -> list[int]:
    """Redact these tasks with their revisions and conflicting records, and delete their delivered messages.

    Return the `seq`s of the tasks that were redacted. If the records are large, those are only the first few.
    """
    query = SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.seq.in_(seqs), *_build_due_conditions(scope))
    rows = connection.execute(query.order_by(tasks.c.seq).with_for_update()).all()
    ids_by_seq = {}
    updates = []
    for stored in load_records_within_limit(connection, map(StoredTask.from_row, rows)):
        ids_by_seq[stored.seq] = stored.id
        text = exact_json.dumps(duplicates.redact_task(stored.task).record)
        updates.append(
            {"which": stored.seq, "record": text, "seal": short_digest(text), "client": None, "forgotten": True}
        )
    update_rows(connection, tasks, "seq", updates)
    _redact_revisions_of_tasks(connection, ids_by_seq)
    _redact_conflicts_of_tasks(connection, set(ids_by_seq.values()))
    connection.execute(outbox.delete().where(outbox.c.task_seq.in_(ids_by_seq), outbox.c.delivered_at.is_not(None)))
    return list(ids_by_seq)


def _redact_revisions_of_tasks(connection: Connection, ids_by_seq: Mapping[int, str]) -> None:
    query = select(revisions.c.id, revisions.c.task_seq).where(
        revisions.c.task_seq.in_(ids_by_seq), revisions.c.record.is_not(None)
    )
    for revision_id, seq in connection.execute(query).all():
        _redact_revision(connection, revision_id, ids_by_seq[seq])


def _redact_conflicts_of_tasks(connection: Connection, task_ids: set[str]) -> None:
    """Redact the records that were rejected under the ids of these tasks."""
    might_match = rejections.c.job.in_(task_ids) | rejections.c.job.like(_SUFFIXED_REJECTION_PATTERN)
    for job in connection.scalars(select(rejections.c.job).where(might_match)).all():
        job_without_suffix = job.rpartition(_REJECTION_SUFFIX_SEPARATOR)[0]
        if job in task_ids or job_without_suffix in task_ids:
            _redact_rejection(connection, job)


def redact_leftovers(connection: Connection, scope: RedactionScope) -> None:
    """Remove the content in scope that belongs to none of the scope's tasks.

    For an account, that is the earlier records of tasks which were amended to another payer. For a time, it is old
    rejected records and old delivered messages.
    """
    if scope.account is not None:
        query = select(revisions.c.id).where(revisions.c.account == scope.account, revisions.c.record.is_not(None))
        for revision_id in connection.scalars(query).all():
            _redact_revision(connection, revision_id, task_id=None)
        return
    body = rejections.c.body
    has_content = ~body.contains(redaction.REDACTED_KEY) & body.not_in(("", redaction.REMOVED))
    old_rejections = select(rejections.c.job).where(rejections.c.at < scope.before, has_content)
    for job in connection.scalars(old_rejections).all():
        _redact_rejection(connection, job)
    old_messages = select(outbox.c.id).where(outbox.c.delivered_at < scope.before).limit(_MESSAGES_DELETED_AT_ONCE)
    connection.execute(outbox.delete().where(outbox.c.id.in_(old_messages)))


def count_unsettled(connection: Connection, account: str) -> int:
    """Count an account's unsettled tasks, which keep their content until they are settled."""
    query = select(func.count()).where(tasks.c.account == account, tasks.c.state.not_in(SETTLED))
    return connection.scalar(query) or 0


def _redact_revision(connection: Connection, revision_id: int, task_id: str | None) -> None:
    is_this_revision = revisions.c.id == revision_id
    text = connection.execute(select(revisions.c.record).where(is_this_revision)).scalar_one()
    connection.execute(revisions.update().where(is_this_revision).values(record=_redact_text(text, task_id)))


def _redact_rejection(connection: Connection, job: str) -> None:
    is_this_rejection = rejections.c.job == job
    if text := connection.scalar(select(rejections.c.body).where(is_this_rejection)):
        connection.execute(rejections.update().where(is_this_rejection).values(body=_redact_text(text, job)))


def _redact_text(text: str, task_id: str | None) -> str:
    """Redact a record that is stored as text. A text that is not a JSON object is removed whole."""
    try:
        record = exact_json.loads(text)
    except BadValue:
        return redaction.REMOVED
    if not isinstance(record, dict):
        return redaction.REMOVED
    return exact_json.dumps(redaction.redact_record(record, task_id))
