"""Opening an account and setting its terms."""

from dataclasses import asdict
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TypedDict

from sqlalchemy import Connection, select

from ledger.accounts.journal import open_account_journal
from ledger.accounts.model import Account
from ledger.accounts.validation import validate_name
from ledger.schema import accounts
from pricing.common import exact_json, timestamps
from pricing.errors import BadValue, Refused, brief

HIGH_USAGE_LOCK = timedelta(days=30)


class AccountOptions(TypedDict, total=False):
    prepaid: bool
    suspended: bool
    rate_group: str | None
    discount: Decimal
    concurrency_rule: bool
    alert_below: Decimal | None
    expires: bool
    credit_limit: Decimal | None
    details: str | None


def create_account(connection: Connection, name: str, options: AccountOptions, now: datetime) -> None:
    if connection.scalar(select(accounts.c.name).where(accounts.c.name == validate_name(name, "an account's name"))):
        raise Refused(f"the account {brief(name)} exists already; change it with `taskmeter account set`")
    connection.execute(accounts.insert().values(asdict(Account(name, now))))
    update_account(connection, name, options, now)


def update_account(connection: Connection, name: str, options: AccountOptions, now: datetime) -> None:
    if not 0 <= options.get("discount", 0) <= 100:
        raise BadValue("a discount is a percentage from 0 to 100")
    if (options.get("credit_limit") or 0) < 0:
        raise BadValue("a credit limit cannot be negative")
    with open_account_journal(connection, now, name) as (_, account):
        could_expire = account.expires and account.prepaid
        for option, value in options.items():
            setattr(account, option, value)
        if account.prepaid and options.get("credit_limit") is not None:
            raise BadValue("a credit limit is for a postpaid account; a prepaid one is bound by its balance")
        if account.expires and account.prepaid and not could_expire and account.funded_at:
            account.fund(now)  # Credit that was bought without an expiry gets a full term.
        if not account.prepaid:
            account.expired_at = None


def choose_high_usage(connection: Connection, name: str, models: list[str], now: datetime) -> None:
    chosen = sorted({model.strip().casefold() for model in models})
    with open_account_journal(connection, now, name) as (_, account):
        if chosen == account.high_usage:
            return
        if account.high_usage_chosen_at and now < (free_at := account.high_usage_chosen_at + HIGH_USAGE_LOCK):
            raise Refused(f"this choice can change once in 30 days, next at {timestamps.format_iso(free_at)}")
        account.high_usage_models, account.high_usage_chosen_at = exact_json.dumps(chosen), now
