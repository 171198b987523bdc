"""Finds, lists and counts stored tasks.

The functions that list tasks leave out large records unless they say otherwise. `iter_tasks` loads tasks whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, and_, bindparam, exists, func, literal, literal_column, or_, select

from ledger.accounts.model import digest_normalized_name
from ledger.billing_codec import decode_billing
from ledger.columns import AnyText, digest, shorten_for_index, starts_with
from ledger.database import Database
from ledger.schema import accounts, entries, tasks
from ledger.tasks.model import SELECT_WITHOUT_LARGE_RECORDS, StoredTask, load_records_within_limit
from pricing.billing import SETTLED
from pricing.errors import BadValue, NotFound, Reason, brief

IN_REVIEW = tasks.c.state == literal_column("'review'")
"""The condition for a task in review. It has a literal, since neither database uses a partial index for a parameter."""

CHARGED = exists().where(entries.c.task_seq == tasks.c.seq, entries.c.kind == "charge")
"""The condition for a task that has ever been charged, even if a correction has made it free since."""

# The conditions for the two states that have a partial index. A task is pending exactly when it is in a batch.
_INDEXED_STATES: dict[str, ColumnElement[bool]] = {"pending": tasks.c.batch.is_not(None), "review": IN_REVIEW}

# A billing's own warnings are a field of the stored object, or of the object that ends the stored array. A user's text
# cannot match, since its quotes are escaped, and nor can a field of that name in a row's inputs, which lies deeper.
_JSON_TEXT = r'"(?:[^"\\]|\\.)*"'
_FLAT_JSON = rf'(?:{_JSON_TEXT}|[^"{{}}])'
_WARNINGS_IN_OBJECT = rf'^\{{{_FLAT_JSON}*"warnings":\["'
_WARNINGS_IN_ARRAY = rf'[{{,]"warnings":\[{_JSON_TEXT}(?:{_FLAT_JSON}|\{{{_FLAT_JSON}*\}})*\}}\]$'
_HAS_WARNINGS = and_(
    tasks.c.billing.contains('"warnings":["'),  # This quick test spares most tasks the slow one.
    tasks.c.billing.regexp_match(f"{_WARNINGS_IN_OBJECT}|{_WARNINGS_IN_ARRAY}"),
)

_RECENT_RUNS_MAX = 200
_PAGE_SIZE = 200

_SELECT_BY_SEQ = SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.seq.in_(bindparam("seqs")))
_COUNT_PENDING = select(func.count()).where(tasks.c.seq.in_(bindparam("seqs")), tasks.c.state == "pending")


@dataclass(frozen=True, slots=True)
class TaskSelection:
    """A filter for tasks. A task is selected if it matches every field that is set."""

    ids: Sequence[str] = ()
    model: str | None = None
    account: str | None = None
    code: str | None = None
    """The code of the reason for which a task is in review."""
    since: datetime | None = None
    until: datetime | None = None
    """The end of the range of the tasks' own times. It is exclusive, and `since` is inclusive."""
    state: str | None = None
    key: str | None = None
    seq_max: int | None = None
    """The last task that a person has seen. It keeps their decision from applying to tasks that have arrived since."""
    search: str | None = None
    """A task's token, an account's name, or the start of a task's id."""
    has_warnings: bool = False
    """Whether to select only the tasks whose billing has a warning."""

    def __post_init__(self) -> None:
        if self.code is None:
            return
        codes = [reason.code for reason in Reason]
        if self.code not in codes:
            raise BadValue(f"{brief(self.code)} is no reason for review; choose from {', '.join(codes)}")

    def clauses(self) -> list[ColumnElement[bool]]:
        """Return the SQL conditions of this filter."""
        conditions = self._build_name_conditions()
        if self.state:
            conditions.append(_INDEXED_STATES.get(self.state, tasks.c.state == self.state))
        if self.seq_max is not None:
            conditions.append(tasks.c.seq <= self.seq_max)
        if self.search:
            conditions.append(_build_search_condition(self.search))
        if self.code:
            # An unsettled billing is stored as plain JSON, so its reason can be found in the text.
            conditions.append(tasks.c.billing.contains(f'"reasonCode":"{self.code}"', autoescape=True))
        if self.has_warnings:
            conditions.append(_HAS_WARNINGS)
        if self.since:
            conditions.append(tasks.c.at >= self.since)
        if self.until:
            conditions.append(tasks.c.at < self.until)
        return conditions

    def _build_name_conditions(self) -> list[ColumnElement[bool]]:
        conditions: list[ColumnElement[bool]] = []
        if self.ids:
            conditions.append(tasks.c.id.in_([shorten_for_index(task_id) for task_id in self.ids]))
        if self.model is not None:
            conditions.append(tasks.c.model == self.model.strip().casefold())
        if self.account is not None:
            conditions.append(tasks.c.account == self.account)
        if self.key is not None:
            conditions.append(tasks.c.key == self.key)
        return conditions


