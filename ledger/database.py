"""Connections and transactions, durable and retried, on SQLite or PostgreSQL."""

import fcntl
import os
import random
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sql
from sqlalchemy import URL, Connection, Executable, Row, Table
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, InterfaceError, OperationalError

from ledger.columns import SqliteMoneySum
from ledger.schema import REVISION
from pricing import money
from pricing.errors import TaskmeterError
from pricing.text.jsontext import Json

P = ParamSpec("P")
T = TypeVar("T")

_TRIES_MAX = 12
# Serialization failure, deadlock, and a unique key that another transaction has just taken.
_RACES = {"40001", "40P01", "23505"}
_READ_ONLY_STANDBY = "25006"
_MIGRATION_LOCK = 0x7461736B
_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 3, "tcp_user_timeout": 20_000}


class Unavailable(TaskmeterError):
    """The database is down, full or out of reach. Whatever was being done can be done again later."""


def parse_url(text: str) -> URL:
    try:
        url = sql.make_url(text)
    except (ArgumentError, ValueError):
        raise TaskmeterError("the database URL cannot be read; write postgresql://user:password@host/name") from None
    backend = url.drivername.partition("+")[0]
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise TaskmeterError("the database URL must be postgresql://… or sqlite:///file")


def connect(url: URL, busy_seconds: float = 30) -> sql.Engine:
    if url.drivername == "sqlite":
        return sql.create_engine(url, connect_args={"timeout": busy_seconds}, max_overflow=-1, hide_parameters=True)
    options = {name: value for name, value in _POSTGRES_OPTIONS.items() if name not in url.query}
    return sql.create_engine(url, connect_args=options, pool_pre_ping=True, max_overflow=40, hide_parameters=True)


def first_line(error: DBAPIError) -> str:
    return " ".join(str(error.orig).strip().partition("\n")[0].split())


class Database:
    def __init__(self, url: str) -> None:
        """Nothing is connected until the first transaction, which also brings the tables up to date."""
        parsed = parse_url(url)
        self.file = Path(parsed.database or "").absolute() if parsed.drivername == "sqlite" else None
        self.name = str(self.file) if self.file else parsed.set(drivername="postgresql", query={}).render_as_string()
        self._engine = connect(parsed)
        self._migrated = False
        if self.file:
            sql.event.listen(self._engine, "connect", _prepare_sqlite)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Everything read inside is of one moment, and no writer waits for it."""
        self.migrate()
        with self._faults_named(), self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    def read(self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        with self.snapshot() as connection, money.exact():
            return query(connection, *args, **kwargs)

    def write(self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs `change` in one durable transaction, from the start again if it loses a race."""
        self.migrate()
        tries = 0
        while True:
            with self._faults_named():
                try:
                    with self._transaction() as connection, money.exact():
                        return change(connection, *args, **kwargs)
                except (OperationalError, IntegrityError) as error:
                    tries += 1
                    if getattr(error.orig, "sqlstate", None) not in _RACES or tries == _TRIES_MAX:
                        raise
            time.sleep(random.uniform(0, 0.002 * 2 ** min(tries, 7)))

    def migrate(self) -> None:
        if self._migrated:
            return
        with self._faults_named():
            if self._revision() != REVISION:
                self._upgrade()
        self._migrated = True

    def _revision(self) -> str | None:
        if self.file and not self.file.exists():
            return None
        with self._engine.connect() as connection:
            if not sql.inspect(connection).has_table("alembic_version"):
                return None
            return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()

    def _upgrade(self) -> None:
        from alembic import command, util

        from ledger.migrations import configuration

        if self.file:
            self.file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with self._writers_turn(), self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with self._transaction() as connection:
            if not self.file:
                connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            try:
                command.upgrade(configuration(connection), "head")
            except util.CommandError as error:
                raise TaskmeterError(
                    f"{self.name} was written by a newer taskmeter or another program: {error}"
                ) from None

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._writers_turn(), self._engine.begin() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _writers_turn(self) -> Iterator[None]:
        """SQLite makes a waiting writer sleep and poll, up to 100 ms at a time. A file lock wakes it at once."""
        if self.file is None:
            yield
            return
        descriptor = os.open(f"{self.file}-writer", os.O_RDONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            passing = isinstance(error, OperationalError | InterfaceError) or error.connection_invalidated
            unusable = type(error.orig) is sqlite3.DatabaseError
            if not (passing or unusable or getattr(error.orig, "sqlstate", None) == _READ_ONLY_STANDBY):
                raise
            raise Unavailable(f"the database {self.name} is unavailable: {first_line(error)}") from error
        except OSError as error:
            if not (
                self.file and error.filename and str(self.file).startswith(str(error.filename).removesuffix("-writer"))
            ):
                raise
            raise Unavailable(f"the database {self.name} is unavailable: {error.strerror}") from error


def _prepare_sqlite(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # Transactions begin where this module says so, and nowhere else.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA cache_size = -32768")
    connection.execute("PRAGMA wal_autocheckpoint = 8000")
    connection.create_aggregate("money_sum", 1, SqliteMoneySum)


def insert_new(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    """Inserts the rows whose key is not there yet."""
    if connection.dialect.name == "sqlite":
        connection.execute(table.insert().prefix_with("OR IGNORE"), rows)
    else:
        from sqlalchemy.dialects.postgresql import insert

        connection.execute(insert(table).on_conflict_do_nothing(), rows)


def insert_each(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    if rows:
        names, mark = list(rows[0]), _placeholder(connection)
        columns, marks = ", ".join(f'"{name}"' for name in names), ", ".join([mark] * len(names))
        values = zip(*(_bound(connection, table.c[name], rows, name) for name in names), strict=True)
        connection.exec_driver_sql(f'INSERT INTO "{table.name}" ({columns}) VALUES ({marks})', list(values))


def update_each(connection: Connection, table: Table, key: str, rows: Sequence[Json]) -> None:
    """Each row holds its key under the name `which`, and the new values."""
    if rows:
        names, mark = [name for name in rows[0] if name != "which"], _placeholder(connection)
        changes = ", ".join(f'"{name}" = {mark}' for name in names)
        new = [_bound(connection, table.c[name], rows, name) for name in names]
        values = zip(*new, _bound(connection, table.c[key], rows, "which"), strict=True)
        connection.exec_driver_sql(f'UPDATE "{table.name}" SET {changes} WHERE "{key}" = {mark}', list(values))


def _placeholder(connection: Connection) -> str:
    return "?" if connection.dialect.name == "sqlite" else "%s"


def _bound(connection: Connection, column: sql.Column[Any], rows: Sequence[Json], field: str) -> list[Any]:
    """A column's values as the driver takes them.

    SQLAlchemy's own way, row by row, costs as much as the database's work, and all of it while locks are held. Here
    each distinct value of a column is converted once, and most repeat throughout a batch.
    """
    values = [row[field] for row in rows]
    if not isinstance(column.type, sql.TypeDecorator):
        return values
    converted = {value: column.type.process_bind_param(value, connection.dialect) for value in set(values)}
    return [converted[value] for value in values]


def streamed(connection: Connection, query: Executable) -> Iterator[Row[*tuple[Any, ...]]]:
    """Rows in flat memory, however many there are."""
    with connection.execute(query, execution_options={"yield_per": 200}) as rows:
        yield from rows
