"""Accounts as commands, routes and pages show them."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from ledger import price_versions
from ledger.accounts import holds
from ledger.accounts.journal import account_not_found
from ledger.accounts.model import Account
from ledger.schema import accounts
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json


def describe(connection: Connection, name: str, now: datetime) -> Json:
    if (row := connection.execute(select(accounts).where(accounts.c.name == name)).first()) is None:
        raise account_not_found(name)
    return _described(connection, Account(**row._mapping), price_versions.current_currency(connection, now), now)


def list_account_names(
    connection: Connection, after: str | None = None, limit: int | None = None, open_in: str | None = None
) -> list[str]:
    """With `open_in`, those that have not closed that month."""
    query = select(accounts.c.name).order_by(accounts.c.name).limit(limit)
    if open_in:
        query = query.where(func.coalesce(accounts.c.closed_month, "") < open_in)
    return list(connection.scalars(query if after is None else query.where(accounts.c.name > after)))


def page(connection: Connection, after: str | None, limit: int, now: datetime, search: str = "") -> list[Json]:
    query = select(accounts).order_by(accounts.c.name).limit(limit)
    if after is not None:
        query = query.where(accounts.c.name > after)
    if search:
        query = query.where(accounts.c.name.icontains(search, autoescape=True))
    currency = price_versions.current_currency(connection, now)
    return [_described(connection, Account(**row._mapping), currency, now) for row in connection.execute(query).all()]


def _described(connection: Connection, account: Account, currency: str | None, now: datetime) -> Json:
    running = holds.read_hold_totals(connection, [account.name], now)[account.name]
    subscription = None
    if account.grant_amount and account.period_ends_at:
        subscription = {
            "grant": money.fixed(account.grant_amount),
            "every": "year" if account.grant_months == 12 else "month",
            "renewsAt": timestamps.format_iso(account.period_ends_at),
        } | ({"nextMonthlyGrant": money.fixed(account.next_grant)} if account.next_grant else {})
    if account.paid_plan and account.paid_until:
        renewal = timestamps.format_iso(account.paid_until)
        subscription = {"grant": money.fixed(account.paid_plan), "every": "invoice", "renewsAt": renewal}
    return {
        "name": account.name,
        "mode": "prepaid" if account.prepaid else "postpaid",
        "state": account.state,
        "currency": account.currency or currency,
        "balance": money.fixed(account.balance),
        "unpaid": money.fixed(account.unpaid),
        "held": money.fixed(running.amount),
        "spent": money.fixed(account.spent),
        "running": running.count,
        "concurrency": account.concurrency_max,
        "group": account.rate_group,
        "discount": money.plain(account.discount),
        "highUsageModels": account.high_usage,
        "alertBelow": None if account.alert_below is None else money.fixed(account.alert_below),
        "creditLimit": None if account.credit_limit is None or account.prepaid else money.fixed(account.credit_limit),
        "expiresAt": account.expires_at and timestamps.format_iso(account.expires_at),
        "subscription": subscription,
        "expiry": account.expires,
        "concurrencyRule": account.concurrency_rule,
        "details": account.details,
        "closedMonth": account.closed_month,
    }
