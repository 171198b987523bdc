"""Opening, funding and setting up accounts. Every function takes the time as an argument."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, TypedDict

from sqlalchemy import Connection, select

from ledger import holds, prices
from ledger.account import EXPIRY_GRACE, ROLLOVER_GRANTS, Account
from ledger.database import Database
from ledger.journal import Kind, journal, no_such_account, one_account
from ledger.schema import accounts, entries
from pricing import jsontext, money, times
from pricing.errors import BadValue, Refused, brief
from pricing.jsontext import Json
from pricing.money import ZERO
from pricing.task import NAME_LENGTH_MAX

HIGH_USAGE_LOCK = timedelta(days=30)
_DUE_AT_ONCE = 200


class Options(TypedDict, total=False):
    prepaid: bool
    suspended: bool
    rate_group: str | None
    discount: Decimal
    concurrency_rule: bool
    alert_below: Decimal | None
    expires: bool


def checked_name(name: str, what: str) -> str:
    if not name or name != name.strip() or len(name) > NAME_LENGTH_MAX:
        raise BadValue(f"{what} is 1 to {NAME_LENGTH_MAX} characters, with no space at either end")
    return name


def checked_reason(reason: str) -> str:
    if not reason.strip():
        raise BadValue("a correction needs a reason")
    return reason.strip()


def create(connection: Connection, name: str, options: Options, now: datetime) -> None:
    if connection.scalar(select(accounts.c.name).where(accounts.c.name == checked_name(name, "an account's name"))):
        raise Refused(f"the account {brief(name)} exists already; change it with `taskmeter account set`")
    connection.execute(accounts.insert().values(asdict(Account(name, now))))
    configure(connection, name, options, now)


def configure(connection: Connection, name: str, options: Options, now: datetime) -> None:
    if not 0 <= options.get("discount", 0) <= 100:
        raise BadValue("a discount is a percentage from 0 to 100")
    with one_account(connection, now, name) as (_, account):
        if options.get("expires") and not account.expires and account.funded_at:
            account.funded_at = now  # Credit that was bought without an expiry gets a full term.
        for option, value in options.items():
            setattr(account, option, value)


def top_up(connection: Connection, name: str, amount: Decimal, ref: str, now: datetime) -> bool:
    """False if that payment has been booked before."""
    if amount <= 0:
        raise BadValue("a top-up must be above zero; use `taskmeter account adjust` to take credit away")
    with one_account(connection, now, name) as (book, account):
        if booked_before(connection, "topup", ref, name, amount):
            return False
        if account.expired_at and now > account.expired_at + EXPIRY_GRACE:
            raise Refused(f"{brief(name)} expired more than 7 days ago; run `taskmeter account reactivate` first")
        book.post(name, "topup", amount, ref=ref)
        account.fund(now)
        return True


def adjust(connection: Connection, name: str, amount: Decimal, reason: str, ref: str | None, now: datetime) -> bool:
    """Credits the account, or debits it by a negative amount. False if that ref has been booked before."""
    if not amount:
        raise BadValue("an adjustment cannot be zero")
    with one_account(connection, now, name) as (book, _):
        if ref is not None and booked_before(connection, "adjustment", ref, name, amount):
            return False
        book.post(name, "adjustment", amount, ref=ref, note=checked_reason(reason))
        return True


def booked_before(
    connection: Connection, kind: Kind, ref: str, name: str | None, amount: Decimal | None, task_seq: int | None = None
) -> bool:
    """A ref stands for one movement. The same ref for anything else is refused."""
    query = select(entries).where(entries.c.kind == kind, entries.c.ref == checked_name(ref, "a ref"))
    if (entry := connection.execute(query).first()) is None:
        return False
    if (entry.account, entry.task_seq) != (name, task_seq) or amount not in (None, -entry.house):
        booked = f"{money.display(-entry.house, entry.currency)} to {brief(entry.account)}"
        raise Refused(f"the ref {brief(ref)} has already booked {booked}; another {kind} needs another ref")
    return True


def reactivate(connection: Connection, name: str, now: datetime) -> None:
    """Ends a suspension or an expiry. Credit that has lapsed does not come back."""
    with one_account(connection, now, name) as (_, account):
        account.suspended = False
        if account.expired_at:
            account.fund(now)


def subscribe(
    connection: Connection, name: str, grant: Decimal | None, every: Literal["month", "year"], now: datetime
) -> None:
    """Starts, changes or, with no grant, ends a subscription. A period that has had its grant gets no second one."""
    if grant is not None and grant <= 0:
        raise BadValue("a grant must be above zero")
    with one_account(connection, now, name) as (book, account):
        downgrade = grant is not None and grant < (account.grant_amount or ZERO)
        account.grant_amount = grant
        if grant is None:
            return
        months, period_ends_at = 12 if every == "year" else 1, account.period_ends_at or now
        if period_ends_at <= now or months != account.grant_months:
            account.grant_anchor, account.grant_count, account.grant_months = max(period_ends_at, now), 0, months
        excess = min(account.balance - ROLLOVER_GRANTS * grant, account.granted_left)
        if downgrade and excess > 0:
            book.post(name, "forfeit", -excess, note=f"above the new cap of {ROLLOVER_GRANTS} grants")
        book.catch_up(account)


def choose_high_usage(connection: Connection, name: str, models: list[str], now: datetime) -> None:
    chosen = sorted({model.strip().casefold() for model in models})
    with one_account(connection, now, name) as (_, account):
        if chosen == account.high_usage:
            return
        if account.high_usage_chosen_at and now < (free_at := account.high_usage_chosen_at + HIGH_USAGE_LOCK):
            raise Refused(f"this choice can change once in 30 days, next at {times.iso(free_at)}")
        account.high_usage_models, account.high_usage_chosen_at = jsontext.dumps(chosen), now


def catch_up(database: Database, now: datetime, name: str | None = None) -> None:
    """Makes the grants and expiries that have fallen due, on all accounts or on one."""
    while due := database.read(_due, now, name):
        database.write(_touch, due, now)


def _due(connection: Connection, now: datetime, name: str | None) -> Sequence[str]:
    query = select(accounts.c.name).where(accounts.c.due_at <= now).limit(_DUE_AT_ONCE)
    return connection.scalars(query if name is None else query.where(accounts.c.name == name)).all()


def _touch(connection: Connection, names: Sequence[str], now: datetime) -> None:
    with journal(connection, now, names):
        pass  # A journal brings the accounts that it locks up to date.


def describe(connection: Connection, name: str, now: datetime) -> Json:
    if (row := connection.execute(select(accounts).where(accounts.c.name == name)).first()) is None:
        raise no_such_account(name)
    return _described(connection, Account(**row._mapping), prices.currency(connection, now), now)


def page(connection: Connection, after: str | None, limit: int, now: datetime, search: str = "") -> list[Json]:
    query = select(accounts).order_by(accounts.c.name).limit(limit)
    if after is not None:
        query = query.where(accounts.c.name > after)
    if search:
        query = query.where(accounts.c.name.icontains(search, autoescape=True))
    currency = prices.currency(connection, now)
    return [_described(connection, Account(**row._mapping), currency, now) for row in connection.execute(query).all()]


def _described(connection: Connection, account: Account, currency: str | None, now: datetime) -> Json:
    running = holds.live(connection, account.name, now)
    subscription = None
    if account.grant_amount and account.period_ends_at:
        subscription = {
            "grant": money.fixed(account.grant_amount),
            "every": "year" if account.grant_months == 12 else "month",
            "renewsAt": times.iso(account.period_ends_at),
        }
    return {
        "name": account.name,
        "mode": "prepaid" if account.prepaid else "postpaid",
        "state": account.state,
        "currency": account.currency or currency,
        "balance": money.fixed(account.balance),
        "unpaid": money.fixed(account.unpaid),
        "held": money.fixed(holds.total(running)),
        "spent": money.fixed(account.spent),
        "running": len(running),
        "concurrency": account.concurrency_max,
        "group": account.rate_group,
        "discount": money.plain(account.discount),
        "highUsageModels": account.high_usage,
        "alertBelow": None if account.alert_below is None else money.fixed(account.alert_below),
        "expiresAt": account.expires_at and times.iso(account.expires_at),
        "subscription": subscription,
        "closedMonth": account.closed_month,
    }
