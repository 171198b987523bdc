"""Rows as CSV or JSON Lines, streamed."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from pricing.common import exact_json
from pricing.common.exact_json import Json

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_FIGURES = {
    "spend",
    "balanceChange",
    "unpaidChange",
    "quantity",
    "listAmount",
    "amount",
    "seconds",
    "total",
    "creditApplied",
}
_BLOCK_CHARS = 64 * 1024


def csv_text(columns: Sequence[str], rows: Iterable[Json]) -> Iterator[bytes]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    for row in rows:
        writer.writerow([row[name] if name in _FIGURES else _as_text(row[name]) for name in columns])
        if buffer.tell() > _BLOCK_CHARS:
            yield _drained(buffer)
    yield _drained(buffer)


def json_lines(rows: Iterable[Json]) -> Iterator[bytes]:
    buffer = io.StringIO()
    for row in rows:
        buffer.write(exact_json.dumps(row) + "\n")
        if buffer.tell() > _BLOCK_CHARS:
            yield _drained(buffer)
    yield _drained(buffer)


def _drained(buffer: io.StringIO) -> bytes:
    text = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return text.replace("\0", "\\x00").encode("utf-8", "backslashreplace")


def _as_text(value: object) -> object:
    """A cell that a spreadsheet would run gets an apostrophe in front."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
