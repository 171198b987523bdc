"""PostgreSQL as it is really run: behind a pooler, failing over, hung, and with clients that freeze.

Nothing is kept in a session, neither a prepared statement nor a setting, since behind PgBouncer the next transaction
gets another one.
"""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

import psycopg
import sqlalchemy as sql
from sqlalchemy import URL, Connection
from sqlalchemy.exc import DBAPIError

_OPTIONS = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 3, "tcp_user_timeout": 20_000}
_WRITER = "taskmeter writing"
_LOCK_WAIT_SECONDS = 2
_STALLED_SECONDS = 8
_IDLE_SECONDS_MAX = 20

# The server's own time-out misses a client that froze while it sent a statement or read a reply.
_END_STALLED = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND application_name = '{_WRITER}'
        AND wait_event_type = 'Client' AND state_change < clock_timestamp() - interval '{_STALLED_SECONDS} s'
"""
_END_IF_READ_ONLY = "SELECT pg_terminate_backend(pg_backend_pid()) WHERE current_setting('transaction_read_only')::bool"


class NoAnswer(psycopg.OperationalError):
    pass


class _TimedConnection(psycopg.Connection[Any]):
    """Gives up on a call by its own clock. A hung server, or a pooler in front of one, enforces no time-out."""

    call_seconds_max: float = 10

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        return super().wait(self._timed(gen), *args, **options)

    def _timed(self, call: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes a call at least ten times a second, whether or not the server has sent anything."""
        deadline = time.monotonic() + self.call_seconds_max
        try:
            waiting_for = next(call)
            while True:
                waiting_for = call.send((yield waiting_for))
                if time.monotonic() > deadline:
                    self.pgconn.finish()
                    raise NoAnswer(f"no answer within {self.call_seconds_max:g} s")
        except StopIteration as done:
            return done.value


def engine(url: URL) -> sql.Engine:
    options = {name: value for name, value in _OPTIONS.items() if name not in url.query}
    made = sql.create_engine(url, connect_args=options, pool_size=10, max_overflow=-1, hide_parameters=True)

    @sql.event.listens_for(made, "do_connect")
    def timed(_dialect: object, _record: object, arguments: list[Any], keywords: dict[str, Any]) -> _TimedConnection:
        return _TimedConnection.connect(*arguments, **keywords, prepare_threshold=None)

    return made


def begin(
    engine: sql.Engine, seconds: float, schema: str | None, *, writing: bool, lock_wait: bool = False
) -> Connection:
    """A connection in a new transaction, each of whose calls has this long. With `lock_wait`, so has each lock."""
    settings: dict[str, object] = {"statement_timeout": int(seconds * 1000)}
    if writing:
        settings |= {
            "application_name": f"'{_WRITER}'",
            "idle_in_transaction_session_timeout": _IDLE_SECONDS_MAX * 1000,
        }
        settings |= {} if lock_wait else {"lock_timeout": _LOCK_WAIT_SECONDS * 1000}
    if schema:
        settings["search_path"] = engine.dialect.identifier_preparer.quote_identifier(schema)
    statements = ["SET TRANSACTION ISOLATION LEVEL " + ("READ COMMITTED" if writing else "REPEATABLE READ")]
    statements += (f"SET LOCAL {name} = {value}" for name, value in settings.items())
    stale = False
    while True:
        connection = engine.connect()
        timed: Any = connection.connection.driver_connection
        try:
            timed.call_seconds_max = min(seconds, _TimedConnection.call_seconds_max)
            connection.exec_driver_sql("; ".join(statements))
            timed.call_seconds_max = seconds + 1  # A server that is well says first what took so long.
            return connection
        except DBAPIError as error:
            connection.close()
            # A pooled connection may have been closed since it was last used. That has emptied the pool.
            if stale or not error.connection_invalidated or isinstance(error.orig, NoAnswer):
                raise
            stale = True


def drop_read_only_session(engine: sql.Engine, seconds: float) -> None:
    """Connections that lead to what is now a standby are given up, ours and a pooler's. New ones find the primary."""
    with suppress(DBAPIError), begin(engine, seconds, None, writing=False) as connection:
        connection.exec_driver_sql(_END_IF_READ_ONLY)
    engine.dispose()


def end_stalled_writers(engine: sql.Engine, seconds: float) -> None:
    """Rolls back the transactions of our own processes that have frozen, and so frees their locks."""
    with begin(engine, seconds, None, writing=False) as connection:
        connection.exec_driver_sql(_END_STALLED)
