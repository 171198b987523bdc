"""Accounts' keys. A task names its key by name; only the digest of a key's secret is stored."""

import secrets
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from typing import TypedDict

from sqlalchemy import Connection, Select, case, select

from ledger.accounts.journal import open_account_journal, open_journal, read_keys
from ledger.accounts.model import Key, Reset
from ledger.accounts.validation import validate_name
from ledger.columns import digest, money_sum
from ledger.schema import credentials, entries, keys, tasks
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NotFound, Refused, brief


class KeyOptions(TypedDict, total=False):
    rate_group: str | None
    quota: Decimal | None
    revoked: bool
    reset: Reset | None


def new_secret() -> str:
    return f"tm_{secrets.token_urlsafe(32)}"


def check_name_is_free(connection: Connection, name: str) -> None:
    with_role = select(credentials.c.name).where(credentials.c.name == validate_name(name, "a key's name"))
    if read_keys(connection, [name]) or connection.scalar(with_role):
        raise Refused(
            f"the key {brief(name)} exists already; change it with `taskmeter key set`, or choose another name"
        )


def create_key(connection: Connection, name: str, account: str, options: KeyOptions, now: datetime) -> str:
    """Gives the secret, which cannot be had again."""
    with open_account_journal(connection, now, account):
        check_name_is_free(connection, name)
        # Tasks may have named the key before it was known here.
        earlier = select(money_sum(entries.c.house)).where(entries.c.key == name, entries.c.account == account)
        secret = new_secret()
        key = Key(name, account, now, digest(secret), spent=connection.execute(earlier).scalar_one())
        connection.execute(keys.insert().values(asdict(key)))
    update_key(connection, name, options, now)
    return secret


def update_key(connection: Connection, name: str, options: KeyOptions, now: datetime) -> None:
    if (options.get("quota") or 0) < 0:
        raise BadValue("a quota cannot be negative")
    with open_journal(connection, now, [], [name]) as journal:
        if name not in journal.keys:
            raise _no_such_key(name)
        key, reset_before = journal.keys[name], journal.keys[name].reset
        for option, value in options.items():
            setattr(key, option, value)
        if key.reset and key.reset != reset_before:
            key.period_start = None
            key.catch_up(now)
            key.period_spent = connection.execute(_spent_in_period(key)).scalar_one()


def _spent_in_period(key: Key) -> Select[Decimal]:
    """A refund counts in the period of its task."""
    query = select(money_sum(entries.c.house)).join_from(entries, tasks, tasks.c.seq == entries.c.task_seq)
    used_at = case((entries.c.kind == "turn", entries.c.at), else_=tasks.c.at)
    in_period = (entries.c.at >= key.period_start, used_at >= key.period_start)
    return query.where(entries.c.key == key.name, entries.c.account == key.account, *in_period)


def describe(connection: Connection, name: str) -> Json:
    if (key := read_keys(connection, [name]).get(name)) is None:
        raise _no_such_key(name)
    return _described(key)


def page(connection: Connection, account: str | None, after: str | None = None, limit: int | None = None) -> list[Json]:
    query = select(keys).order_by(keys.c.name).limit(limit)
    if account is not None:
        query = query.where(keys.c.account == account)
    if after is not None:
        query = query.where(keys.c.name > after)
    return [_described(Key(**row._mapping)) for row in connection.execute(query)]


def _described(key: Key) -> Json:
    key.catch_up(timestamps.now())
    return {
        "name": key.name,
        "account": key.account,
        "group": key.rate_group,
        "quota": None if key.quota is None else money.fixed(key.quota),
        "spent": money.fixed(key.spent),
        "reset": key.reset,
        "resetsAt": key.resets_at and timestamps.format_iso(key.resets_at),
        "quotaUsed": money.fixed(key.quota_used),
        "state": "revoked" if key.revoked else "active",
    }


def _no_such_key(name: str) -> NotFound:
    return NotFound(f"there is no key {brief(name)}; `taskmeter key list` shows them")
