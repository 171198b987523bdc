"""Credit that is bought, granted or adjusted. Every function takes the time as an argument."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal

from dateutil.relativedelta import relativedelta
from sqlalchemy import Connection, func, literal, select

from ledger.accounts.journal import EntryKind, open_account_journal, open_journal
from ledger.accounts.model import EXPIRY_GRACE, ROLLOVER_GRANTS
from ledger.accounts.validation import validate_name, validate_reason
from ledger.columns import AnyText, money_sum
from ledger.database import Database
from ledger.schema import accounts, entries
from pricing import money
from pricing.errors import BadValue, NotFound, Refused, brief

_DUE_AT_ONCE = 200


def top_up(connection: Connection, name: str, amount: Decimal, ref: str, now: datetime) -> bool:
    """False if that payment has been booked before."""
    if amount <= 0:
        raise BadValue("a top-up must be above zero; use `taskmeter account adjust` to take credit away")
    with open_account_journal(connection, now, name) as (journal, account):
        if is_already_booked(connection, "topup", ref, name, amount):
            return False
        if account.expired_at and now > account.expired_at + EXPIRY_GRACE:
            raise Refused(f"{brief(name)} expired more than 7 days ago; run `taskmeter account reactivate` first")
        journal.post(name, "topup", amount, ref=ref)
        account.fund(now)
        return True


def reverse_top_up(connection: Connection, ref: str, reason: str, now: datetime) -> tuple[str, bool]:
    """Takes a top-up back. Gives its account, and False if it has been taken back before."""
    reason, query = validate_reason(reason), select(entries).where(entries.c.kind == "topup", entries.c.ref == ref)
    if (paid := connection.execute(query).first()) is None:
        raise NotFound(f"no top-up has the ref {brief(ref)}; `taskmeter usage --type system` shows them")
    with open_account_journal(connection, now, paid.account) as (journal, _):
        left = -paid.house - sum_reversals(connection, ref)
        if is_already_booked(connection, "reversal", ref, paid.account, None) or not left:
            return paid.account, False
        journal.post(paid.account, "reversal", -left, ref=ref, note=reason)
        return paid.account, True


def sum_reversals(connection: Connection, ref: str) -> Decimal:
    """A part that is taken back, or given back again, has the ref of its payment, a # and a mark of its own."""
    of_payment = (entries.c.ref == ref) | (func.substr(entries.c.ref, 1, len(ref) + 1) == literal(f"{ref}#", AnyText()))
    query = select(money_sum(entries.c.house)).where(
        entries.c.kind == "reversal", entries.c.ref.is_not(None), of_payment
    )
    return connection.execute(query).scalar_one()


def adjust(connection: Connection, name: str, amount: Decimal, reason: str, ref: str | None, now: datetime) -> bool:
    """Credits the account, or debits it by a negative amount. False if that ref has been booked before."""
    if not amount:
        raise BadValue("an adjustment cannot be zero")
    with open_account_journal(connection, now, name) as (journal, _):
        if ref is not None and is_already_booked(connection, "adjustment", ref, name, amount):
            return False
        journal.post(name, "adjustment", amount, ref=ref, note=validate_reason(reason))
        return True


def is_already_booked(
    connection: Connection,
    kind: EntryKind,
    ref: str,
    name: str | None,
    amount: Decimal | None,
    task_seq: int | None = None,
) -> bool:
    """A ref stands for one movement. The same ref for anything else is refused."""
    query = select(entries).where(entries.c.kind == kind, entries.c.ref == validate_name(ref, "a ref"))
    if (entry := connection.execute(query).first()) is None:
        return False
    if (entry.account, entry.task_seq) != (name, task_seq) or amount not in (None, -entry.house):
        booked = f"{money.display(-entry.house, entry.currency)} to {brief(entry.account)}"
        raise Refused(f"the ref {brief(ref)} has already booked {booked}; another {kind} needs another ref")
    return True


def reactivate(connection: Connection, name: str, now: datetime) -> None:
    """Ends a suspension or an expiry. Credit that has lapsed does not come back."""
    with open_account_journal(connection, now, name) as (_, account):
        account.suspended = False
        if account.expired_at:
            account.fund(now)


def subscribe(
    connection: Connection, name: str, grant: Decimal | None, every: Literal["month", "year"], now: datetime
) -> None:
    """Starts, changes or, with no grant, ends a subscription. A period is granted no more than its largest plan."""
    if grant is not None and grant <= 0:
        raise BadValue("a grant must be above zero")
    with open_account_journal(connection, now, name) as (journal, account):
        if account.paid_plan:
            raise Refused(f"{brief(name)} has a subscription at Stripe, so change or end it there")
        earlier = account.grant_amount or account.period_grant
        account.grant_amount, account.next_grant = grant, None
        if grant is None:
            return
        months, ends_at = 12 if every == "year" else 1, account.period_ends_at or now
        if ends_at > now and months < account.grant_months:
            account.grant_amount, account.next_grant = earlier or grant, grant
            return
        if ends_at <= now:
            account.grant_anchor, account.grant_count, account.grant_months = now, 0, months
        elif months > account.grant_months:  # The year begins with the month that is running.
            account.grant_anchor, account.grant_count, account.grant_months = (
                ends_at - relativedelta(months=1),
                1,
                months,
            )
        if grant < (earlier or account.granted_left / ROLLOVER_GRANTS):
            journal.apply_cap(account, now)
        if ends_at > now and account.period_grant:
            journal.grant(account, now)
        journal.catch_up(account)


def apply_due_grants_and_expiries(database: Database, now: datetime, name: str | None = None) -> None:
    """Makes the grants and expiries that have fallen due, on all accounts or on one."""
    while due := database.read(_due, now, name):
        database.write(_touch, due, now)


def _due(connection: Connection, now: datetime, name: str | None) -> Sequence[str]:
    query = select(accounts.c.name).where(accounts.c.due_at <= now).limit(_DUE_AT_ONCE)
    return connection.scalars(query if name is None else query.where(accounts.c.name == name)).all()


def _touch(connection: Connection, names: Sequence[str], now: datetime) -> None:
    with open_journal(connection, now, names):
        pass  # A journal brings the accounts that it locks up to date.
