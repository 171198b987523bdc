"""Turns a database URL into a SQLAlchemy engine, and reads the errors that its driver raises."""

import sqlalchemy as sql
from sqlalchemy import URL
from sqlalchemy.exc import ArgumentError, DBAPIError

from pricing.errors import TaskmeterError


class Unavailable(TaskmeterError):
    """The database is down, hung, full, read-only or out of reach. The operation can be tried again later."""


def parse_url(text: str) -> URL:
    """Parse the URL of a PostgreSQL database or a SQLite file, and set the driver that we use for it."""
    try:
        url = sql.make_url(text)
    except (ArgumentError, ValueError):
        raise TaskmeterError("the database URL cannot be read; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        # After an unescaped @, the rest of the password is taken for the host, and would show in error messages.
        if url.password is not None and "@" in f"{url.host}{url.database}":
            raise TaskmeterError("the database URL cannot be read; write an @ in its password as %40")
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise TaskmeterError("the database URL must be postgresql://… or sqlite:///file")


def create_engine(url: URL, busy_seconds: float = 15) -> sql.Engine:
    """Create the engine for a URL from `parse_url`. SQLite waits up to `busy_seconds` for a locked file.

    The pool has no limit, because at a limit one kind of work could starve another. The number of threads bounds it.
    """
    if url.drivername == "sqlite":
        return sql.create_engine(url, connect_args={"timeout": busy_seconds}, max_overflow=-1, hide_parameters=True)
    from ledger.database import postgres

    return postgres.create_engine(url)


def first_line(error: DBAPIError) -> str:
    """Return the first line of the driver's message, with single spaces."""
    line = str(error.orig).strip().partition("\n")[0]
    return " ".join(line.split())


def get_sqlstate(error: DBAPIError) -> str | None:
    """Return PostgreSQL's five-character code for an error, or None if it has none."""
    return getattr(error.orig, "sqlstate", None)
