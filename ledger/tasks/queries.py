"""Finding stored tasks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, bindparam, exists, func, literal, literal_column, or_, select

from ledger.accounts.model import digest_normalized_name
from ledger.billing_codec import decode_billing
from ledger.columns import AnyText, digest, shorten_for_index, starts_with
from ledger.database import Database
from ledger.schema import accounts, entries, tasks
from ledger.tasks.model import SELECT_WITHOUT_LARGE_RECORDS, StoredTask, load_records_within_limit
from pricing.billing import SETTLED
from pricing.errors import BadValue, NotFound, Reason, brief

# A literal, since neither database would use the partial index for a bound value.
IN_REVIEW = tasks.c.state == literal_column("'review'")
_STATES: dict[str, ColumnElement[bool]] = {"pending": tasks.c.batch.is_not(None), "review": IN_REVIEW}
CHARGED = exists().where(entries.c.task_seq == tasks.c.seq, entries.c.kind == "charge")

_RECENT_RUNS = 200
_LOADED_AT_ONCE = 200
_BY_SEQ = SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.seq.in_(bindparam("seqs")))
_PENDING_AMONG = select(func.count()).where(tasks.c.seq.in_(bindparam("seqs")), tasks.c.state == "pending")


@dataclass(frozen=True, slots=True)
class TaskSelection:
    """The tasks that meet all that is given."""

    ids: Sequence[str] = ()
    model: str | None = None
    account: str | None = None
    code: str | None = None
    """A reason for review."""
    since: datetime | None = None
    until: datetime | None = None
    state: str | None = None
    key: str | None = None
    seq_max: int | None = None
    """Leaves out what has arrived since a person looked."""
    search: str | None = None
    """A task's token, an account, or the start of an id."""

    def __post_init__(self) -> None:
        if self.code is not None and self.code not in (codes := [each.code for each in Reason]):
            raise BadValue(f"{brief(self.code)} is no reason for review; choose from {', '.join(codes)}")

    def clauses(self) -> list[ColumnElement[bool]]:
        found: list[ColumnElement[bool]] = (
            [tasks.c.id.in_([shorten_for_index(each) for each in self.ids])] if self.ids else []
        )
        equal = {"model": self.model and self.model.strip().casefold(), "account": self.account, "key": self.key}
        found += [tasks.c[column] == value for column, value in equal.items() if value is not None]
        if self.state:
            found.append(_STATES.get(self.state, tasks.c.state == self.state))
        if self.seq_max is not None:
            found.append(tasks.c.seq <= self.seq_max)
        if self.search:
            found.append(_matching(self.search))
        if self.code:
            found.append(tasks.c.billing.contains(f'"reasonCode":"{self.code}"', autoescape=True))
        if self.since:
            found.append(tasks.c.at >= self.since)
        if self.until:
            found.append(tasks.c.at < self.until)
        return found


ALL_TASKS = TaskSelection()


def _matching(search: str) -> ColumnElement[bool]:
    spellings = {search.strip(), "".join(search.split())}
    return or_(
        tasks.c.token_digest.in_([digest(each) for each in spellings]),
        tasks.c.account.in_(select(accounts.c.name).where(accounts.c.folded == digest_normalized_name(search))),
        *(starts_with(tasks.c.id, literal(shorten_for_index(each), AnyText())) for each in spellings),
    )


def list_newest(connection: Connection, wanted: TaskSelection, before: int | None, limit: int) -> list[StoredTask]:
    """By arrival, and without their large records."""
    earlier = [] if before is None else [tasks.c.seq < before]
    query = SELECT_WITHOUT_LARGE_RECORDS.where(*wanted.clauses(), *earlier).order_by(tasks.c.seq.desc()).limit(limit)
    return [StoredTask.of(row) for row in connection.execute(query)]


def count_unsettled_by_state(connection: Connection, wanted: TaskSelection) -> dict[str, int]:
    # Unlike "=", this keeps the planner from going through all of the account's tasks by their index.
    own = [] if wanted.account is None else [tasks.c.account.concat("") == wanted.account]
    where = [*own, *replace(wanted, account=None).clauses()]
    return {
        state: connection.scalar(select(func.count()).select_from(tasks).where(clause, *where)) or 0
        for state, clause in _STATES.items()
    }


def find_task(connection: Connection, task_id: str, *, lock: bool = False) -> StoredTask | None:
    query = select(tasks).where(tasks.c.id == shorten_for_index(task_id))
    row = connection.execute(query.with_for_update() if lock else query).first()
    return None if row is None else StoredTask.of(row)


