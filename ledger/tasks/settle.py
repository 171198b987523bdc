"""Settling: the charge, its evidence, its entries, `totalcost` and the outbox row, all in one transaction."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from ledger import outbox
from ledger.accounts import holds
from ledger.accounts.journal import Journal, Use, open_journal
from ledger.accounts.model import payer_of
from ledger.database.bulk import update_each
from ledger.packing import pack
from ledger.schema import entries, tasks
from ledger.tasks import batches
from ledger.tasks.payer_terms import billing_for, task_of
from ledger.tasks.sessions import with_turns
from ledger.tasks.stored import StoredTask
from pricing import money
from pricing.billing import Billing, Periods
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.errors import NeedsReview, Reason
from pricing.records import figures

_LOCK = (
    select(tasks.c.seq, tasks.c.batch, tasks.c.turns_taken, tasks.c.account, tasks.c.key)
    .where(tasks.c.seq.in_(bindparam("seqs")))
    .order_by(tasks.c.seq)
    .with_for_update()
)


class RatedTask(NamedTuple):
    """A claimed task that is ready to be settled, or to go to review."""

    stored: StoredTask
    book: PriceBook
    result: RatingResult


class Settlement(NamedTuple):
    """What is to be written to a task, once its entries are posted."""

    stored: StoredTask
    billing: Billing
    account: str | None
    key: str | None


def settle(
    connection: Connection,
    rated: Sequence[RatedTask],
    now: datetime,
    write_back: bool,
    queue: str | None = None,
    known_only: bool = False,
) -> list[Settlement]:
    """Gives the tasks that this call settled or sent to review. Its messages are marked with `queue`."""
    ours = _lock_unsettled(connection, rated)
    with payers_journal(connection, now, [each.stored for each in ours], known_only) as journal:
        journal.queue = queue
        settlements = [post(connection, journal, each.stored, _billing(each, journal)) for each in ours]
        release_holds(connection, settlements)
    write_settlements(connection, settlements, now, write_back, queue)
    batches.drop_empty(connection, (each.stored.batch or "" for each in rated))
    return settlements


def _lock_unsettled(connection: Connection, rated: Sequence[RatedTask]) -> list[RatedTask]:
    """The guard against charging twice. The unique index on charges stands behind it.

    Under its lock, a task is in the batch that it was read from only if nobody has settled or replaced it since.
    """
    rows = {row[0]: row for row in connection.execute(_LOCK, {"seqs": [each.stored.seq for each in rated]}).all()}
    ours = [each for each in rated if rows[each.stored.seq][1] == each.stored.batch]
    for each in ours:  # A realtime turn may have come while the task was being measured.
        _, _, each.stored.turns_taken, each.stored.account, each.stored.key = rows[each.stored.seq]
    return ours


def _billing(rated: RatedTask, journal: Journal) -> Billing:
    stored, result = rated.stored, with_turns(rated.stored, rated.result)
    if (task := task_of(result)) and (
        doubt := journal.strangers.doubt(payer_of(task, journal.keys, stored.account), task.key)
    ):
        result = NeedsReview(doubt, Reason.UNKNOWN_PAYER)
    return billing_for(result, rated.book, stored.account, journal.accounts, journal.keys)


def payers_journal(
    connection: Connection, now: datetime, locked: Sequence[StoredTask], known_only: bool = False
) -> AbstractContextManager[Journal]:
    """Has every account and key that these tasks may debit or credit."""
    names = [name for each in locked for name in (each.account, each.task.account)]
    return open_journal(
        connection, now, names, [name for each in locked for name in (each.key, each.task.key)], known_only=known_only
    )


def post(connection: Connection, journal: Journal, stored: StoredTask, billing: Billing) -> Settlement:
    """Moves the money that goes with giving a locked task this billing."""
    account, key, shortfall = stored.account, stored.key, money.ZERO
    if billing.is_settled and stored.turns_taken:
        _reverse_turns(connection, journal, stored)
    if billing.state == "billed":
        account, key = payer_of(stored.task, journal.keys, stored.account), stored.task.key or stored.key
        shortfall = journal.post(account, "charge", -billing.real_amount, use_of(stored, billing, key))
    return Settlement(
        stored, billing._replace(periods=Periods.of(stored.at), nonpayment_amount=shortfall), account, key
    )


def use_of(stored: StoredTask, billing: Billing, key: str | None) -> Use:
    counts, timing = figures.counts(stored.task, billing.measurements), figures.timing(stored.task)
    return Use(
        stored.seq, stored.at, stored.model, key, billing.terms.group, billing.currency, counts, timing, billing.lines
    )


def release_holds(connection: Connection, settlements: Sequence[Settlement]) -> None:
    """Before the journal is closed, which takes the lapsed credit that they kept."""
    holds.release(connection, [each.stored.id for each in settlements if each.billing.is_settled])


def _reverse_turns(connection: Connection, journal: Journal, stored: StoredTask) -> None:
    """The turns were an advance. It is given back and the whole charge posted, which leaves the remainder."""
    taken = select(entries).where(entries.c.task_seq == stored.seq, entries.c.kind == "turn").order_by(entries.c.id)
    parts: dict[tuple[str, str | None, str | None], tuple[Decimal, datetime]] = {}
    for entry in connection.execute(taken):
        key = (entry.model or "", entry.currency, entry.month)
        parts[key] = (parts.get(key, (money.ZERO,))[0] + entry.house, entry.at)
    for (model, currency, _), (amount, at) in parts.items():
        use = Use(stored.seq, at, model, stored.key, None, currency)
        journal.post(stored.account, "turn", amount, use, note="given back as the session was settled")


def write_settlements(
    connection: Connection, settlements: Sequence[Settlement], now: datetime, write_back: bool, queue: str | None = None
) -> None:
    """Writes each billing to its task. Those that are settled get a message.

    Without `write_back` they are only marked, which costs less, and a process that has a target makes their messages.
    """
    rows, new_payers, messages = [], [], []
    for stored, billing, account, key in settlements:
        text = pack(billing)
        rows.append(
            {
                "which": stored.seq,
                "state": billing.state,
                "batch": None,
                "totalcost": billing.totalcost,
                "billing": text,
                "unsent": (billing.is_settled and not write_back) or None,
            }
        )
        if (account, key) != (stored.account, stored.key):
            new_payers.append({"which": stored.seq, "account": account, "key": key})
        if billing.is_settled and write_back:
            messages.append((stored.seq, text))
    update_each(connection, tasks, "seq", rows)
    update_each(connection, tasks, "seq", new_payers)
    outbox.add(connection, "task", messages, now, queue)
