"""Creates our tables or brings them up to date, in a database that may also hold another program's tables."""

import sqlalchemy as sql
from sqlalchemy import Connection
from sqlalchemy.schema import CreateSchema

from ledger.schema import metadata
from pricing.errors import TaskmeterError

_VERSION_TABLE = "alembic_version"
# Another program may well have `alembic_version` or `tasks`, but not all of these. Every release has had them.
_IDENTIFYING_TABLES = {_VERSION_TABLE, "price_schedule", "price_books", "batches"}
# The key of PostgreSQL's advisory lock for migrations. It spells "task" in ASCII.
_MIGRATION_LOCK_KEY = 0x7461736B


def read_revision(connection: Connection, database_name: str) -> str | None:
    """Return the storage format of our tables, or None if they do not exist yet.

    Raise an error if another program's tables have names that we need.
    """
    inspector = sql.inspect(connection)
    existing_names = {*inspector.get_table_names(), *inspector.get_view_names()}
    if existing_names >= _IDENTIFYING_TABLES:
        return connection.exec_driver_sql(f"SELECT version_num FROM {_VERSION_TABLE}").scalar()
    clashing_names = sorted(existing_names & {_VERSION_TABLE, *metadata.tables})
    if not clashing_names:
        return None
    if connection.dialect.name == "sqlite":
        remedy = "give taskmeter a file of its own"
    else:
        remedy = "set TASKMETER_DATABASE_SCHEMA=taskmeter, which keeps ours apart"
    raise TaskmeterError(f"{database_name} already has another program's {', '.join(clashing_names)}; {remedy}")


def run_migrations(connection: Connection, database_name: str, schema: str | None) -> None:
    """Apply the migrations that are missing. If several processes start at once, one migrates while the others wait."""
    # Alembic is slow to import, and is seldom needed.
    from alembic import command, util

    from ledger.migrations import build_alembic_config

    if connection.dialect.name == "postgresql":
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_MIGRATION_LOCK_KEY)))
    if schema and not sql.inspect(connection).has_schema(schema):
        connection.execute(CreateSchema(schema))
    try:
        command.upgrade(build_alembic_config(connection), "head")
    except util.CommandError as error:
        raise TaskmeterError(f"{database_name} was written by a newer taskmeter: {error}") from None
