"""Authenticates keys and console sessions, and stores the platform's own keys.

The `credentials` table holds the operator's key, the role keys and the sessions. Only their digests are stored.
"""

import hmac
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, get_args

from sqlalchemy import Connection, select

from ledger.accounts.keys import generate_secret, require_free_name
from ledger.columns import digest
from ledger.schema import credentials, keys
from pricing.common.results import Result
from pricing.errors import BadValue, Refused, brief

Role = Literal["operator", "finance", "support", "ingest", "customer"]
AssignableRole = Literal["ingest", "support", "finance"]
"""The roles that a role key can be created with."""

SESSION_LIFETIME = timedelta(hours=12)

_ASSIGNABLE_ROLES = get_args(AssignableRole)
_SESSION_TOKEN_BYTES = 32
# Of the rows in `credentials`, only role keys have a name.
_SELECT_ROLE_KEYS = select(credentials).where(credentials.c.name.is_not(None))
_SELECT_OPERATOR_DIGESTS = select(credentials.c.digest).where(credentials.c.kind == "operator")


@dataclass(frozen=True, slots=True)
class Caller:
    """Who a key or a session stands for."""

    account: str | None
    """The one account that the caller may read. It is None for the platform's own keys."""
    role: Role = "operator"
    name: str = "operator"
    """The name of the caller's key."""

    @property
    def moves_money(self) -> bool:
        return self.role in ("operator", "finance")


OPERATOR_CALLER = Caller(account=None)


class RoleKeySummary(Result):
    """A key of the platform itself, which may do only what its role allows."""

    name: str
    role: AssignableRole
    account: None = None
    state: Literal["active", "revoked"]


def create_operator_key(connection: Connection, *, replace: bool = False) -> str | None:
    """Create the operator's key, and return its secret. Without `replace`, return None if there is one already."""
    if replace:
        connection.execute(credentials.delete().where(credentials.c.kind == "operator"))
    elif connection.scalar(_SELECT_OPERATOR_DIGESTS):
        return None
    secret = generate_secret()
    connection.execute(credentials.insert().values(digest=digest(secret), kind="operator"))
    return secret


def is_configured_key(secret: str | None, operator_key: str | None) -> bool:
    """Tell, in constant time, whether a secret is the operator's key from the settings."""
    if not secret or not operator_key:
        return False
    return hmac.compare_digest(digest(secret), digest(operator_key))


def authenticate_key(connection: Connection, secret: str, operator_key: str | None) -> Caller | None:
    """Return the caller that a secret stands for, or None if it is unknown or revoked.

    An `operator_key` from the settings takes the place of one that was created here.
    """
    return _authenticate_digest(connection, digest(secret), operator_key)


def _authenticate_digest(connection: Connection, key_digest: str, operator_key: str | None) -> Caller | None:
    operator_digests = [digest(operator_key)] if operator_key else connection.scalars(_SELECT_OPERATOR_DIGESTS).all()
    if any(hmac.compare_digest(key_digest, operator_digest) for operator_digest in operator_digests):
        return OPERATOR_CALLER

    # The index is searched by digest, so its timing says nothing about the secret.
    account_key = connection.execute(select(keys).where(keys.c.secret_digest == key_digest)).first()
    if account_key is not None:
        if account_key.revoked:
            return None
        return Caller(account=account_key.account, role="customer", name=account_key.name)

    role_key = connection.execute(_SELECT_ROLE_KEYS.where(credentials.c.digest == key_digest)).first()
    if role_key is None or role_key.lapses_at is not None:
        return None
    return Caller(account=None, role=role_key.kind, name=role_key.name)


def create_role_key(connection: Connection, name: str, role: str) -> str:
    """Create a role key, and return its secret. The secret cannot be read again."""
    if role not in _ASSIGNABLE_ROLES:
        raise BadValue(f"{brief(role)} is no role; choose from {', '.join(_ASSIGNABLE_ROLES)}")
    if name == OPERATOR_CALLER.name:
        raise Refused("that is the name of the operator's own key; choose another")
    require_free_name(connection, name)
    secret = generate_secret()
    connection.execute(credentials.insert().values(digest=digest(secret), kind=role, name=name))
    return secret


def revoke_role_key(connection: Connection, name: str, now: datetime) -> bool:
    """Revoke a role key, and return False if none has that name.

    The name stays taken, because the corrections that were made with the key bear it.
    """
    result = connection.execute(credentials.update().where(credentials.c.name == name).values(lapses_at=now))
    return bool(result.rowcount)


def list_role_keys(connection: Connection, name: str | None = None) -> list[RoleKeySummary]:
    """Return all role keys in order of name, or only the one that has this name."""
    query = _SELECT_ROLE_KEYS
    if name is not None:
        query = query.where(credentials.c.name == name)
    return [
        RoleKeySummary(name=row.name, role=row.kind, state="revoked" if row.lapses_at else "active")
        for row in connection.execute(query.order_by(credentials.c.name))
    ]


def open_session(connection: Connection, secret: str, now: datetime) -> str:
    """Open a console session for a key, and return its token. Sessions that have lapsed are deleted."""
    connection.execute(credentials.delete().where(credentials.c.kind == "session", credentials.c.lapses_at <= now))
    token = secrets.token_urlsafe(_SESSION_TOKEN_BYTES)
    connection.execute(
        credentials.insert().values(
            digest=digest(token), kind="session", key_digest=digest(secret), lapses_at=now + SESSION_LIFETIME
        )
    )
    return token


def authenticate_session(connection: Connection, token: str, operator_key: str | None, now: datetime) -> Caller | None:
    """Return the caller of a session, or None if the session has lapsed or its key is no longer valid."""
    query = select(credentials.c.key_digest).where(credentials.c.digest == digest(token), credentials.c.lapses_at > now)
    key_digest = connection.scalar(query)
    if key_digest is None:
        return None
    return _authenticate_digest(connection, key_digest, operator_key)


def close_session(connection: Connection, token: str) -> None:
    connection.execute(
        credentials.delete().where(credentials.c.digest == digest(token), credentials.c.kind == "session")
    )
