"""Reads the task records in a file or request body, in whichever format it has.

The formats are JSON Lines, a JSON array, one object, a `{"tasklist": [...]}` reply, and a table. Each is streamed.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, BinaryIO, TextIO

from pricing.arrival import Arrival, Rejected
from pricing.common import decoding, exact_json, text_files
from pricing.common.csv_tables import IsHeader
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief
from pricing.limits import Limits
from worker.records import csv_records, json_stream
from worker.records.csv_records import CsvRecord
from worker.records.validation import validate_record

if TYPE_CHECKING:
    from worker.records.mappings.mapping import Mapping


_HEAD_CHARS = 64 * 1024
"""How much of a file is read to detect its format."""
_HEAD_LINE_BREAKS_MAX = 20
_LINE_PADDING = " \t\r\n,\ufeff\x1a"
"""What may surround the JSON on a line: spaces, a comma, a byte-order mark and the DOS end-of-file mark."""
_LINE_STARTING_AN_OBJECT = re.compile(r'^\{\s*"', re.MULTILINE)

_NumberedValue = tuple[int, object]
"""A line number, with the value that starts on that line or the BadValue that says why it cannot be read."""


def read_records(
    raw: BinaryIO,
    name: str,
    limits: Limits,
    encoding: str | None = None,
    mapping: "Mapping | None" = None,
    unpacked_bytes_max: float = math.inf,
) -> Iterator[Arrival | Rejected]:
    """Return an iterator that reads and validates each record of a file. `name` is what messages call the file.

    A file in none of the formats raises BadFile at once, before the iterator is used.
    """
    platform_mapping = mapping if mapping and not mapping.is_native else None
    id_columns = platform_mapping.id_columns if platform_mapping else csv_records.ID_COLUMNS

    def is_header(names: set[str]) -> bool:
        return bool(names & id_columns)

    text = text_files.open_text(raw, name, encoding, is_header, unpacked_bytes_max)
    values = _read_values(text, name, limits, is_header, standardize_headers=platform_mapping is None)
    return (
        validate_record(record, f"{name}, {place}", limits, mapping, tabular=isinstance(record, CsvRecord))
        for place, record in _iter_records(values, platform_mapping)
    )


def _read_values(
    text: TextIO, name: str, limits: Limits, is_header: IsHeader, *, standardize_headers: bool
) -> Iterable[_NumberedValue]:
    """Detect the file's format from its first characters, and return a reader for its values."""
    head = text.read(_HEAD_CHARS)
    start = head.lstrip("\ufeff \t\r\n")
    is_blank_file = not start and len(head) < _HEAD_CHARS
    if is_blank_file:
        return []
    if _is_json_document(start):
        return json_stream.JsonStream(head, text, limits)
    lines = _iter_lines(head, text, limits.record_bytes_max)
    # The first line of JSON Lines may be broken, so a later line may identify the format too.
    if start.startswith("{") or _LINE_STARTING_AN_OBJECT.search(start):
        return _parse_json_lines(lines, limits)
    return csv_records.read_rows(lines, name, limits, is_header, standardize_headers=standardize_headers)


def _is_json_document(start: str) -> bool:
    """Return whether a file that starts like this is JSON that cannot be read line by line."""
    if start.startswith("[") or json_stream.TASKLIST_START.match(start[: json_stream.LOOKAHEAD_CHARS]):
        return True
    if not start.startswith("{"):
        return False
    lines = [line for line in re.split("[\r\n]", start, maxsplit=_HEAD_LINE_BREAKS_MAX) if line.strip()]
    first_line_is_open = lines[0].rstrip().endswith(("{", "[", ","))
    second_line_starts_a_record = len(lines) > 1 and lines[1].startswith("{")
    return first_line_is_open and not second_line_starts_a_record


def _iter_lines(head: str, rest: TextIO, length_max: int) -> Iterator[str]:
    """Yield the lines of a file whose `head` has already been read.

    A line that is longer than `length_max` is cut off just past that length, so it is never held whole.
    """
    head += rest.readline(length_max + 1)  # The head may end in the middle of a line.
    head_lines = io.StringIO(head, newline="")
    later_lines = iter(lambda: rest.readline(length_max + len("\r\n")), "")
    for line in chain(head_lines, later_lines):
        # Discard the remainder of a line that was cut off.
        piece = line
        while piece and not piece.endswith(("\n", "\r")):
            piece = rest.readline(_HEAD_CHARS)
        yield line


def _parse_json_lines(lines: Iterable[str], limits: Limits) -> Iterator[_NumberedValue]:
    for line_number, line in enumerate(lines, 1):
        text = line.strip(_LINE_PADDING)
        if not text:
            continue
        try:
            if len(text) > limits.record_bytes_max:
                raise BadValue(f"the record is larger than {limits.past('record_bytes_max')}")
            decoding.check_decoded(text)
            yield line_number, exact_json.loads(text)
        except BadValue as error:
            yield line_number, error


def _iter_records(values: Iterable[_NumberedValue], mapping: "Mapping | None") -> Iterator[tuple[str, object]]:
    """Yield each record with its place in the file. A list, reply or page is expanded into its records."""
    previous_line_number = 0
    records_on_line = 0
    for line_number, value in values:
        if isinstance(value, dict) and "id" not in value:
            value = mapping.unwrap_page(value) if mapping else _unwrap_reply(value)
        if isinstance(value, list) and all(isinstance(member, dict) for member in value):
            records = value
        else:
            records = [value]
        for record in records:
            if line_number == previous_line_number:
                records_on_line += 1
                yield f"line {line_number}, record {records_on_line}", record
            else:
                previous_line_number = line_number
                records_on_line = 1
                yield f"line {line_number}", record


def _unwrap_reply(value: Json) -> object:
    """Return the tasks in a reply of Wiro's API, a BadValue for an error reply, and anything else unchanged."""
    if value.get("result") is False:
        return BadValue(f"the reply is an error, not a list of tasks: {brief(value.get('errors'), 120)}")
    if isinstance(value.get("tasklist"), list):
        return value["tasklist"]
    return value