ALL_TASKS = TaskSelection()


def _build_search_condition(search: str) -> ColumnElement[bool]:
    # A pasted token or id may have picked up spaces or line breaks, so it is also tried without any.
    spellings = {search.strip(), "".join(search.split())}
    has_token = tasks.c.token_digest.in_([digest(spelling) for spelling in spellings])
    similar_accounts = select(accounts.c.name).where(accounts.c.folded == digest_normalized_name(search))
    id_prefixes = [literal(shorten_for_index(spelling), AnyText()) for spelling in spellings]
    has_id_prefix = [starts_with(tasks.c.id, prefix) for prefix in id_prefixes]
    return or_(has_token, tasks.c.account.in_(similar_accounts), *has_id_prefix)


def find_task(connection: Connection, task_id: str, *, lock: bool = False) -> StoredTask | None:
    """Return the task with this id and its whole record, or None if there is none."""
    query = select(tasks).where(tasks.c.id == shorten_for_index(task_id))
    if lock:
        query = query.with_for_update()
    row = connection.execute(query).first()
    return None if row is None else StoredTask.from_row(row)


def get_task(connection: Connection, task_id: str, *, lock: bool = False, account: str | None = None) -> StoredTask:
    """Return the task with this id, or raise `NotFound`. With `account`, another account's task is not found either."""
    stored = find_task(connection, task_id, lock=lock)
    if stored is None or account not in (None, stored.account):
        raise NotFound(f"there is no task {brief(task_id)}")
    return stored


def get_task_by_token(connection: Connection, token: str, account: str | None) -> StoredTask:
    """Return the first task with this access token, or raise `NotFound`. With `account`, only its tasks count."""
    query = select(tasks).where(tasks.c.token_digest == digest(token))
    if account is not None:
        query = query.where(tasks.c.account == account)
    row = connection.execute(query.order_by(tasks.c.seq).limit(1)).first()
    if row is None:
        raise NotFound("there is no task with that token")
    return StoredTask.from_row(row)


def load_by_seq(connection: Connection, seqs: Sequence[int]) -> list[StoredTask]:
    """Return these tasks whole and in this order, but only as many as fit the limit on bytes."""
    tasks_by_seq = {
        row.seq: StoredTask.from_row(row) for row in connection.execute(_SELECT_BY_SEQ, {"seqs": list(seqs)})
    }
    return load_records_within_limit(connection, (tasks_by_seq[seq] for seq in seqs))


def iter_tasks(database: Database, seqs: Sequence[int]) -> Iterator[StoredTask]:
    """Yield these tasks whole. They are loaded a page at a time, and no transaction is open while the caller works."""
    position = 0
    while position < len(seqs):
        page = database.read(load_by_seq, seqs[position : position + _PAGE_SIZE])
        position += len(page)
        # Taking each task off the page lets its record be freed as soon as the caller is done with it.
        while page:
            yield page.pop(0)


def find_settled_seqs(connection: Connection, task_ids: Sequence[str]) -> dict[str, int]:
    """Return the `seq` of each of these tasks that is settled, by the id as the caller spells it."""
    full_ids = {shorten_for_index(task_id): task_id for task_id in task_ids}
    query = select(tasks.c.id, tasks.c.seq).where(tasks.c.id.in_(full_ids), tasks.c.state.in_(SETTLED))
    return {full_ids[row.id]: row.seq for row in connection.execute(query)}


