"""The answer before a run: may this account start it?"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import IntEnum

from sqlalchemy import Connection

from ledger.accounts import holds
from ledger.accounts.holds import Hold
from ledger.accounts.journal import Journal, open_journal
from ledger.accounts.model import Account, Key
from ledger.columns import indexable
from ledger.tasks import lookup
from pricing import money, times
from pricing.billing import SETTLED
from pricing.errors import BadValue, Refused, brief
from pricing.money import ZERO
from pricing.task import Outcome
from pricing.text.jsontext import Json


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
            "lapsesAt": self.hold and times.iso(self.hold.lapses_at),
        }


def authorize(
    connection: Connection,
    name: str,
    key_name: str | None,
    task_id: str,
    amount: Decimal,
    life: timedelta,
    now: datetime,
    known_only: bool = False,
) -> Answer:
    """Holds the amount until the task of that id settles. Asking again for the same task replaces its hold."""
    if amount < 0:
        raise BadValue("the amount to hold cannot be negative")
    task_id = indexable(task_id)
    stored = lookup.find(connection, task_id, lock=True)
    if stored and stored.state in SETTLED and (stored.state, stored.task.outcome) != ("free", Outcome.FAILED):
        raise Refused(f"the task {brief(task_id)} is already {stored.state}; a new run needs a new id")
    with open_journal(connection, now, [name], [key_name], known_only=known_only) as journal:
        if doubt := journal.strangers.doubt(name, key_name):
            return Answer(Refusal.UNKNOWN_PAYER, doubt)
        account, key = journal.accounts[name], journal.keys.get(key_name or "")
        if key and key.account != name:
            raise Refused(f"the key {brief(key.name)} does not belong to the account {brief(name)}")
        if (earlier := holds.find(connection, task_id, now)) and earlier.account != name:
            raise Refused(f"another account holds an amount for the task {brief(task_id)}")
        others = [hold for hold in holds.live(connection, name, now) if hold.task != task_id]
        if refused := _funds(journal, account, key, others, amount) or _concurrency(account, others):
            return refused
        holds.place(connection, hold := Hold(task_id, name, key_name, amount, now + life, now))
        return Answer(hold=hold)


def may_go_on(connection: Connection, task_id: str, now: datetime) -> Answer:
    """Whether a realtime session can pay for more."""
    stored = lookup.get(connection, task_id)
    if stored.account is None:
        return Answer()
    with open_journal(connection, now, [stored.account], [stored.key]) as journal:
        if doubt := journal.strangers.accounts.get(stored.account):
            return Answer(Refusal.UNKNOWN_PAYER, doubt)
        others = [hold for hold in holds.live(connection, stored.account, now) if hold.task != stored.id]
        return (
            _funds(journal, journal.accounts[stored.account], journal.keys.get(stored.key or ""), others, ZERO)
            or Answer()
        )


def _funds(journal: Journal, account: Account, key: Key | None, others: list[Hold], amount: Decimal) -> Answer | None:
    def short(left: Decimal) -> str | None:
        if left > 0 and left >= amount:
            return None
        needed = f" and the run needs {money.display(amount, journal.currency(account))}" if amount else ""
        return f"has {money.display(max(left, ZERO), journal.currency(account))} left{needed}"

    if account.suspended:
        return Answer(Refusal.SUSPENDED, "the account is suspended")
    if account.expired_at:
        return Answer(Refusal.EXPIRED, f"the account's credit expired at {times.iso(account.expired_at)}")
    if key and key.revoked:
        return Answer(Refusal.KEY_REVOKED, "the key is revoked")
    if account.prepaid and (problem := short(account.balance - holds.total(others))):
        return Answer(Refusal.BALANCE, f"the account {problem}")
    if not account.prepaid and account.credit_limit is not None:
        left = account.credit_limit + account.balance - account.unpaid - holds.total(others)
        if problem := short(left):
            return Answer(Refusal.BALANCE, f"the account's credit limit {problem}")
    if key and key.quota is not None:
        held = holds.total([hold for hold in others if hold.key == key.name])
        if problem := short(key.quota - key.quota_used - held):
            return Answer(Refusal.KEY_QUOTA, f"the key's quota {problem}")
    return None


def _concurrency(account: Account, others: list[Hold]) -> Answer | None:
    if account.concurrency_max is not None and len(others) >= account.concurrency_max:
        return Answer(Refusal.CONCURRENCY, f"the account's balance allows {account.concurrency_max} at a time")
    return None
