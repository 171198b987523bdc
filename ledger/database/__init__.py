"""Connections and transactions on SQLite or PostgreSQL: durable, retried, and each with a deadline."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar

import sqlalchemy as sql
from sqlalchemy import Connection
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError

from ledger.database import sqlite, upgrade
from ledger.database.engines import Unavailable as Unavailable
from ledger.database.engines import connect, first_line, parse_url, sqlstate
from ledger.database.zone import Zone
from ledger.schema import REVISION
from pricing import money
from pricing.errors import TaskmeterError

P = ParamSpec("P")
T = TypeVar("T")

CALL_SECONDS = 15
PROBE_SECONDS = 3
REPORT_SECONDS = 900
_MIGRATION_SECONDS = 6 * 3600

_TRIES_MAX = 12
# Serialization failure, deadlock, and a unique key that another transaction has just taken.
_RACES = {"40001", "40P01", "23505"}
_LOCK_TIMEOUT, _READ_ONLY = "55P03", "25006"
_NO_RIGHT = ("42501", "3F000")


class NoStore(TaskmeterError):
    pass


class Database:
    def __init__(
        self, url: str, schema: str | None = None, *, create: bool = True, time_zone: str | None = None
    ) -> None:
        """Nothing is connected until the first transaction, which also brings the tables up to date.

        Without `create`, NoStore is raised where there are none. With no `time_zone`, that of the last writer holds.
        """
        self._create, self._zone = create, Zone(time_zone)
        parsed = parse_url(url)
        self.file = Path(parsed.database or "").absolute() if parsed.drivername == "sqlite" else None
        self.name = str(self.file) if self.file else parsed.set(drivername="postgresql", query={}).render_as_string()
        self._engine, self._schema = connect(parsed), None if self.file else schema
        self._seconds: float = CALL_SECONDS
        self._revisions: set[str | None] = set()  # Shared with the copies that `within` makes.
        if self.file:
            sql.event.listen(self._engine, "connect", sqlite.prepare)

    def within(self, seconds: float) -> Self:
        """The same database, with this long for each call to the server and for a writer's turn."""
        other = copy(self)
        other._seconds = seconds
        return other

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Everything read inside is of one moment, and no writer waits for it."""
        self.migrate()
        with self._faults_named(), self._transaction(writing=False) as connection:
            yield connection

    def read(self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        with self.snapshot() as connection, money.exact():
            return query(connection, *args, **kwargs)

    def write(self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs `change` in one durable transaction, from the start again if it loses a race or waits for a lock."""
        self.migrate()
        tries, deadline = 0, time.monotonic() + self._seconds
        while True:
            with self._faults_named():
                try:
                    with self._transaction(writing=True) as connection, money.exact():
                        self._zone.remember(connection)
                        result = change(connection, *args, **kwargs)
                    self._zone.is_stored = True
                    return result
                except DBAPIError as error:
                    tries += 1
                    if sqlstate(error) == _LOCK_TIMEOUT and time.monotonic() < deadline:
                        from ledger.database import postgres

                        postgres.end_stalled_writers(self._engine, self._seconds)
                    elif sqlstate(error) not in _RACES or tries >= _TRIES_MAX:
                        raise
            time.sleep(random.uniform(0, 0.002 * 2 ** min(tries, 7)))

    def checkpoint(self) -> None:
        """Empties SQLite's log, which still has what was overwritten."""
        if self.file:
            with self._faults_named():
                sqlite.checkpoint(self.file, self._seconds)

    def migrate(self) -> None:
        if REVISION in self._revisions:
            return
        with self._faults_named():
            if (found := self._revision()) is None and not self._create:
                remedy = "go to its folder, or give --home or TASKMETER_DATABASE_URL"
                raise NoStore(f"there is no store here, at {self.name}; {remedy}. `taskmeter prices load` begins one")
            if found != REVISION:
                self.within(_MIGRATION_SECONDS)._upgrade()
            with self._transaction(writing=False) as connection:
                self._zone.recall(connection)
        self._revisions.add(REVISION)

    def _revision(self) -> str | None:
        if self.file and not self.file.exists():
            return None
        with self._transaction(writing=False) as connection:
            return upgrade.revision(connection, self.name)

    def _upgrade(self) -> None:
        if self.file:
            self.file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with sqlite.writers_turn(self.file, self._seconds), self._engine.connect() as connection:
                connection.exec_driver_sql(
                    "PRAGMA page_size = 8192"
                )  # Rows leave less of it unused. Only a new file heeds it.
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        try:
            with self._transaction(writing=True, lock_wait=True) as connection:
                upgrade.upgrade(connection, self.name, self._schema)
        except DBAPIError as error:
            if sqlstate(error) not in _NO_RIGHT:
                raise
            remedy = (
                "have CREATE SCHEMA taskmeter AUTHORIZATION <our user> run, and set TASKMETER_DATABASE_SCHEMA=taskmeter"
            )
            raise TaskmeterError(
                f"our tables cannot be made or changed in {self.name}: {first_line(error)}; {remedy}"
            ) from None

    @contextmanager
    def _transaction(self, *, writing: bool, lock_wait: bool = False) -> Iterator[Connection]:
        with ExitStack() as stack:
            if self.file:
                if writing:
                    stack.enter_context(sqlite.writers_turn(self.file, self._seconds))
                connection = stack.enter_context(self._engine.connect())
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
            else:
                from ledger.database import postgres

                begun = postgres.begin(self._engine, self._seconds, self._schema, writing=writing, lock_wait=lock_wait)
                connection = stack.enter_context(begun)
            yield connection
            if writing:
                connection.commit()

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        """Only a refusal of the data itself is no fault of the database."""
        try:
            yield
        except (IntegrityError, DataError):
            raise
        except DBAPIError as error:
            if sqlstate(error) == _READ_ONLY:
                from ledger.database import postgres

                postgres.drop_read_only_session(self._engine, PROBE_SECONDS)
            hint = "; grant taskmeter's user that right" * (sqlstate(error) in _NO_RIGHT)
            raise Unavailable(f"the database {self.name} is unavailable: {first_line(error)}{hint}") from error
        except OSError as error:
            if not (
                self.file and error.filename and str(self.file).startswith(str(error.filename).removesuffix("-writer"))
            ):
                raise
            raise Unavailable(f"the database {self.name} is unavailable: {error.strerror}") from error
