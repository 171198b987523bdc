"""Defines the SQLAlchemy metadata that all tables share, and helpers for declaring columns and indexes."""

from typing import Any, Literal

from sqlalchemy import Column, Index, MetaData, text

metadata = MetaData()


def partial_index(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, sqlite_where=text(where), postgresql_where=text(where))


def required(name: str, column_type: Any) -> Column[Any]:
    return Column(name, column_type, nullable=False)


def aggregate(name: str, column_type: Any, function: Literal["sum", "decimal_sum", "min", "max"]) -> Column[Any]:
    """Define a column of a rollup table. `bulk.add_to_rollups` combines its old and new values with `function`."""
    return Column(name, column_type, nullable=False, info={"aggregate": function})
