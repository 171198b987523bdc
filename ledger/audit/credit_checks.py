"""Checks that each account stands where its history of lots and debits leads, in one currency.

The history is applied from its start, with every task at its present cost. So a correction that has not left the
account where a right charge would have, or a reversal that has taken too much, shows as a difference.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from sqlalchemy import Connection, select

from ledger.accounts import credit_history, task_debits
from ledger.accounts.lots import Allocator, CreditEvent, Lot
from ledger.accounts.model import Account
from ledger.audit.differences import Difference, describe_mismatch
from ledger.database.bulk import stream_rows
from ledger.schema import accounts, day_sums, entries, lots
from pricing import money
from pricing.money import ZERO


def check_credit(connection: Connection) -> Iterator[Difference]:
    for row in stream_rows(connection, select(accounts)):
        account = Account(**row._mapping)
        try:
            with money.exact():
                problems = list(_find_problems(connection, account))
        except LookupError:
            problems = ["a lot or a step of its history is missing"]
        for problem in problems:
            yield Difference(f"account {account.name}", problem)


def check_currencies(connection: Connection) -> Iterator[Difference]:
    """Check that every lot and every charge is in the currency of its account."""
    for what, table, conditions in [("a lot", lots, []), ("a charge", day_sums, [day_sums.c.kind == "charge"])]:
        query = (
            select(accounts.c.name, accounts.c.currency, table.c.currency)
            .join_from(table, accounts, table.c.account == accounts.c.name)
            .where(table.c.currency.is_not(None), table.c.currency.is_distinct_from(accounts.c.currency), *conditions)
            .distinct()
        )
        for name, own_currency, other_currency in stream_rows(connection, query):
            yield Difference(f"account {name}", f"it is kept in {own_currency}, but has {what} in {other_currency}")


def _find_problems(connection: Connection, account: Account) -> Iterator[str]:
    monthly_sum = sum(account.debts.values(), ZERO)
    if monthly_sum != account.unpaid:
        yield describe_mismatch("unpaid", account.unpaid, "its debts by month sum to", monthly_sum)

    if account.step == 1:
        # It never had credit, so it owes all its debits. `journal_checks` compares that debt with the entries.
        allocator = Allocator([], ZERO, step=1)
    else:
        events = credit_history.read_events(connection, account.name)
        stored_lots = credit_history.read_lots(connection, account.name)
        unused_lots = [replace(lot, spent=ZERO, lost=ZERO, taken_back=ZERO, lapsed_in=None) for lot in stored_lots]
        allocator = Allocator(unused_lots, ZERO, step=1)
        yield from _check_debits(connection, account, events)
        yield from _apply_events(allocator, events)
        yield from _check_lots(allocator, stored_lots)
        if allocator.allocations != credit_history.read_allocations(connection, account.name):
            yield "its allocations are not those that its history gives"

    recent_unpaid = allocator.debit(account.recent_debits)
    expected = {"balance": allocator.balance, "unpaid": allocator.unpaid, "recent_unpaid": recent_unpaid}
    for name, amount in expected.items():
        if getattr(account, name) != amount:
            yield describe_mismatch(name, getattr(account, name), "its lots and debits give", amount)


def _check_debits(connection: Connection, account: Account, events: Sequence[CreditEvent]) -> Iterator[str]:
    """Check the debits of each step against the entries."""
    stored = {event.step: event.debits for event in events} | {account.step: account.recent_debits}
    expected = _sum_debits_by_step(connection, account)
    for step in sorted(stored.keys() | expected.keys()):
        if stored.get(step) != expected[step]:
            yield describe_mismatch(f"the debit of step {step}", stored.get(step), "its entries give", expected[step])


def _sum_debits_by_step(connection: Connection, account: Account) -> defaultdict[int, Decimal]:
    debits: defaultdict[int, Decimal] = defaultdict(Decimal)
    query = task_debits.SELECT_ENTRIES.where(entries.c.account == account.name)
    rows = stream_rows(connection, query.order_by(entries.c.task_seq, entries.c.id))
    for task_seq, group in groupby(rows, attrgetter("task_seq")):
        if task_seq is None:
            for entry in group:
                if entry.kind == "adjustment" and entry.house > 0:
                    debits[entry.debit_step or account.step] += entry.house
        else:
            debit = task_debits.sum_task_entries(group, account.name, account.step)
            for step, amount in debit.spread(debit.cost).items():
                debits[step] += amount
    return debits


def _apply_events(allocator: Allocator, events: Sequence[CreditEvent]) -> Iterator[str]:
    for stored in events:
        applied = replace(stored)
        allocator.apply_step(applied)
        if applied != stored:
            yield f"the {stored.kind} of step {stored.step} does not follow from the steps before it"


def _check_lots(allocator: Allocator, stored_lots: Sequence[Lot]) -> Iterator[str]:
    for lot in stored_lots:
        if lot != allocator.lots[lot.number]:
            yield f"what was spent, lost or taken back of lot {lot.number} is not what its history gives"
        if lot.taken_back > lot.amount:
            yield f"more has been taken back of lot {lot.number} than it gave"
