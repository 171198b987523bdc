"""The answer before a run: may this account start it?"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from sqlalchemy import Connection

from ledger.accounts import holds
from ledger.accounts.holds import Hold, HoldTotals
from ledger.accounts.journal import Journal, open_journal
from ledger.accounts.model import Account, Key
from ledger.columns import shorten_for_index
from ledger.tasks import queries as task_queries
from ledger.tasks.model import LOCK_BY_ID, StoredTask
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, Refused, brief
from pricing.money import ZERO
from pricing.task import Outcome


class Refusal(IntEnum):
    UNKNOWN_PAYER = 91
    KEY_REVOKED = 92
    KEY_QUOTA = 93
    SUSPENDED = 94
    EXPIRED = 95
    CONCURRENCY = 96
    BALANCE = 97


@dataclass(frozen=True, slots=True)
class Answer:
    refusal: Refusal | None = None
    message: str | None = None
    hold: Hold | None = None

    def to_json(self) -> Json:
        return {
            "allowed": self.refusal is None,
            "code": self.refusal and self.refusal.value,
            "reason": self.refusal and self.refusal.name.lower(),
            "message": self.message,
            "task": self.hold and self.hold.task,
            "held": money.fixed(self.hold.amount if self.hold else ZERO),
            "lapsesAt": self.hold and timestamps.format_iso(self.hold.lapses_at),
        }


class Run(NamedTuple):
    account: str
    key: str | None
    task: str
    amount: Decimal


def authorize(
    connection: Connection, runs: Sequence[Run], life: timedelta, now: datetime, known_only: bool = False
) -> list[Answer]:
    """In order, holds each amount until the task of that id settles. Asking again for a task replaces its hold."""
    if any(each.amount < 0 for each in runs):
        raise BadValue("the amount to hold cannot be negative")
    ids = [shorten_for_index(each.task) for each in runs]
    for stored in map(StoredTask.of, connection.execute(LOCK_BY_ID, {"ids": ids}).all()):
        if stored.state == "billed" or (
            stored.state == "free" and stored.whole(connection).task.outcome is not Outcome.FAILED
        ):
            raise Refused(f"the task {brief(stored.id)} is already {stored.state}; a new run needs a new id")
    names, key_names = [each.account for each in runs], [each.key for each in runs]
    with open_journal(connection, now, names, key_names, known_only=known_only) as journal:
        earlier, placed = holds.lock_holds(connection, ids, now), dict[str, Hold]()
        held, answers = holds.read_hold_totals(connection, journal.accounts, now), []
        for task_id, run in zip(ids, runs, strict=True):
            hold = Hold(task_id, run.account, run.key, run.amount, now + life, now)
            answers.append(_answer(journal, held, hold, placed.get(task_id) or earlier.get(task_id)))
            placed |= {task_id: hold} if answers[-1].hold else {}
        holds.release_holds(connection, [each for each in placed if each in earlier])
        holds.place_holds(connection, placed.values())
    return answers


def _answer(journal: Journal, held: dict[str, HoldTotals], wanted: Hold, earlier: Hold | None) -> Answer:
    """Brings `held` up to date."""
    if doubt := journal.unknown_payers.rejection_reason(wanted.account, wanted.key):
        return Answer(Refusal.UNKNOWN_PAYER, doubt)
    account, key, others = journal.accounts[wanted.account], journal.keys.get(wanted.key or ""), held[wanted.account]
    if key and key.account != account.name:
        raise Refused(f"the key {brief(key.name)} does not belong to the account {brief(account.name)}")
    if earlier and earlier.account != account.name:
        raise Refused(f"another account holds an amount for the task {brief(wanted.task)}")
    if earlier:
        others.add(earlier.key, earlier.amount, 1, -1)
    refused = _funds(journal, account, key, others, wanted.amount) or _concurrency(account, others)
    if standing := earlier if refused else wanted:
        others.add(standing.key, standing.amount, 1)
    return refused or Answer(hold=wanted)


def authorize_next_turn(connection: Connection, task_id: str, now: datetime) -> Answer:
    """Whether a realtime session can pay for more."""
    stored = task_queries.get_task(connection, task_id)
    if stored.account is None:
        return Answer()
    with open_journal(connection, now, [stored.account], [stored.key]) as journal:
        if doubt := journal.unknown_payers.accounts.get(stored.account):
            return Answer(Refusal.UNKNOWN_PAYER, doubt)
        own = holds.lock_holds(connection, [stored.id], now).get(stored.id)
        others = holds.read_hold_totals(connection, [stored.account], now)[stored.account]
        if own and own.account == stored.account:
            others.add(own.key, own.amount, 1, -1)
        return (
            _funds(journal, journal.accounts[stored.account], journal.keys.get(stored.key or ""), others, ZERO)
            or Answer()
        )


def _funds(journal: Journal, account: Account, key: Key | None, others: HoldTotals, amount: Decimal) -> Answer | None:
    def short(left: Decimal) -> str | None:
        if left > 0 and left >= amount:
            return None
        needed = f" and the run needs {money.display(amount, journal.currency(account))}" if amount else ""
        return f"has {money.display(max(left, ZERO), journal.currency(account))} left{needed}"

    if account.suspended:
        return Answer(Refusal.SUSPENDED, "the account is suspended")
    if account.expired_at:
        return Answer(Refusal.EXPIRED, f"the account's credit expired at {timestamps.format_iso(account.expired_at)}")
    if key and key.revoked:
        return Answer(Refusal.KEY_REVOKED, "the key is revoked")
    if account.prepaid and (problem := short(account.balance - others.amount)):
        return Answer(Refusal.BALANCE, f"the account {problem}")
    if not account.prepaid and account.credit_limit is not None:
        left = account.credit_limit + account.balance - account.unpaid - others.amount
        if problem := short(left):
            return Answer(Refusal.BALANCE, f"the account's credit limit {problem}")
    if key and key.quota is not None and (problem := short(key.quota - key.quota_used - others.by_key[key.name])):
        return Answer(Refusal.KEY_QUOTA, f"the key's quota {problem}")
    return None


def _concurrency(account: Account, others: HoldTotals) -> Answer | None:
    if account.concurrency_max is not None and others.count >= account.concurrency_max:
        return Answer(Refusal.CONCURRENCY, f"the account's balance allows {account.concurrency_max} at a time")
    return None
