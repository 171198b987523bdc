"""Settling: the charge, its evidence, its entries, `totalcost` and the outbox row, all in one transaction."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from ledger import outbox
from ledger.accounts import holds, usage_stats
from ledger.accounts.journal import Journal, TaskUsage, open_journal
from ledger.accounts.model import resolve_payer
from ledger.billing_codec import encode_billing
from ledger.database.bulk import update_rows
from ledger.schema import entries, tasks
from ledger.tasks import batches
from ledger.tasks.model import StoredTask
from ledger.tasks.payer_terms import apply_payer_terms, get_chargeable_task
from ledger.tasks.sessions import apply_paid_turns
from pricing import money
from pricing.billing import Billing, Periods
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.errors import NeedsReview, Reason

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
    with open_payers_journal(connection, now, [each.stored for each in ours], known_only) as journal:
        journal.queue = queue
        settlements = [post_charge(connection, journal, each.stored, _billing(each, journal)) for each in ours]
        release_settled_holds(connection, settlements)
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
    stored, result = rated.stored, apply_paid_turns(rated.stored, rated.result)
    if (task := get_chargeable_task(result)) and (
        doubt := journal.unknown_payers.rejection_reason(resolve_payer(task, journal.keys, stored.account), task.key)
    ):
        result = NeedsReview(doubt, Reason.UNKNOWN_PAYER)
    return apply_payer_terms(result, rated.book, stored.account, journal.accounts, journal.keys)


def open_payers_journal(
    connection: Connection, now: datetime, locked: Sequence[StoredTask], known_only: bool = False
) -> AbstractContextManager[Journal]:
    """Has every account and key that these tasks may debit or credit."""
    names = [name for each in locked for name in (each.account, each.task.account)]
    return open_journal(
        connection, now, names, [name for each in locked for name in (each.key, each.task.key)], known_only=known_only
    )


def post_charge(connection: Connection, journal: Journal, stored: StoredTask, billing: Billing) -> Settlement:
    """Moves the money that goes with giving a locked task this billing."""
    account, key, shortfall = stored.account, stored.key, money.ZERO
    if billing.is_settled and stored.turns_taken:
        _reverse_turns(connection, journal, stored)
    if billing.state == "billed":
        account, key = resolve_payer(stored.task, journal.keys, stored.account), stored.task.key or stored.key
        shortfall = journal.post(account, "charge", -billing.real_amount, build_task_usage(stored, billing, key))
    return Settlement(
        stored, billing._replace(periods=Periods.of(stored.at), nonpayment_amount=shortfall), account, key
    )


def build_task_usage(stored: StoredTask, billing: Billing, key: str | None) -> TaskUsage:
    counts, timing = usage_stats.count_usage(stored.task, billing.measurements), usage_stats.read_timing(stored.task)
    return TaskUsage(
        stored.seq, stored.at, stored.model, key, billing.terms.group, billing.currency, counts, timing, billing.lines
    )


def release_settled_holds(connection: Connection, settlements: Sequence[Settlement]) -> None:
    """Before the journal is closed, which takes the lapsed credit that they kept."""
    holds.release_holds(connection, [each.stored.id for each in settlements if each.billing.is_settled])


def _reverse_turns(connection: Connection, journal: Journal, stored: StoredTask) -> None:
    """The turns were an advance. It is given back and the whole charge posted, which leaves the remainder."""
    taken = select(entries).where(entries.c.task_seq == stored.seq, entries.c.kind == "turn").order_by(entries.c.id)
    parts: dict[tuple[str, str | None, str | None], tuple[Decimal, datetime]] = {}
    for entry in connection.execute(taken):
        key = (entry.model or "", entry.currency, entry.month)
        parts[key] = (parts.get(key, (money.ZERO,))[0] + entry.house, entry.at)
    for (model, currency, _), (amount, at) in parts.items():
        use = TaskUsage(stored.seq, at, model, stored.key, None, currency)
        journal.post(stored.account, "turn", amount, use, note="given back as the session was settled")


def write_settlements(
    connection: Connection, settlements: Sequence[Settlement], now: datetime, write_back: bool, queue: str | None = None
) -> None:
    """Writes each billing to its task. Those that are settled get a message.

    Without `write_back` they are only marked, which costs less, and a process that has a target makes their messages.
    """
    rows, new_payers, messages = [], [], []
    for stored, billing, account, key in settlements:
        text = encode_billing(billing)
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
    update_rows(connection, tasks, "seq", rows)
    update_rows(connection, tasks, "seq", new_payers)
    outbox.add_messages(connection, "task", messages, now, queue)
