"""Reading a price book file, checked against the meters that are installed."""

from pathlib import Path

from measurers.registry import installed
from pricing import bookcheck
from pricing.book import formats
from pricing.book.prepared import PriceBook
from pricing.bookcheck import Fault


def read(path: Path, encoding: str | None = None) -> tuple[PriceBook, list[Fault]]:
    return bookcheck.usable(formats.read(path, encoding), str(path), installed().meters)
