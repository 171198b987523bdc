"""Adds credit to accounts and takes it back: top-ups, promotions, reversals, adjustments and subscriptions."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

from dateutil.relativedelta import relativedelta
from sqlalchemy import Connection, Row, exists, select

from ledger.accounts.journal import Journal, open_account_journal, open_journal
from ledger.accounts.lots import LotKind
from ledger.accounts.model import EXPIRY_GRACE, Account
from ledger.accounts.postings import EntryKind, Posting
from ledger.accounts.validation import validate_name, validate_reason
from ledger.database import Database
from ledger.schema import accounts, entries, lots
from pricing import money
from pricing.common import timestamps
from pricing.errors import BadValue, NotFound, Refused, brief

_DUE_ACCOUNTS_PER_TRANSACTION = 200


def top_up(connection: Connection, name: str, amount: Decimal, ref: str, now: datetime) -> bool:
    """Credit a payment to an account. Return False if the payment with this ref has been booked before."""
    with open_account_journal(connection, now, name) as (journal, account):
        if not _admit_top_up(connection, account, "topup", amount, ref, now):
            return False
        journal.add_lot(account, "topup", amount, ref=ref)
        account.mark_funded(now)
        return True


def give_promotional_credit(
    connection: Connection, name: str, amount: Decimal, ref: str, expires_at: datetime | None, now: datetime
) -> bool:
    """Give an account free credit, which may expire. Return False if this ref has been booked before."""
    with open_account_journal(connection, now, name) as (journal, account):
        if not _admit_top_up(connection, account, "promotional", amount, ref, now, expires_at):
            return False
        if expires_at and expires_at <= now:
            raise BadValue(f"the credit would have expired already, at {timestamps.format_iso(expires_at)}")
        journal.add_lot(account, "promotional", amount, ref=ref, expires_at=expires_at)
        # Free credit starts the year after which credit lapses, but does not renew one that is running.
        if account.funded_at is None or account.expired_at:
            account.mark_funded(now)
        return True


def _admit_top_up(
    connection: Connection,
    account: Account,
    kind: LotKind,
    amount: Decimal,
    ref: str,
    now: datetime,
    expires_at: datetime | None = None,
) -> bool:
    """Return whether a top-up is to be booked, or False if it is a repeat. Raise an error if it cannot be booked."""
    if amount <= 0:
        raise BadValue("a top-up must be above zero; use `taskmeter account adjust` to take credit away")
    validate_name(ref, "a ref")
    if booked := _find_top_up(connection, ref):
        if (booked.account, booked.kind, booked.amount, booked.expires_at) == (account.name, kind, amount, expires_at):
            return False
        booking = f"{money.display(booked.amount, booked.currency)} to {brief(booked.account)}"
        if booked.kind == "promotional":
            booking += " as promotional credit"
        if booked.expires_at:
            booking += f" until {timestamps.format_iso(booked.expires_at)}"
        raise Refused(f"the ref {brief(ref)} has already booked {booking}; another topup needs another ref")
    if account.expired_at and now > account.expired_at + EXPIRY_GRACE:
        raise Refused(f"{brief(account.name)} expired more than 7 days ago; run `taskmeter account reactivate` first")
    return True


def _find_top_up(connection: Connection, ref: str) -> Row[*tuple[Any, ...]] | None:
    """Return the row of the bought or promotional lot that has this ref, on whichever account."""
    return connection.execute(select(lots).where(lots.c.ref == ref, lots.c.kind.in_(("topup", "promotional")))).first()


def reverse_top_up(connection: Connection, ref: str, reason: str, now: datetime) -> tuple[str, bool]:
    """Take a top-up back. Return its account's name, and False if all of it had been taken back before."""
    reason = validate_reason(reason)
    lot = _find_top_up(connection, ref)
    if lot is None:
        raise NotFound(f"no top-up has the ref {brief(ref)}; `taskmeter usage --type system` shows them")
    with open_account_journal(connection, now, lot.account) as (journal, account):
        # A payment can be reversed again after a dispute has given it back, but only one reversal can have its ref.
        is_ref_used = connection.scalar(select(exists().where(entries.c.kind == "reversal", entries.c.ref == ref)))
        taken = journal.take_back(account, lot.number, lot.amount, note=reason, ref=None if is_ref_used else ref)
        return lot.account, bool(taken)


