"""Loads a price book from a file, and validates it against the meters that are installed."""

from pathlib import Path

from measurers.registry import get_registry
from pricing import book_validation
from pricing.book import formats
from pricing.book.prepared import PriceBook
from pricing.book_validation import Fault


def read(path: Path, encoding: str | None = None) -> tuple[PriceBook, list[Fault]]:
    """Return the book in a file, with its warnings. Raises BadFile if the book has an error."""
    return book_validation.require_usable_book(formats.read(path, encoding), str(path), get_registry().meters)
