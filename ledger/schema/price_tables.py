"""Defines the tables of price books, and of the dates from which they are in force."""

from sqlalchemy import Column, Integer, Table, Text

from ledger.columns import AnyText, Moment, Serial
from ledger.schema.base import metadata, required

# Every price book that was stored. A row never changes.
price_books = Table(
    "price_books",
    metadata,
    # A digest of `body`.
    Column("version", Text, primary_key=True),
    required("currency", AnyText),
    required("model_count", Integer),
    # The book as JSON.
    required("body", Text),
)

# Which price version is in force from when. A version can appear several times.
price_schedule = Table(
    "price_schedule",
    metadata,
    # The order of loading. Of two rows with the same `starts_at`, the one that was loaded later is in force.
    Column("number", Serial, primary_key=True),
    required("version", Text),
    required("starts_at", Moment),
    required("loaded_at", Moment),
    # Where the book came from, such as the name of its file.
    required("source", AnyText),
)
