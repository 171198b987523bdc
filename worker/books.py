"""Reading a price book file, checked against the meters that are installed."""

from pathlib import Path

from measurers.registry import installed
from pricing import bookcheck, bookfile
from pricing.bookcheck import Fault
from pricing.pricebook import PriceBook


def read(path: Path, encoding: str | None = None) -> tuple[PriceBook, list[Fault]]:
    return bookcheck.usable(*bookfile.read(path, encoding), str(path), installed().meters)
