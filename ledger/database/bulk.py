"""Many rows at once.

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


def insert_rows(connection: Connection, table: Table, rows: Sequence[Json], *, on_conflict: str = "") -> None:
    if not rows:
        return
    columns, start = _insertion(table, tuple(rows[0]))
    values = _bound(connection, columns, rows, rows[0])
    end = on_conflict and f" ON CONFLICT {on_conflict}"
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * len(columns))
        connection.exec_driver_sql(f"{start} VALUES ({marks}){end}", list(zip(*values, strict=True)))
    else:
        connection.exec_driver_sql(f"{start} SELECT * FROM {_arrays(connection, columns)}{end}", tuple(values))


@cache
def _insertion(table: Table, names: tuple[str, ...]) -> tuple[list[sql.Column[Any]], str]:
    columns = [table.c[name] for name in names]
    return columns, f'INSERT INTO "{table.name}" ({", ".join(map(_quoted, columns))})'


def insert_missing_rows(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    """Inserts the rows whose key is not there yet."""
    insert_rows(connection, table, rows, on_conflict="DO NOTHING")


def add_to_rollups(connection: Connection, table: Table, rows: Mapping[tuple[Any, ...], Json]) -> None:
    """For a table of running sums. Each row is added to the one that the same tuple names, or begins it."""
    named = [
        {"id": hashlib.blake2b(ascii(name).encode(), digest_size=16).hexdigest(), **row} for name, row in rows.items()
    ]
    if named:
        in_lock_order = sorted(named, key=itemgetter("id"))
        insert_rows(connection, table, in_lock_order, on_conflict=_folding(table, connection.dialect.name == "sqlite"))


@cache
def _folding(table: Table, sqlite: bool) -> str:
    forms = {"sum": "{} + {}", "exact": "{} + {}", "min": "least({}, {})", "max": "greatest({}, {})"}
    forms |= {"exact": "money_add({}, {})", "min": "min({}, {})", "max": "max({}, {})"} if sqlite else {}
    changes = (
        f"{_quoted(each)} = " + forms[how].format(f'"{table.name}".{_quoted(each)}', f"excluded.{_quoted(each)}")
        for each in table.c
        if (how := each.info.get("fold"))
    )
    return f"(id) DO UPDATE SET {', '.join(changes)}"


def update_rows(connection: Connection, table: Table, key: str, rows: Sequence[Json]) -> None:
    """Each row holds its key under the name `which`, and the new values. No two have the same key."""
    if not rows:
        return
    columns = [table.c[name] for name in rows[0] if name != "which"]
    values = _bound(connection, [*columns, table.c[key]], rows, [*(each.name for each in columns), "which"])
    names = list(map(_quoted, columns))
    if connection.dialect.name == "sqlite":
        changes = ", ".join(f"{name} = ?" for name in names)
        connection.exec_driver_sql(
            f'UPDATE "{table.name}" SET {changes} WHERE "{key}" = ?', list(zip(*values, strict=True))
        )
    else:
        changes = ", ".join(f"{name} = given.{name}" for name in names)
        given = f"{_arrays(connection, [*columns, table.c[key]])} AS given({', '.join(names)}, which)"
        # The last condition keeps the planner to the index, whatever it takes the size of the table to be.
        where = f'own."{key}" = given.which AND own."{key}" = ANY({_array(connection, table.c[key])})'
        connection.exec_driver_sql(
            f'UPDATE "{table.name}" AS own SET {changes} FROM {given} WHERE {where}', (*values, values[-1])
        )


def _quoted(column: sql.Column[Any]) -> str:
    return f'"{column.name}"'


def _arrays(connection: Connection, columns: Sequence[sql.Column[Any]]) -> str:
    return f"unnest({', '.join(_array(connection, column) for column in columns)})"


def _array(connection: Connection, column: sql.Column[Any]) -> str:
    """In binary, since psycopg quotes the members of a text array slowly."""
    return f"%b::{column.type.compile(connection.dialect)}[]"


def _bound(
    connection: Connection, columns: Sequence[sql.Column[Any]], rows: Sequence[Json], fields: Iterable[str]
) -> list[list[Any]]:
    """Each column's values as the driver takes them.

    SQLAlchemy's own way, row by row, costs as much as the database's work, and all of it while locks are held. Here
    each distinct value of a column is converted once, and most repeat throughout a batch.
    """
    bound, dialect = [], connection.dialect
    for column, field in zip(columns, fields, strict=True):
        values = list(map(itemgetter(field), rows))
        if isinstance(kind := column.type, sql.TypeDecorator):
            converted = {value: kind.process_bind_param(value, dialect) for value in set(values)}
            values = list(map(converted.__getitem__, values))
        bound.append(values)
    return bound


def stream_rows(connection: Connection, query: Executable) -> Iterator[Row[*tuple[Any, ...]]]:
    """Rows in flat memory, however many there are."""
    with connection.execute(query, execution_options={"yield_per": 200}) as rows:
        yield from rows
