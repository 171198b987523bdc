"""From a URL to an engine, and the faults that either database can have."""

import sqlalchemy as sql
from sqlalchemy import URL
from sqlalchemy.exc import ArgumentError, DBAPIError

from pricing.errors import TaskmeterError


class Unavailable(TaskmeterError):
    """The database is down, hung, full, read-only or out of reach. Whatever was being done can be done again later."""


def parse_url(text: str) -> URL:
    try:
        url = sql.make_url(text)
    except (ArgumentError, ValueError):
        raise TaskmeterError("the database URL cannot be read; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        if url.password is not None and "@" in f"{url.host}{url.database}":  # The rest of it would show in errors.
            raise TaskmeterError("the database URL cannot be read; write an @ in its password as %40")
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise TaskmeterError("the database URL must be postgresql://… or sqlite:///file")


def connect(url: URL, busy_seconds: float = 15) -> sql.Engine:
    """The pool has no bound of its own, at which one kind of work could starve another. Threads bound it."""
    if url.drivername == "sqlite":
        return sql.create_engine(url, connect_args={"timeout": busy_seconds}, max_overflow=-1, hide_parameters=True)
    from ledger.database import postgres

    return postgres.engine(url)


def first_line(error: DBAPIError) -> str:
    return " ".join(str(error.orig).strip().partition("\n")[0].split())


def sqlstate(error: DBAPIError) -> str | None:
    return getattr(error.orig, "sqlstate", None)
