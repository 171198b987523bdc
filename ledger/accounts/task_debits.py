"""Changes what tasks have been debited, as if they had cost that much from the start.

An account's history is divided into steps (see `lots`). A task's cost is assigned first to the steps in which its
realtime turns were debited, up to the amount of each turn. The rest is assigned to the step of its charge. A refund, a
correction or the end of a session changes the cost, and the journal then recomputes the lots from those steps on.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, select

from ledger.accounts import credit_history
from ledger.accounts.journal import Journal
from ledger.accounts.model import Account
from ledger.accounts.postings import Posting
from ledger.schema import credit_events, entries
from pricing.money import ZERO

TaskEntry = Row[*tuple[Any, ...]]
"""A row of `entries`. Its `debit_step` is null if it is in the running step."""

_STEP_WHEN_POSTED = (
    select(credit_events.c.step)
    .where(credit_events.c.account == entries.c.account, credit_events.c.last_entry >= entries.c.id)
    .order_by(credit_events.c.last_entry, credit_events.c.step)
    .limit(1)
    .scalar_subquery()
)
SELECT_ENTRIES = select(
    *entries.c["id", "kind", "at", "posted_at", "month", "account", "currency", "house", "task_seq", "model", "note"],
    entries.c.step,
    func.coalesce(entries.c.step, _STEP_WHEN_POSTED).label("debit_step"),
)
"""Selects `TaskEntry` rows."""
_SELECT_TASK_ENTRIES = SELECT_ENTRIES.where(entries.c.task_seq.in_(bindparam("seqs"))).order_by(entries.c.id)


class TaskChange(NamedTuple):
    """An entry that changes what an account is debited for a task."""

    account: str | None
    posting: Posting
    arrived_at: datetime | None = None
    """When the task arrived, if it was settled earlier and is being revised."""


@dataclass(slots=True)
class TaskDebit:
    """What one account has been debited for one task, and in which steps."""

    cost: Decimal = ZERO
    turns: list[tuple[int, Decimal]] = field(default_factory=list)
    """The step and the amount of each turn."""
    charge_step: int | None = None
    months: list[str] = field(default_factory=list)
    """The invoice months of the debits, the latest first."""
    refunded: Decimal = ZERO
    is_refunded_in_full: bool = False
    """Whether a refund has ever given back all that was left."""

    def spread(self, cost: Decimal) -> dict[int, Decimal]:
        """Return how much of a cost is assigned to each step."""
        amounts: dict[int, Decimal] = defaultdict(Decimal)
        for step, turn_amount in self.turns:
            part = min(turn_amount, cost)
            amounts[step] += part
            cost -= part
        if self.charge_step is not None:
            amounts[self.charge_step] += cost
        return amounts


def read_task_entries(connection: Connection, seqs: Collection[int]) -> dict[int, list[TaskEntry]]:
    """Return each task's entries, the oldest first. Their steps hold only while their accounts are locked."""
    entries_by_task: dict[int, list[TaskEntry]] = {seq: [] for seq in seqs}
    for entry in connection.execute(_SELECT_TASK_ENTRIES, {"seqs": list(seqs)}):
        entries_by_task[entry.task_seq].append(entry)
    return entries_by_task


def sum_task_entries(task_entries: Iterable[TaskEntry], name: str | None, running_step: int = 0) -> TaskDebit:
    """Sum those of a task's entries that are on the named account."""
    debit = TaskDebit()
    for entry in task_entries:
        if entry.account != name:
            continue
        step = entry.debit_step or running_step
        debit.cost += entry.house
        if entry.house > 0 and entry.month not in debit.months:
            debit.months.insert(0, entry.month)
        if entry.kind == "turn":
            if entry.house > 0:
                debit.turns.append((step, entry.house))
        elif entry.kind == "refund":
            debit.refunded -= entry.house
            debit.is_refunded_in_full |= not debit.cost
        elif debit.charge_step is None:
            debit.charge_step = step
            if entry.step is None:
                # This charge did not take the place of the turns, as when they were those of a run that failed.
                debit.turns.clear()
    return debit


def post_task_changes(
    connection: Connection, journal: Journal, changes: Sequence[TaskChange], task_entries: dict[int, list[TaskEntry]]
) -> list[Decimal]:
    """Post changes to tasks, given their entries so far. Return what a prepaid balance did not cover of each.

    Each account's history is applied again once, however many of its tasks change.
    """
    indexes_by_account = defaultdict(list)
    for index, change in enumerate(changes):
        indexes_by_account[change.account].append(index)

    shortfalls = [ZERO] * len(changes)
    for name, indexes in indexes_by_account.items():
        account_changes = [changes[index] for index in indexes]
        if name is None:
            for change in account_changes:
                journal.post_without_payer(change.posting)
            continue
        account = journal.accounts[name]
        postings, step_changes = _place_changes(connection, journal, account, account_changes, task_entries)
        for index, shortfall in zip(indexes, journal.change_debits(account, postings, step_changes), strict=True):
            shortfalls[index] = shortfall
    return shortfalls


def _place_changes(
    connection: Connection,
    journal: Journal,
    account: Account,
    changes: Sequence[TaskChange],
    task_entries: dict[int, list[TaskEntry]],
) -> tuple[list[Posting], dict[int, Decimal]]:
    """Return the postings of one account's changes, and how much they add to the debits of each step."""
    debits: dict[int, TaskDebit] = {}
    postings = []
    step_changes: dict[int, Decimal] = defaultdict(Decimal)
    for _, posting, arrived_at in changes:
        seq = posting.usage.task_seq if posting.usage else 0
        if seq not in debits:
            debits[seq] = sum_task_entries(task_entries[seq], account.name, account.step)
        debit = debits[seq]
        if debit.charge_step is None and posting.kind != "turn":
            debit.charge_step = _find_charge_step(connection, account, task_entries[seq], arrived_at)
            if posting.usage and (step := journal.find_step_before_grant(account, posting.usage.at)):
                debit.charge_step = min(debit.charge_step, step)

        for step, amount in debit.spread(debit.cost).items():
            step_changes[step] -= amount
        debit.cost -= posting.change
        for step, amount in debit.spread(debit.cost).items():
            step_changes[step] += amount
        postings.append(posting._replace(step=debit.charge_step, undone_months=debit.months))
    return postings, step_changes


def _find_charge_step(
    connection: Connection, account: Account, task_entries: Iterable[TaskEntry], arrived_at: datetime | None
) -> int:
    """Return the step in which an account would have been charged for a task, had the task been right at first."""
    if arrived_at is None:
        return account.step
    for entry in task_entries:
        # A charge with a note was itself made by a revision, of a task that had been free.
        if entry.kind == "charge" and entry.note is None:
            return credit_history.find_step_at(connection, account, entry.posted_at, entry.id)
    return credit_history.find_step_at(connection, account, arrived_at, None)
