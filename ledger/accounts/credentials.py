"""Who a key or a console session stands for. Only digests are stored."""

import hmac
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from ledger.accounts.keys import new_secret
from ledger.columns import digest
from ledger.schema import credentials, keys

SESSION_LIFE = timedelta(hours=12)

_OPERATORS = select(credentials.c.digest).where(credentials.c.kind == "operator")


@dataclass(frozen=True, slots=True)
class Caller:
    account: str | None
    """The one account that the caller may read. None for the operator, who may do everything."""


def make_operator_key(connection: Connection, *, replace: bool = False) -> str | None:
    """Gives the new key, or None if there is one and it is to stay."""
    if replace:
        connection.execute(credentials.delete().where(credentials.c.kind == "operator"))
    elif connection.scalar(_OPERATORS):
        return None
    secret = new_secret()
    connection.execute(credentials.insert().values(digest=digest(secret), kind="operator"))
    return secret


def is_configured_key(secret: str | None, operator_key: str | None) -> bool:
    return bool(secret and operator_key and hmac.compare_digest(digest(secret), digest(operator_key)))


def by_key(connection: Connection, secret: str, operator_key: str | None) -> Caller | None:
    """A configured `operator_key` takes the place of one that was made here."""
    return _by_digest(connection, digest(secret), operator_key)


def _by_digest(connection: Connection, given: str, operator_key: str | None) -> Caller | None:
    operators = [digest(operator_key)] if operator_key else connection.scalars(_OPERATORS).all()
    if any(hmac.compare_digest(given, each) for each in operators):
        return Caller(None)
    # The index is searched by digest, so its timing says nothing about the secret.
    key = connection.execute(select(keys).where(keys.c.secret_digest == given)).first()
    return Caller(key.account) if key and hmac.compare_digest(given, key.secret_digest) and not key.revoked else None


def open_session(connection: Connection, secret: str, now: datetime) -> str:
    connection.execute(credentials.delete().where(credentials.c.lapses_at <= now))
    token = secrets.token_urlsafe(32)
    row = {"digest": digest(token), "kind": "session", "key_digest": digest(secret), "lapses_at": now + SESSION_LIFE}
    connection.execute(credentials.insert().values(row))
    return token


def by_session(connection: Connection, token: str, operator_key: str | None, now: datetime) -> Caller | None:
    """A session is only as good as its key is now."""
    query = select(credentials.c.key_digest).where(credentials.c.digest == digest(token), credentials.c.lapses_at > now)
    key_digest = connection.scalar(query)
    return None if key_digest is None else _by_digest(connection, key_digest, operator_key)


def close_session(connection: Connection, token: str) -> None:
    connection.execute(
        credentials.delete().where(credentials.c.digest == digest(token), credentials.c.kind == "session")
    )
