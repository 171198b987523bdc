"""Reads CSV as spreadsheets export it: with any usual delimiter, and perhaps with a title above the header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from pricing.common.decoding import check_decoded
from pricing.errors import BadValue, brief

IsHeader = Callable[[set[str]], bool]
"""Decides from the normalized cells of a line whether that line is the table's header."""

NumberedRow = tuple[int, list[str] | BadValue]
"""The number of a row's first line, with the row's cells or the reason why they cannot be read."""

_DELIMITERS = ",;\t|"
_HEADER_LINES_MAX = 30
"""How many lines are searched for the header."""
_HEADER_CHARS_MAX = 100_000
_BLANK_CHARS = " \t\x1a\ufeff"
"""Spaces, the DOS end-of-file mark and the byte-order mark."""
_POINT_BEFORE_THREE_DIGITS = re.compile(r"\D*[1-9]\d{0,2}\.\d{3}\D*")


def normalize_name(header: str) -> str:
    """Drop case and word separators, so that "Price Method", "price_method" and "priceMethod" are equal."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", header).casefold()


def find_repeated_name(names: list[str]) -> str | None:
    """Return the first column name that appears more than once. Blank names do not count."""
    return next((name for name in names if name and names.count(name) > 1), None)


def label_cells(names: list[str], cells: list[str]) -> dict[str, str]:
    """Return a row's trimmed cells by column name, without blank cells and nameless columns."""
    return {name: cell.strip() for name, cell in zip(names, cells, strict=False) if name and cell.strip()}


@dataclass(frozen=True, slots=True)
class Table:
    """A header, and the rows below it, which are read as they are needed."""

    headers: list[str]
    has_decimal_commas: bool
    """Whether cells are separated by semicolons, which spreadsheets use where the comma is the decimal mark."""
    rows: Iterator[NumberedRow]

    def check_number(self, column: str, cell: str) -> None:
        """Raise BadValue for a number such as `1.234` if the point may be a thousands separator in this file."""
        if self.has_decimal_commas and _POINT_BEFORE_THREE_DIGITS.fullmatch(cell):
            remedy = f"write {cell.replace('.', '')} or {cell}0"
            raise BadValue(f"{column}: {brief(cell)} is ambiguous in a file with semicolons; {remedy}")


def read_table(lines: Iterable[str], is_header: IsHeader, cell_length_max: int) -> Table | None:
    """Find the header and the delimiter, skipping any title. Return None if no early line is a header."""
    # The csv module's field size limit is global to the process, so this increases it and never lowers it.
    csv.field_size_limit(max(cell_length_max, csv.field_size_limit()))
    later_lines = iter(lines)
    first_lines = list(islice(later_lines, _HEADER_LINES_MAX))
    for line_number, line in enumerate(first_lines, 1):
        for delimiter in _DELIMITERS:
            headers = _split_header(line, delimiter)
            if len(headers) > 1 and is_header({normalize_name(header) for header in headers}):
                body = chain(first_lines[line_number:], later_lines)
                rows = _iter_rows(body, delimiter, headers, first_line_number=line_number + 1)
                return Table(headers, has_decimal_commas=delimiter == ";", rows=rows)
    return None


def _split_header(line: str, delimiter: str) -> list[str]:
    line = line[:_HEADER_CHARS_MAX].rstrip("\r\n")
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return _trim_cells(next(reader, []))


def _trim_cells(cells: list[str]) -> list[str]:
    return [cell.strip().lstrip("\ufeff") for cell in cells]


def _iter_rows(
    lines: Iterable[str], delimiter: str, headers: list[str], first_line_number: int
) -> Iterator[NumberedRow]:
    """Yield the rows, skipping blank ones and the repeated headers that concatenated files have."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    # Nameless columns at the end of the header are not part of the table.
    width = max(index for index, header in enumerate(headers) if header) + 1
    while True:
        line_number = first_line_number + reader.line_num
        try:
            cells = next(reader, None)
            if cells is None:
                return
            text = "".join(cells)
            if not text.strip(_BLANK_CHARS) or _trim_cells(cells) == headers:
                continue
            check_decoded(text)
            if len(cells) < width or "".join(cells[width:]).strip():
                raise BadValue(f"the row has {len(cells)} cells and the header {width}; look for a stray or lost quote")
            yield line_number, cells[:width]
        except csv.Error as error:
            yield line_number, BadValue(f"not valid CSV: {error} (TASKMETER_RECORD_BYTES_MAX)")
        except BadValue as error:
            yield line_number, error
