"""Write-back to a column of the platform's table."""

import time
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sql
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, SQLAlchemyError
from sqlalchemy.types import NullType

from ledger import database
from ledger.outbox import Message
from pricing.errors import TaskmeterError, brief
from pricing.task import record_id
from worker.settings import Settings
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Results


class SqlColumn:
    def __init__(self, url: str, settings: Settings) -> None:
        try:
            ours = url.startswith(("postgres", "sqlite"))
            self._engine = (
                database.connect(database.parse_url(url), TIMEOUT_SECONDS) if ours else sql.create_engine(url)
            )
        except (SQLAlchemyError, ImportError, ValueError, TaskmeterError):
            kinds = "http(s)://, redis://, postgresql://, sqlite:/// or a URL whose SQLAlchemy driver is installed"
            raise TaskmeterError(f"the setting TASKMETER_WRITEBACK_URL must be {kinds}") from None
        schema, _, name = settings.writeback_table.rpartition(".")
        key, cost = (sql.column(each, NullType()) for each in (settings.writeback_id_column, settings.writeback_column))
        table = sql.table(name, key, cost, schema=schema or None)
        # Untyped values, so that the database reads them as whatever its columns are.
        new_id, new_cost = (sql.bindparam(f"taskmeter_{each}", type_=NullType()) for each in ("id", "cost"))
        self._update = table.update().where(key == new_id).values({cost: new_cost})
        self._select = sql.select(key, cost).limit(0)
        self._name = f"{settings.writeback_table}.{settings.writeback_column}"

    def _connect(self) -> sql.Connection:
        url = self._engine.url
        if url.drivername == "sqlite" and not Path(url.database or "").exists():
            raise TaskmeterError(f"the file {url.database} is not there")
        return self._engine.connect()

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results:
        results: Results = {}
        try:
            with self._connect() as connection, connection.begin():
                if connection.dialect.name == "postgresql":
                    connection.exec_driver_sql(f"SET LOCAL statement_timeout = {TIMEOUT_SECONDS * 1000}")
                elif connection.dialect.name == "sqlite":
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                for message in messages:
                    if not results or time.monotonic() < begin_by:
                        results[message.id] = self._set(connection, message)
        except (DBAPIError, TaskmeterError) as error:
            problem = database.first_line(error) if isinstance(error, DBAPIError) else str(error)
            return {messages[min(len(results), len(messages) - 1)].id: Failure(problem)}
        return results

    def _set(self, connection: sql.Connection, message: Message) -> Failure | None:
        task_id = record_id(message.body)
        try:
            with connection.begin_nested() as savepoint:
                values = {"taskmeter_id": task_id, "taskmeter_cost": message.body["totalcost"]}
                count = connection.execute(self._update, values).rowcount
                if count == 1:
                    return None
                savepoint.rollback()
        except (DataError, IntegrityError) as error:
            return Failure(database.first_line(error), lasting=True)
        except UnicodeError:
            count = 0
        return Failure(
            f"{self._name} has {count or 'no'} row{'s' * (count > 1)} for the id {brief(task_id)}", lasting=True
        )

    def probe(self) -> str:
        try:
            with self._connect() as connection:
                connection.execute(self._select)
        except DBAPIError as error:
            raise TaskmeterError(f"{self._name} cannot be read: {database.first_line(error)}") from None
        return f"the column {self._name}"
