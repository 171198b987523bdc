"""Write-back to a column of the platform's table."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import sqlalchemy as sql
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, NoSuchTableError, SQLAlchemyError
from sqlalchemy.types import NullType

from ledger.database import engines
from ledger.outbox import Message
from pricing import money
from pricing.billing import task_id_of
from pricing.errors import BadValue, TaskmeterError, brief
from worker.settings import Settings
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Results, finished

# A table with these is one of taskmeter's, by whatever URL it is reached.
_OUR_TABLES = ({"turns_taken", "token_digest"}, {"house", "task_seq"}, {"granted_left", "closed_month"})
_ROOMY = "make it numeric(38,12) or text"


class OwnTable(TaskmeterError):
    pass


class SqlColumn:
    per_call = 200

    def __init__(self, url: str, settings: Settings) -> None:
        try:
            ours = url.startswith(("postgres", "sqlite"))
            self._engine = engines.connect(engines.parse_url(url), TIMEOUT_SECONDS) if ours else sql.create_engine(url)
        except (SQLAlchemyError, ImportError, ValueError, TaskmeterError):
            kinds = "http(s)://, redis://, postgresql://, sqlite:/// or a URL whose SQLAlchemy driver is installed"
            raise TaskmeterError(f"the setting TASKMETER_WRITEBACK_URL must be {kinds}") from None
        schema, _, name = settings.writeback_table.rpartition(".")
        key, cost = (sql.column(each, NullType()) for each in (settings.writeback_id_column, settings.writeback_column))
        self._table, self._column = sql.table(name, key, cost, schema=schema or None), settings.writeback_column
        # Untyped values, so that the database reads them as whatever its columns are.
        new_id, new_cost = (sql.bindparam(f"taskmeter_{each}", type_=NullType()) for each in ("id", "cost"))
        self._update = self._table.update().where(key == new_id).values({cost: new_cost})
        self._select = sql.select(cost).where(key == new_id)
        self._name = f"{settings.writeback_table}.{settings.writeback_column}"
        self._checked = False

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self) -> Iterator[sql.Connection]:
        url = self._engine.url
        if url.drivername == "sqlite" and not Path(url.database or "").exists():
            raise TaskmeterError(f"the file {url.database} is not there")
        if url.drivername == "postgresql+psycopg":
            from ledger.database import postgres

            connection = postgres.begin(self._engine, TIMEOUT_SECONDS, None, writing=True)
        else:
            connection = self._engine.connect()
        with connection:
            if url.drivername == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            if not self._checked:
                self._refuse_own_table(connection)
            yield connection
            connection.commit()

    def _refuse_own_table(self, connection: sql.Connection) -> None:
        names = set(connection.execute(sql.select(sql.text("*")).select_from(self._table).limit(0)).keys())
        if any(names >= ours for ours in _OUR_TABLES):
            remedy = "name the platform's in TASKMETER_WRITEBACK_TABLE, as schema.table if need be"
            raise OwnTable(f"the write-back points at taskmeter's own table {self._table.name}; {remedy}")
        self._checked = True

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Future[Results]:
        results: Results = {}
        try:
            with self._transaction() as connection:
                for message in messages:
                    if time.monotonic() < begin_by:
                        results[message.id] = self._set(connection, message)
        except (DBAPIError, TaskmeterError) as error:
            self._engine.dispose()  # After a failover, its connections lead to a server that is read-only.
            problem = engines.first_line(error) if isinstance(error, DBAPIError) else str(error)
            return finished({messages[min(len(results), len(messages) - 1)].id: Failure(problem)})
        return finished(results)

    def _set(self, connection: sql.Connection, message: Message) -> Failure | None:
        """It is read back, since a database rounds to the column's type without a word."""
        task_id, cost = task_id_of(message.body), message.body["totalcost"]
        try:
            with connection.begin_nested() as savepoint:
                values = {"taskmeter_id": task_id, "taskmeter_cost": cost}
                if connection.dialect.name == "postgresql":
                    kept = connection.scalars(self._update.returning(self._table.c[self._column]), values).all()
                else:
                    connection.execute(self._update, values)
                    kept = connection.scalars(self._select, values).all()
                if len(kept) == 1 and _equal(kept[0], cost):
                    return None
                savepoint.rollback()
        except (DataError, IntegrityError) as error:
            return Failure(engines.first_line(error), lasting=True)
        except UnicodeError:
            kept = []
        if len(kept) == 1:
            return Failure(
                f"{self._name} cannot hold {money.plain(Decimal(cost))} and would store {kept[0]}; {_ROOMY}",
                lasting=True,
            )
        return Failure(
            f"{self._name} has {len(kept) or 'no'} row{'s' * (len(kept) > 1)} for the id {brief(task_id)}", lasting=True
        )

    def probe(self) -> str:
        try:
            with self._transaction() as connection:
                connection.execute(self._update.where(sql.false()), {"taskmeter_id": None, "taskmeter_cost": None})
                columns = sql.inspect(connection).get_columns(self._table.name, self._table.schema)
        except DBAPIError as error:
            raise TaskmeterError(f"{self._name} cannot be written: {engines.first_line(error)}") from None
        except NoSuchTableError:
            columns = []
        for kind in (each["type"] for each in columns if each["name"] == self._column):
            if self._engine.dialect.name != "sqlite" and _is_too_coarse(kind):  # SQLite heeds no such bounds.
                raise TaskmeterError(f"{self._name} is {kind}, which cannot hold every amount; {_ROOMY}")
        return f"the column {self._name}"


def _equal(kept: object, cost: str) -> bool:
    try:
        return money.number(str(kept)) == Decimal(cost)
    except BadValue:
        return False


def _is_too_coarse(kind: object) -> bool:
    if isinstance(kind, sql.Float):
        return isinstance(kind, sql.REAL)
    if isinstance(kind, sql.Numeric):
        return kind.precision is not None and (kind.scale or 0) < money.PLACES
    if isinstance(kind, sql.String):
        return (kind.length or 99) < money.PLACES + 4
    return isinstance(kind, sql.Integer) or type(kind).__name__ == "MONEY"
