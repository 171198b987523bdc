"""Files of tasks in every form: JSON Lines, an array, one object, a `tasklist` reply, or a table."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, BinaryIO, TextIO

from pricing.common import exact_json, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadRecord, BadValue, brief
from pricing.limits import Limits
from pricing.record import envelope
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Task, Turn, is_turn, parse_task, parse_turn, record_id
from worker.records.json_stream import REPLY_HEAD, JsonStream
from worker.records.mappings import catalog

if TYPE_CHECKING:
    from worker.records.mappings.mapping import Mapping

_HEAD_CHARS = 64 * 1024
_NUMBERS = ("elapsedseconds", "results", "cps", "totalcost", "turnCost", "cumulativeCost")
_JSON_CELLS = ("expect", "billing")
_COLUMNS = """id type model modelslugowner modelslugproject provider status pexit createtime starttime endtime
    parameters outputs debugoutput debugerror stdout stderr usage turns fields dynamicprice queuegroup account uuid
    accountId key apiKeyId group socketaccesstoken generationId modelSlug providerSlug nativeTokens createdAt
    cancelled ext"""
_FIELDS = {text_files.normalize_name(name): name for name in (*_COLUMNS.split(), *_NUMBERS, *_JSON_CELLS)} | {
    "taskid": "id"
}


class _Row(dict[str, object]):
    """A record from a table, whose cells may hold JSON as text."""


def read_records(
    raw: BinaryIO,
    name: str,
    limits: Limits,
    encoding: str | None = None,
    mapping: "Mapping | None" = None,
    unpacked_bytes_max: float = math.inf,
) -> Iterator[Arrival | Rejected]:
    """Raises BadFile at once for a file that is in none of the forms."""
    foreign = mapping if mapping and not mapping.is_native else None
    ids = foreign.id_columns if foreign else {"id", "taskid", "generationid"}

    def is_header(names: set[str]) -> bool:
        return bool(names & ids)

    text = text_files.open_text(raw, name, encoding, is_header, unpacked_bytes_max)
    values = _values(text, name, limits, is_header, our_names=foreign is None)
    return (
        validate_record(record, f"{name}, {place}", limits, mapping, tabular=isinstance(record, _Row))
        for place, record in _records(values, foreign)
    )


def validate_record(
    record: object, place: str, limits: Limits, mapping: "Mapping | None" = None, *, tabular: bool = False
) -> Arrival | Rejected:
    if isinstance(record, BadValue):
        return Rejected(place, str(record))
    if not isinstance(record, dict):
        return Rejected(place, f"a task is a JSON object, not {brief(exact_json.dumps_readable(record), 30)}")
    task_id = None
    try:
        if mapping and envelope.ENVELOPE_KEY not in record and (mapping.is_native or not is_turn(record)):
            record = mapping.apply(record, tabular=tabular)
        task_id = record_id(record)
        item = parse_turn(record) if is_turn(record) else parse_task(record)
        return Arrival(place, item, _within_limits(record, item, limits))
    except BadRecord as error:
        hint = catalog.suggest_mapping(record) if mapping is None or mapping.is_native else None
        return Rejected(place, f"{error}; {hint}" if hint else str(error), task_id)
    except RecursionError:
        return Rejected(place, f"the record is nested deeper than {limits.past('record_depth_max')}", task_id)


def _within_limits(record: Json, item: Task | Turn, limits: Limits) -> str:
    text = exact_json.dumps(record)
    if (
        len(text) > limits.record_bytes_max
        and _size_bytes(envelope.get_original_record(record)) > limits.record_bytes_max
    ):
        raise BadRecord(f"the record is larger than {limits.past('record_bytes_max')}")
    unpacked: list[object] = []
    if isinstance(item, Task):  # Fields may have come as JSON text.
        unpacked = [item.parameters, item.usage, item.turns, item.fields, item.dynamicprice, *item.raw_outputs]
    depth_max = limits.record_depth_max
    brackets = text.count("{") + text.count("[")
    if brackets > depth_max and exact_json.is_deeper_than(
        [*envelope.get_original_record(record).values(), *unpacked], depth_max
    ):
        raise RecursionError
    if isinstance(item, Task) and len(item.output_files) + len(item.input_files()) > limits.record_files_max:
        raise BadRecord(f"the record names more files than {limits.past('record_files_max')}")
    return text


def _size_bytes(record: Json) -> int:
    return len(exact_json.dumps_readable(record).encode("utf-8", "surrogatepass"))


def _records(values: Iterable[tuple[int, object]], mapping: "Mapping | None") -> Iterator[tuple[str, object]]:
    """Opens lists and replies, and numbers the records that share a line."""
    last_line, count = 0, 0
    for line, value in values:
        if isinstance(value, dict) and "id" not in value:
            if mapping:
                value = mapping.records_in(value)
            elif value.get("result") is False:
                value = BadValue(f"the reply is an error, not a list of tasks: {brief(value.get('errors'), 120)}")
            elif isinstance(value.get("tasklist"), list):
                value = value["tasklist"]
        for record in value if isinstance(value, list) and all(isinstance(each, dict) for each in value) else [value]:
            last_line, count = line, count + 1 if line == last_line else 1
            yield f"line {line}" if count == 1 else f"line {line}, record {count}", record


def _values(
    text: TextIO, name: str, limits: Limits, is_header: text_files.IsHeader, our_names: bool
) -> Iterable[tuple[int, object]]:
    head = text.read(_HEAD_CHARS)
    start = head.lstrip("\ufeff \t\r\n")
    if not start and len(head) < _HEAD_CHARS:
        return []
    first, second, *_ = [*filter(str.strip, re.split("[\r\n]", start, maxsplit=20)), "", ""]
    spread_over_lines = first.rstrip().endswith(("{", "[", ",")) and not second.startswith("{")
    if start.startswith("[") or REPLY_HEAD.match(start[:4096]) or (start.startswith("{") and spread_over_lines):
        return JsonStream(head, text, limits)
    lines = _lines(head, text, limits.record_bytes_max)
    if start.startswith("{") or re.search(r'^\{\s*"', start, re.MULTILINE):
        return _json_lines(lines, limits)
    table = text_files.read_table(lines, is_header, limits.record_bytes_max)
    if table is None:
        raise BadFile(f"{name} is neither JSON, JSON Lines nor a CSV file with an id column")
    fields = [
        _FIELDS.get(text_files.normalize_name(header), header) if our_names else header for header in table.headers
    ]
    if twice := [field for field in fields if field and fields.count(field) > 1]:
        raise BadFile(f"{name} has two columns for {twice[0]}; remove one")
    return ((line, _csv_record(table, fields, cells)) for line, cells in table.rows)


def _lines(head: str, rest: TextIO, length_max: int) -> Iterator[str]:
    """Of a line past the limit only the start is given, so that it is never held whole."""
    head += rest.readline(length_max + 1)
    for line in chain(io.StringIO(head, newline=""), iter(lambda: rest.readline(length_max + 2), "")):
        tail = line
        while tail and not tail.endswith(("\n", "\r")):
            tail = rest.readline(_HEAD_CHARS)
        yield line


def _json_lines(lines: Iterable[str], limits: Limits) -> Iterator[tuple[int, object]]:
    for number, line in enumerate(lines, 1):
        text = line.strip(" \t\r\n,\ufeff\x1a")
        try:
            if len(text) > limits.record_bytes_max:
                raise BadValue(f"the record is larger than {limits.past('record_bytes_max')}")
            if text:
                text_files.check_decoded(text)
                yield number, exact_json.loads(text)
        except BadValue as error:
            yield number, error


def _csv_record(table: text_files.Table, fields: list[str], cells: list[str] | BadValue) -> Json | BadValue:
    if isinstance(cells, BadValue):
        return cells
    record: Json = {field: cell.strip() for field, cell in zip(fields, cells, strict=False) if field and cell.strip()}
    try:
        if re.fullmatch(r"\d[.,]\d+E\+\d+", record.get("id", "")):
            raise BadValue(f"id: a spreadsheet has shortened it to {record['id']}; export the column as text")
        if record.get("id", "").casefold() in ("total", "sum") and not record.keys() & {"model", "modelslugproject"}:
            raise BadValue("this looks like a row of totals, not a task; remove it")
        for field in record.keys() & _NUMBERS:
            table.check_number(field, record[field])
        return _Row(record | {field: exact_json.loads(record[field]) for field in record.keys() & _JSON_CELLS})
    except BadValue as error:
        return error
