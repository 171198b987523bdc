"""Makes our tables or brings them up to date, in a database that may hold another program's too."""

import sqlalchemy as sql
from sqlalchemy import Connection
from sqlalchemy.schema import CreateSchema

from ledger.schema import metadata
from pricing.errors import TaskmeterError

_VERSIONS = "alembic_version"
_ONLY_OURS = {"price_schedule", "price_books", "batches"}
_MIGRATION_LOCK = 0x7461736B


def revision(connection: Connection, name: str) -> str | None:
    """None where we have no tables yet. Raises where those of our names are another program's."""
    inspector = sql.inspect(connection)
    present = {*inspector.get_table_names(), *inspector.get_view_names()}
    if present >= {_VERSIONS, *_ONLY_OURS}:
        return connection.exec_driver_sql(f"SELECT version_num FROM {_VERSIONS}").scalar()
    if taken := sorted(present & {_VERSIONS, *metadata.tables}):
        remedy = "set TASKMETER_DATABASE_SCHEMA=taskmeter, which keeps ours apart"
        if connection.dialect.name == "sqlite":
            remedy = "give taskmeter a file of its own"
        raise TaskmeterError(f"{name} already has another program's {', '.join(taken)}; {remedy}")
    return None


def upgrade(connection: Connection, name: str, schema: str | None) -> None:
    """Any number may start at once. One migrates while the others wait."""
    from alembic import command, util

    from ledger.migrations import configuration

    if connection.dialect.name == "postgresql":
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    if schema and not sql.inspect(connection).has_schema(schema):
        connection.execute(CreateSchema(schema))
    try:
        command.upgrade(configuration(connection), "head")
    except util.CommandError as error:
        raise TaskmeterError(f"{name} was written by a newer taskmeter: {error}") from None
