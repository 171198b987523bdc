"""Checks that each journal entry balances, and that accounts and keys agree with their entries."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Connection, ScalarSelect, exists, select

from ledger.audit.differences import Difference, describe_mismatch
from ledger.columns import money_sum
from ledger.database.bulk import stream_rows
from ledger.schema import accounts, entries, keys, tasks
from pricing import money


class _RunningTotal(NamedTuple):
    """A stored total, and the query that recomputes it."""

    owner: str
    """What has the total: an account or a key."""
    name_columns: list[Column[Any]]
    stored: Column[Any]
    recomputed: ScalarSelect[Decimal]


def sum_entries(column: Column[Any], *conditions: ColumnElement[bool]) -> ScalarSelect[Decimal]:
    """Build a subquery that sums one column of the matching entries."""
    return select(money_sum(column)).where(*conditions).scalar_subquery()


def check_entries(connection: Connection) -> Iterator[Difference]:
    """Check that the sides of each entry sum to zero, and that its task and its account still exist."""
    task_id = select(tasks.c.id).where(tasks.c.seq == entries.c.task_seq).scalar_subquery()
    account_exists = exists().where(accounts.c.name == entries.c.account)
    query = select(entries, task_id.label("task_id"), account_exists.label("account_exists"))
    for entry in stream_rows(connection, query):
        subject = f"entry {entry.id}"
        imbalance = money.add(money.add(entry.balance, entry.unpaid.copy_negate()), entry.house)
        if imbalance:
            problem = f"this {entry.kind} of {entry.account} sums to {money.plain(imbalance)}, not to 0"
            yield Difference(subject, problem)
        task_is_gone = entry.task_seq is not None and entry.task_id is None
        account_is_gone = entry.account is not None and not entry.account_exists
        if task_is_gone or account_is_gone:
            yield Difference(subject, "its task or account is gone")


def check_running_totals(connection: Connection) -> Iterator[Difference]:
    """Check each stored total against the sum of its entries. An account's totals must also not be negative."""
    for total in _list_running_totals():
        query = select(total.stored, total.recomputed, *total.name_columns)
        for stored, recomputed, *names in stream_rows(connection, query):
            subject = " ".join([total.owner, *names])
            if stored != recomputed:
                yield Difference(
                    subject, describe_mismatch(total.stored.name, stored, "its entries sum to", recomputed)
                )
            if total.owner == "account" and stored < 0:
                yield Difference(subject, f"{total.stored.name} is negative")


def _list_running_totals() -> list[_RunningTotal]:
    of_account = entries.c.account == accounts.c.name
    account_spent = sum_entries(entries.c.house, of_account, entries.c.task_seq.is_not(None))
    # Unlike "=", IS NOT DISTINCT FROM keeps SQLite from choosing the index on the account, by which every key would
    # read all of its account's entries. It has to use the index on the key.
    key_spent = sum_entries(
        entries.c.house, entries.c.key == keys.c.name, entries.c.account.is_not_distinct_from(keys.c.account)
    )
    return [
        _RunningTotal("account", [accounts.c.name], accounts.c.balance, sum_entries(entries.c.balance, of_account)),
        _RunningTotal("account", [accounts.c.name], accounts.c.unpaid, sum_entries(entries.c.unpaid, of_account)),
        _RunningTotal("account", [accounts.c.name], accounts.c.spent, account_spent),
        _RunningTotal("key", [keys.c.name], keys.c.spent, key_spent),
    ]
