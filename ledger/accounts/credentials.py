"""Who a key or a console session stands for. Only digests are stored."""

import hmac
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection, select

from ledger.accounts.keys import check_name_is_free, new_secret
from ledger.columns import digest
from ledger.schema import credentials, keys
from pricing.common.exact_json import Json
from pricing.errors import BadValue, Refused, brief

Role = Literal["operator", "finance", "support", "ingest", "customer"]
ROLES = ("ingest", "support", "finance")
"""Those that a key can be made with."""

SESSION_LIFE = timedelta(hours=12)

_WITH_ROLES = select(credentials).where(credentials.c.name.is_not(None))
_OPERATORS = select(credentials.c.digest).where(credentials.c.kind == "operator")


@dataclass(frozen=True, slots=True)
class Caller:
    account: str | None
    """The one account that the caller may read. None for the platform's own keys."""
    role: Role = "operator"
    name: str = "operator"
    """The key's."""

    @property
    def moves_money(self) -> bool:
        return self.role in ("operator", "finance")


def create_operator_key(connection: Connection, *, replace: bool = False) -> str | None:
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


def authenticate_key(connection: Connection, secret: str, operator_key: str | None) -> Caller | None:
    """A configured `operator_key` takes the place of one that was made here."""
    return _by_digest(connection, digest(secret), operator_key)


def _by_digest(connection: Connection, given: str, operator_key: str | None) -> Caller | None:
    operators = [digest(operator_key)] if operator_key else connection.scalars(_OPERATORS).all()
    if any(hmac.compare_digest(given, each) for each in operators):
        return Caller(None)
    # The index is searched by digest, so its timing says nothing about the secret.
    key = connection.execute(select(keys).where(keys.c.secret_digest == given)).first()
    if key:
        return None if key.revoked else Caller(key.account, "customer", key.name)
    staff = connection.execute(_WITH_ROLES.where(credentials.c.digest == given)).first()
    return Caller(None, staff.kind, staff.name) if staff and staff.lapses_at is None else None


def create_role_key(connection: Connection, name: str, role: str) -> str:
    """Gives the secret, which cannot be had again."""
    if role not in ROLES:
        raise BadValue(f"{brief(role)} is no role; choose from {', '.join(ROLES)}")
    if name == Caller(None).name:
        raise Refused("that is the name of the operator's own key; choose another")
    check_name_is_free(connection, name)
    connection.execute(credentials.insert().values(digest=digest(secret := new_secret()), kind=role, name=name))
    return secret


def revoke_role_key(connection: Connection, name: str, now: datetime) -> bool:
    """False if no key with a role has that name. The name stays taken, since corrections bear it."""
    return bool(
        connection.execute(credentials.update().where(credentials.c.name == name).values(lapses_at=now)).rowcount
    )


def list_role_keys(connection: Connection, name: str | None = None) -> list[Json]:
    query = _WITH_ROLES if name is None else _WITH_ROLES.where(credentials.c.name == name)
    return [
        {"name": row.name, "role": row.kind, "account": None, "state": "revoked" if row.lapses_at else "active"}
        for row in connection.execute(query.order_by(credentials.c.name))
    ]


def open_session(connection: Connection, secret: str, now: datetime) -> str:
    connection.execute(credentials.delete().where(credentials.c.kind == "session", credentials.c.lapses_at <= now))
    token = secrets.token_urlsafe(32)
    row = {"digest": digest(token), "kind": "session", "key_digest": digest(secret), "lapses_at": now + SESSION_LIFE}
    connection.execute(credentials.insert().values(row))
    return token


def authenticate_session(connection: Connection, token: str, operator_key: str | None, now: datetime) -> Caller | None:
    """A session is only as good as its key is now."""
    query = select(credentials.c.key_digest).where(credentials.c.digest == digest(token), credentials.c.lapses_at > now)
    key_digest = connection.scalar(query)
    return None if key_digest is None else _by_digest(connection, key_digest, operator_key)


def close_session(connection: Connection, token: str) -> None:
    connection.execute(
        credentials.delete().where(credentials.c.digest == digest(token), credentials.c.kind == "session")
    )