def get_task(connection: Connection, task_id: str, *, lock: bool = False, account: str | None = None) -> StoredTask:
    """With `account`, another account's task is as absent as one that does not exist."""
    stored = find_task(connection, task_id, lock=lock)
    if stored is None or account not in (None, stored.account):
        raise NotFound(f"there is no task {brief(task_id)}")
    return stored


def get_task_by_token(connection: Connection, token: str, account: str | None) -> StoredTask:
    query = select(tasks).where(tasks.c.token_digest == digest(token), *_filters(account)).order_by(tasks.c.seq)
    if (row := connection.execute(query.limit(1)).first()) is None:
        raise NotFound("there is no task with that token")
    return StoredTask.of(row)


def load_by_seq(connection: Connection, seqs: Sequence[int]) -> list[StoredTask]:
    """In their order, and only as many as fit the bound on bytes."""
    found = {row.seq: StoredTask.of(row) for row in connection.execute(_BY_SEQ, {"seqs": list(seqs)})}
    return load_records_within_limit(connection, (found[seq] for seq in seqs))


def iter_tasks(database: Database, seqs: Sequence[int]) -> Iterator[StoredTask]:
    """A few at a time, and with no transaction open while the caller works on them."""
    done = 0
    while done < len(seqs):
        found = database.read(load_by_seq, seqs[done : done + _LOADED_AT_ONCE])
        done += len(found)
        while found:
            yield found.pop(0)


def find_settled_seqs(connection: Connection, task_ids: Sequence[str]) -> dict[str, int]:
    """The `seq` of each, by its id."""
    given = {shorten_for_index(task_id): task_id for task_id in task_ids}
    query = select(tasks.c.id, tasks.c.seq).where(tasks.c.id.in_(given), tasks.c.state.in_(SETTLED))
    return {given[row.id]: row.seq for row in connection.execute(query)}


def count_pending(connection: Connection, seqs: Sequence[int]) -> int:
    return connection.scalar(_PENDING_AMONG, {"seqs": list(seqs)}) or 0


def _filters(account: str | None, model: str = "") -> list[ColumnElement[bool]]:
    where = [] if account is None else [tasks.c.account == account]
    return where + [tasks.c.model.contains(model.casefold(), autoescape=True)] * bool(model)


def list_page_by_model(
    connection: Connection, account: str | None, model: str, start: int, limit: int, *, oldest_first: bool
) -> tuple[list[int], int]:
    """The `seq`s of a page of the tasks whose model's name holds `model`, and how many there are in all."""
    where, order = _filters(account, model), tasks.c.seq if oldest_first else tasks.c.seq.desc()
    page = list(connection.scalars(select(tasks.c.seq).where(*where).order_by(order).offset(start).limit(limit)))
    return page, connection.scalar(select(func.count()).select_from(tasks).where(*where)) or 0


def list_in_review(
    connection: Connection, after: int = 0, limit: int = 200, wanted: TaskSelection = ALL_TASKS
) -> list[StoredTask]:
    """Without their large records. `load_each` gives those."""
    query = (
        SELECT_WITHOUT_LARGE_RECORDS.where(IN_REVIEW, tasks.c.seq > after, *wanted.clauses())
        .order_by(tasks.c.seq)
        .limit(limit)
    )
    return [StoredTask.of(row) for row in connection.execute(query)]


def count_in_review(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(tasks).where(IN_REVIEW)) or 0


def list_settled(connection: Connection, wanted: TaskSelection, after: int) -> list[StoredTask]:
    """The next page of them, whole."""
    query = SELECT_WITHOUT_LARGE_RECORDS.where(
        tasks.c.state.in_(SETTLED), tasks.c.seq > after, *wanted.clauses()
    ).order_by(tasks.c.seq)
    return load_records_within_limit(
        connection, map(StoredTask.of, connection.execute(query.limit(_LOADED_AT_ONCE)).all())
    )


def count_by_model(connection: Connection, wanted: TaskSelection, states: Sequence[str]) -> dict[str, int]:
    query = select(tasks.c.model, func.count()).where(tasks.c.state.in_(states), *wanted.clauses())
    return {row[0]: row[1] for row in connection.execute(query.group_by(tasks.c.model))}


def list_recent_run_seconds(connection: Connection, model: str) -> list[Decimal]:
    """The billed run times of the model's latest tasks."""
    query = (
        select(tasks.c.billing)
        .join(entries, entries.c.task_seq == tasks.c.seq)
        .where(entries.c.model == model, entries.c.kind == "charge")
        .order_by(entries.c.at.desc())
        .limit(_RECENT_RUNS)
    )
    measurements = (each for text in connection.scalars(query) for each in decode_billing(text).measurements)
    return [Decimal(each.quantity) for each in measurements if each.meter == "run_seconds"]