def list_newest(connection: Connection, selection: TaskSelection, before: int | None, limit: int) -> list[StoredTask]:
    """Return a page of the selected tasks, the latest arrival first. `before` is the last `seq` of the page before."""
    query = SELECT_WITHOUT_LARGE_RECORDS.where(*selection.clauses())
    if before is not None:
        query = query.where(tasks.c.seq < before)
    return [StoredTask.from_row(row) for row in connection.execute(query.order_by(tasks.c.seq.desc()).limit(limit))]


def list_page_by_model(
    connection: Connection, account: str | None, model: str, start: int, limit: int, *, oldest_first: bool
) -> tuple[list[int], int]:
    """Return the `seq`s of a page of the tasks whose model's name contains `model`, and the number of such tasks."""
    conditions = []
    if account is not None:
        conditions.append(tasks.c.account == account)
    if model:
        conditions.append(tasks.c.model.contains(model.casefold(), autoescape=True))
    order = tasks.c.seq if oldest_first else tasks.c.seq.desc()
    page_query = select(tasks.c.seq).where(*conditions).order_by(order).offset(start).limit(limit)
    seqs = list(connection.scalars(page_query))
    return seqs, _count_tasks(connection, *conditions)


def list_in_review(
    connection: Connection, after: int = 0, limit: int = _PAGE_SIZE, selection: TaskSelection = ALL_TASKS
) -> list[StoredTask]:
    """Return a page of the selected tasks in review, the oldest first. `after` is the last `seq` of the page before."""
    query = SELECT_WITHOUT_LARGE_RECORDS.where(IN_REVIEW, tasks.c.seq > after, *selection.clauses())
    return [StoredTask.from_row(row) for row in connection.execute(query.order_by(tasks.c.seq).limit(limit))]


def list_settled(connection: Connection, selection: TaskSelection, after: int) -> list[StoredTask]:
    """Return a page of the selected settled tasks, whole. `after` is the last `seq` of the page before."""
    query = SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.state.in_(SETTLED), tasks.c.seq > after, *selection.clauses())
    rows = connection.execute(query.order_by(tasks.c.seq).limit(_PAGE_SIZE)).all()
    return load_records_within_limit(connection, map(StoredTask.from_row, rows))


def list_recent_run_seconds(connection: Connection, model: str) -> list[Decimal]:
    """Return the run times that the model's latest tasks were billed for."""
    query = (
        select(tasks.c.billing)
        .join(entries, entries.c.task_seq == tasks.c.seq)
        .where(entries.c.model == model, entries.c.kind == "charge")
        .order_by(entries.c.at.desc())
        .limit(_RECENT_RUNS_MAX)
    )
    run_seconds = []
    for billing_text in connection.scalars(query):
        for measurement in decode_billing(billing_text).measurements:
            if measurement.meter == "run_seconds":
                run_seconds.append(Decimal(measurement.quantity))
    return run_seconds


def count_pending(connection: Connection, seqs: Sequence[int]) -> int:
    """Count how many of these tasks are still pending."""
    return connection.scalar(_COUNT_PENDING, {"seqs": list(seqs)}) or 0


def count_in_review(connection: Connection) -> int:
    return _count_tasks(connection, IN_REVIEW)


def count_unsettled_by_state(connection: Connection, selection: TaskSelection) -> dict[str, int]:
    """Count the selected tasks that are pending, and those that are in review."""
    conditions = []
    if selection.account is not None:
        # Appending an empty string hides the account's index from the planner, which would otherwise go through all of
        # the account's tasks rather than through the few unsettled ones.
        conditions.append(tasks.c.account.concat("") == selection.account)
    conditions += replace(selection, account=None).clauses()
    return {state: _count_tasks(connection, in_state, *conditions) for state, in_state in _INDEXED_STATES.items()}


def count_by_model(connection: Connection, selection: TaskSelection, states: Sequence[str]) -> dict[str, int]:
    """Count the selected tasks that are in one of these states, for each model."""
    query = select(tasks.c.model, func.count()).where(tasks.c.state.in_(states), *selection.clauses())
    return {row[0]: row[1] for row in connection.execute(query.group_by(tasks.c.model))}


def _count_tasks(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    return connection.scalar(select(func.count()).select_from(tasks).where(*conditions)) or 0
