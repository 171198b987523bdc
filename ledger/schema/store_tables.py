"""Defines the table of settings that the database remembers between commands, such as the billing time zone."""

from sqlalchemy import Column, Table, Text

from ledger.schema.base import metadata, required

# Settings that the store remembers for commands that are run without them, such as the time zone.
remembered = Table(
    "remembered",
    metadata,
    Column("name", Text, primary_key=True),
    required("value", Text),
)
