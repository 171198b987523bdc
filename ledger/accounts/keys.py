"""Accounts' keys. A task names its key by name; only the digest of a key's secret is stored."""

import secrets
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from typing import TypedDict

from sqlalchemy import Connection, select

from ledger.accounts.checks import checked_name
from ledger.accounts.journal import one_account, open_journal, read_keys
from ledger.accounts.model import Key
from ledger.columns import digest, money_sum
from ledger.schema import entries, keys
from pricing import money
from pricing.errors import BadValue, NotFound, Refused, brief
from pricing.text.jsontext import Json


class Options(TypedDict, total=False):
    rate_group: str | None
    quota: Decimal | None
    revoked: bool


def new_secret() -> str:
    return f"tm_{secrets.token_urlsafe(32)}"


def create(connection: Connection, name: str, account: str, options: Options, now: datetime) -> str:
    """Gives the secret, which cannot be had again."""
    with one_account(connection, now, account):
        if read_keys(connection, [checked_name(name, "a key's name")]):
            raise Refused(f"the key {brief(name)} exists already; change it with `taskmeter key set`")
        # Tasks may have named the key before it was known here.
        earlier = select(money_sum(entries.c.house)).where(entries.c.key == name, entries.c.account == account)
        secret = new_secret()
        key = Key(name, account, now, digest(secret), spent=connection.execute(earlier).scalar_one())
        connection.execute(keys.insert().values(asdict(key)))
    configure(connection, name, options, now)
    return secret


def configure(connection: Connection, name: str, options: Options, now: datetime) -> None:
    if (options.get("quota") or 0) < 0:
        raise BadValue("a quota cannot be negative")
    with open_journal(connection, now, [], [name]) as journal:
        if name not in journal.keys:
            raise _no_such_key(name)
        for option, value in options.items():
            setattr(journal.keys[name], option, value)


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
    return {
        "name": key.name,
        "account": key.account,
        "group": key.rate_group,
        "quota": None if key.quota is None else money.fixed(key.quota),
        "spent": money.fixed(key.spent),
        "state": "revoked" if key.revoked else "active",
    }


def _no_such_key(name: str) -> NotFound:
    return NotFound(f"there is no key {brief(name)}; `taskmeter key list` shows them")
