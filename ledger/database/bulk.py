"""Inserts, updates and reads many rows at once, faster than SQLAlchemy's own statements do.

On PostgreSQL each call is one statement over arrays. psycopg's `executemany` would leave the server in the middle of a
pipeline, where `idle_in_transaction_session_timeout` does not count, and is slow without prepared statements.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

import sqlalchemy as sql
from sqlalchemy import Connection, Executable, Row, Table

from pricing.common.exact_json import Json

Columns = Sequence[sql.Column[Any]]

_STREAMED_ROWS_AT_ONCE = 200

# The SQL that combines the stored and the new value of a rollup's column, by the column's aggregate in the schema.
_POSTGRES_AGGREGATES = {"sum": "{} + {}", "decimal_sum": "{} + {}", "min": "least({}, {})", "max": "greatest({}, {})"}
_SQLITE_AGGREGATES = {"sum": "{} + {}", "decimal_sum": "money_add({}, {})", "min": "min({}, {})", "max": "max({}, {})"}


def insert_rows(connection: Connection, table: Table, rows: Sequence[Json], *, on_conflict: str = "") -> None:
    """Insert rows, which must all have the same columns. `on_conflict` is the SQL that follows `ON CONFLICT`."""
    if not rows:
        return
    names = tuple(rows[0])
    columns, insert_into = _prepare_insert(table, names)
    column_values = _bind_by_column(connection, columns, rows, names)
    conflict_clause = f" ON CONFLICT {on_conflict}" if on_conflict else ""
    if connection.dialect.name == "sqlite":
        placeholders = ", ".join("?" * len(columns))
        row_values = list(zip(*column_values, strict=True))
        connection.exec_driver_sql(f"{insert_into} VALUES ({placeholders}){conflict_clause}", row_values)
    else:
        source = _render_unnest(connection, columns)
        connection.exec_driver_sql(f"{insert_into} SELECT * FROM {source}{conflict_clause}", tuple(column_values))


@cache
def _prepare_insert(table: Table, names: tuple[str, ...]) -> tuple[Columns, str]:
    """Return the named columns, and the start of a statement that inserts into them."""
    columns = [table.c[name] for name in names]
    column_list = ", ".join(map(_quote, columns))
    return columns, f'INSERT INTO "{table.name}" ({column_list})'


def insert_missing_rows(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    """Insert the rows whose key is not in the table yet."""
    insert_rows(connection, table, rows, on_conflict="DO NOTHING")


def add_to_rollups(connection: Connection, table: Table, rows: Mapping[tuple[Any, ...], Json]) -> None:
    """Add each row to the stored row of its group in a rollup table, or insert it if the group is new.

    The keys of `rows` are the tuples that identify the groups. A row's id is a digest of its tuple, so the contents and
    the order of those tuples are part of the stored format.
    """
    if not rows:
        return
    identified_rows = [{"id": _compute_rollup_id(group), **row} for group, row in rows.items()]
    # Every transaction locks these rows in the same order, which avoids deadlocks.
    identified_rows.sort(key=itemgetter("id"))
    on_conflict = _render_rollup_update(table, connection.dialect.name)
    insert_rows(connection, table, identified_rows, on_conflict=on_conflict)


def _compute_rollup_id(group: tuple[Any, ...]) -> str:
    return hashlib.blake2b(ascii(group).encode(), digest_size=16).hexdigest()


@cache
def _render_rollup_update(table: Table, dialect_name: str) -> str:
    templates = _SQLITE_AGGREGATES if dialect_name == "sqlite" else _POSTGRES_AGGREGATES
    assignments = []
    for column in table.c:
        if aggregate := column.info.get("aggregate"):
            name = _quote(column)
            combined = templates[aggregate].format(f'"{table.name}".{name}', f"excluded.{name}")
            assignments.append(f"{name} = {combined}")
    return f"(id) DO UPDATE SET {', '.join(assignments)}"


def update_rows(connection: Connection, table: Table, key: str, rows: Sequence[Json]) -> None:
    """Update the rows that the column `key` identifies.

    Each item of `rows` holds the key's value under the name `which`, and the new values under their columns' names. All
    items must set the same columns, and no two may have the same key.
    """
    if not rows:
        return
    names = [name for name in rows[0] if name != "which"]
    changed_columns = [table.c[name] for name in names]
    key_column = table.c[key]
    bound_columns = [*changed_columns, key_column]
    column_values = _bind_by_column(connection, bound_columns, rows, [*names, "which"])
    quoted_names = list(map(_quote, changed_columns))
    if connection.dialect.name == "sqlite":
        assignments = ", ".join(f"{name} = ?" for name in quoted_names)
        row_values = list(zip(*column_values, strict=True))
        connection.exec_driver_sql(f'UPDATE "{table.name}" SET {assignments} WHERE "{key}" = ?', row_values)
    else:
        assignments = ", ".join(f"{name} = given.{name}" for name in quoted_names)
        source = f"{_render_unnest(connection, bound_columns)} AS given({', '.join(quoted_names)}, which)"
        # The second condition makes the planner use the index, whatever size it takes the table to have.
        condition = f'own."{key}" = given.which AND own."{key}" = ANY({_render_array(connection, key_column)})'
        key_values = column_values[-1]
        statement = f'UPDATE "{table.name}" AS own SET {assignments} FROM {source} WHERE {condition}'
        connection.exec_driver_sql(statement, (*column_values, key_values))


def stream_rows(connection: Connection, query: Executable) -> Iterator[Row[*tuple[Any, ...]]]:
    """Yield the rows of a query in constant memory, however many there are."""
    with connection.execute(query, execution_options={"yield_per": _STREAMED_ROWS_AT_ONCE}) as rows:
        yield from rows


def _quote(column: sql.Column[Any]) -> str:
    return f'"{column.name}"'


def _render_unnest(connection: Connection, columns: Columns) -> str:
    """Return the PostgreSQL expression that turns one array parameter for each column into rows."""
    arrays = ", ".join(_render_array(connection, column) for column in columns)
    return f"unnest({arrays})"


def _render_array(connection: Connection, column: sql.Column[Any]) -> str:
    """Return the placeholder for an array of a column's values.

    `%b` sends the array in binary, because psycopg is slow to quote the members of an array as text.
    """
    return f"%b::{column.type.compile(connection.dialect)}[]"


def _bind_by_column(
    connection: Connection, columns: Columns, rows: Sequence[Json], fields: Iterable[str]
) -> list[list[Any]]:
    """Return a list of values for each column, in the form that the driver takes. `fields` names them in the rows.

    SQLAlchemy converts row by row, which costs as much as the database's own work, and does so while locks are held.
    Here each distinct value of a column is converted once, and most values repeat throughout a batch.
    """
    dialect = connection.dialect
    column_values = []
    for column, field in zip(columns, fields, strict=True):
        values = list(map(itemgetter(field), rows))
        column_type = column.type
        if isinstance(column_type, sql.TypeDecorator):
            converted = {value: column_type.process_bind_param(value, dialect) for value in set(values)}
            values = list(map(converted.__getitem__, values))
        column_values.append(values)
    return column_values