def adjust(connection: Connection, name: str, amount: Decimal, reason: str, ref: str | None, now: datetime) -> bool:
    """Credit an account, or debit it by a negative amount. Return False if this ref has been booked before."""
    if not amount:
        raise BadValue("an adjustment cannot be zero")
    with open_account_journal(connection, now, name) as (journal, account):
        if ref is not None and is_already_booked(connection, "adjustment", ref, name, amount):
            return False
        note = validate_reason(reason)
        if amount > 0:
            journal.add_lot(account, "adjustment", amount, ref=ref, note=note)
        else:
            journal.debit(name, Posting("adjustment", amount, ref=ref, note=note))
        return True


def is_already_booked(
    connection: Connection,
    kind: EntryKind,
    ref: str,
    name: str | None,
    amount: Decimal | None,
    task_seq: int | None = None,
) -> bool:
    """Return whether an entry of this kind has this ref.

    A ref stands for one movement, so `Refused` is raised if that entry has another account, task or amount. An `amount`
    of None matches any amount.
    """
    validate_name(ref, "a ref")
    entry = connection.execute(select(entries).where(entries.c.kind == kind, entries.c.ref == ref)).first()
    if entry is None:
        return False
    booked_amount = -entry.house
    if entry.account != name or entry.task_seq != task_seq or amount not in (None, booked_amount):
        booking = f"{money.display(booked_amount, entry.currency)} to {brief(entry.account)}"
        raise Refused(f"the ref {brief(ref)} has already booked {booking}; another {kind} needs another ref")
    return True


def reactivate(connection: Connection, name: str, now: datetime) -> None:
    """End an account's suspension or expiry. Credit that has lapsed does not come back."""
    with open_account_journal(connection, now, name) as (_, account):
        account.suspended = False
        if account.expired_at:
            account.mark_funded(now)


def subscribe(
    connection: Connection, name: str, grant: Decimal | None, every: Literal["month", "year"], now: datetime
) -> None:
    """Start or change a subscription that goes by the clock, or end it if `grant` is None.

    However often the plan changes, a period is granted no more than its largest plan.
    """
    if grant is not None and grant <= 0:
        raise BadValue("a grant must be above zero")
    with open_account_journal(connection, now, name) as (journal, account):
        if account.paid_plan:
            raise Refused(f"{brief(name)} has a subscription at Stripe, so change or end it there")
        account.next_grant = None
        if grant is None:
            # The schedule stays, so that starting again within the period brings no second grant.
            account.grant_amount = None
        else:
            _change_plan(journal, account, grant, months=12 if every == "year" else 1)


def _change_plan(journal: Journal, account: Account, plan: Decimal, months: int) -> None:
    """Put an account on a plan that grants `plan` every `months`."""
    now = journal.now
    previous_plan = account.grant_amount or account.period_grant
    period_ends_at = account.period_ends_at or now
    period_is_running = period_ends_at > now

    if period_is_running and months < account.grant_months:
        # A change from yearly to monthly waits until the paid year ends.
        account.grant_amount = previous_plan or plan
        account.next_grant = plan
        return

    account.grant_amount = plan
    if not period_is_running:
        account.schedule_grants(anchor=now, months=months)
    elif months > account.grant_months:
        # After a change from monthly to yearly, the year begins with the month that is running.
        account.schedule_grants(anchor=period_ends_at - relativedelta(months=1), months=months, periods_begun=1)

    if previous_plan is None:
        # Any granted credit is from a plan that is not recorded, so only its size can show a downgrade.
        journal.apply_cap(account, now, grants_only=True)
    elif plan < previous_plan:
        journal.apply_cap(account, now)
    if period_is_running and account.period_grant:
        journal.post_grant(account, now)
    # This makes the first grant of a schedule that begins now.
    journal.apply_due_events(account)


def apply_due_grants_and_expiries(database: Database, now: datetime, name: str | None = None) -> None:
    """Apply the grants and expiries that have fallen due, on the named account or on all accounts."""
    while due_names := database.read(_list_due_accounts, now, name):
        database.write_in_stored_zone(_bring_up_to_date, due_names, now)


def _list_due_accounts(connection: Connection, now: datetime, name: str | None) -> Sequence[str]:
    query = select(accounts.c.name).where(accounts.c.due_at <= now).limit(_DUE_ACCOUNTS_PER_TRANSACTION)
    if name is not None:
        query = query.where(accounts.c.name == name)
    return connection.scalars(query).all()


def _bring_up_to_date(connection: Connection, names: Sequence[str], now: datetime) -> None:
    with open_journal(connection, now, names):
        pass  # Opening a journal applies what is due on the accounts that it locks.
