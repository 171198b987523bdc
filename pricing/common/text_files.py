"""Text and tables as people save them. Every file that taskmeter reads as text is decoded here."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from pricing.errors import BadFile, BadValue, brief

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save the sheet as .xlsx or CSV",
    b"%PDF": "a PDF, not text",
}
_UNDECODED = re.compile("[\udc00-\udcff]")
_HEADER_LINES_MAX = 30
_GROUPED_BY_POINT = re.compile(r"\D*[1-9]\d{0,2}\.\d{3}\D*")


def _keep_undecoded(error: UnicodeError) -> tuple[str, int]:
    """Like "surrogateescape", which gives up on the low bytes of broken UTF-16."""
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("taskmeter.keep", _keep_undecoded)


def open_binary(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise BadFile(f"{path}: {error.strerror}; check the path") from None


IsHeader = Callable[[set[str]], bool]


def open_text(
    raw: BinaryIO,
    name: str,
    encoding: str | None = None,
    is_header: IsHeader | None = None,
    unpacked_bytes_max: float = math.inf,
) -> TextIO:
    """Follows a byte-order mark, else `encoding`, else UTF-8. What does not decode is left for `check_decoded`.

    Gzip is unpacked. Of a workbook comes the sheet that has such a header, as CSV.
    """
    buffered = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(raw)  # type: ignore[type-var]
    if buffered.peek(2)[:2] == b"\x1f\x8b":
        buffered = io.BufferedReader(_Gunzipped(buffered, name, unpacked_bytes_max))
    head = buffered.peek(4)[:4]
    if head == b"PK\x03\x04":
        return _sheet(buffered, name, is_header, unpacked_bytes_max)
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise BadFile(f"{name} is {what}")
    unmarked = {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}
    marked = next((codec for mark, codec in _MARKS if head.startswith(mark)), None)
    codec = marked or encoding or unmarked.get(tuple(byte == 0 for byte in head), "utf-8")  # type: ignore[arg-type]
    try:
        return io.TextIOWrapper(buffered, encoding=codec, errors="taskmeter.keep", newline="")
    except LookupError:
        raise BadFile(f"{brief(codec)} is not an encoding; try cp1252, cp1254, cp1258 or shift_jis") from None


class _Gunzipped(io.RawIOBase):
    def __init__(self, packed: BinaryIO, name: str, bytes_max: float) -> None:
        self._file, self._name, self._bytes_max = gzip.GzipFile(fileobj=packed), name, bytes_max

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._file.readinto(buffer)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise BadFile(f"{self._name} is gzip that is damaged or cut off; get the whole file again") from None
        if self._file.tell() > self._bytes_max:
            raise BadFile(f"{self._name} unpacks to more than {self._bytes_max:,} bytes")
        return count


def _sheet(raw: BinaryIO, name: str, is_header: IsHeader | None, bytes_max: float) -> TextIO:
    from pricing.common import xlsx

    sheets = xlsx.sheets(raw, name, bytes_max)
    tables = [
        title for title, text in sheets.items() if is_header and read_table(io.StringIO(text), is_header, len(text))
    ]
    if len(tables) > 1:
        raise BadFile(f"{name} has tables on the sheets {brief(tables[0])} and {brief(tables[1])}; keep them on one")
    return io.StringIO(sheets[tables[0]] if tables else next(iter(sheets.values()), ""), newline="")


def read_all(text: TextIO) -> str:
    """All of a small file, which must decode."""
    content = text.read().lstrip("\ufeff").rstrip("\x1a")
    for number, line in enumerate(io.StringIO(content, newline=""), 1):
        try:
            check_decoded(line)
        except BadValue as error:
            raise BadValue(f"line {number}: {error}") from None
    return content


def check_decoded(text: str) -> None:
    """Legacy code pages cannot be told apart, and the choice can change a price per character. So none is guessed."""
    if not text.isascii() and (found := _UNDECODED.search(text)):
        byte = ord(found[0]) - 0xDC00
        raise BadValue(
            f"byte 0x{byte:02X} is not UTF-8; save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        )


def separated(text: str | None) -> list[str]:
    """The words between commas or spaces. A blank text gives one that is empty."""
    return re.split(r"[,\s]+", (text or "").strip(", "))


def normalize_name(header: str) -> str:
    """ "Price Method", "price_method" and "priceMethod" are one column."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", header).casefold()


@dataclass(frozen=True, slots=True)
class Table:
    headers: list[str]
    decimal_commas: bool
    """Spreadsheets separate cells by semicolons where the comma is the decimal mark."""
    rows: Iterator[tuple[int, list[str] | BadValue]]
    """Each with its first line's number."""

    def check_number(self, column: str, cell: str) -> None:
        if self.decimal_commas and _GROUPED_BY_POINT.fullmatch(cell):
            remedy = f"write {cell.replace('.', '')} or {cell}0"
            raise BadValue(f"{column}: {brief(cell)} is ambiguous in a file with semicolons; {remedy}")


def read_table(lines: Iterable[str], is_header: IsHeader, cell_length_max: int) -> Table | None:
    """Finds the delimiter and the header, below any title. None if no early line is a header."""
    csv.field_size_limit(max(cell_length_max, csv.field_size_limit()))
    rest = iter(lines)
    head = list(islice(rest, _HEADER_LINES_MAX))
    for index, line in enumerate(head):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:100_000].rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True), [])
            headers = [cell.strip().lstrip("\ufeff") for cell in cells]
            if len(headers) > 1 and is_header(set(map(normalize_name, headers))):
                rows = _rows(chain(head[index + 1 :], rest), delimiter, headers, index + 2)
                return Table(headers, delimiter == ";", rows)
    return None


def _rows(
    lines: Iterable[str], delimiter: str, headers: list[str], first_line: int
) -> Iterator[tuple[int, list[str] | BadValue]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    width = max(index for index, header in enumerate(headers) if header) + 1
    while True:
        line = first_line + reader.line_num
        try:
            cells = next(reader, None)
            if cells is None:
                return
            text = "".join(cells)
            if not text.strip(" \t\x1a\ufeff") or [cell.strip().lstrip("\ufeff") for cell in cells] == headers:
                continue
            check_decoded(text)
            if len(cells) < width or "".join(cells[width:]).strip():
                raise BadValue(f"the row has {len(cells)} cells and the header {width}; look for a stray or lost quote")
            yield line, cells[:width]
        except csv.Error as error:
            yield line, BadValue(f"not valid CSV: {error} (TASKMETER_RECORD_BYTES_MAX)")
        except BadValue as error:
            yield line, error
