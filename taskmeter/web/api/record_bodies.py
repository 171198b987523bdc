"""Reads task records from the body of a request, for the routes that submit and amend tasks."""

import io
from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.datastructures import QueryParams

from pricing.arrival import Arrival, Rejected
from pricing.errors import BadValue, NotFound
from taskmeter.rendering import formatting
from taskmeter.services.submission import RecordReader
from taskmeter.web.api.requests import describe_body
from taskmeter.web.dependencies import ServerDep
from worker.records import task_files
from worker.records.mappings.mapping import Mapping, is_unambiguous_default_name
from worker.runtime import Runtime

# The routes use these query parameters themselves. Any other query parameter supplies a default value for the records.
_ROUTE_PARAMETERS = ("mapping", "reason")

_ID = {"anyOf": [{"type": "string"}, {"type": "integer"}]}
_NUMBER = {"anyOf": [{"type": "string"}, {"type": "number"}]}
_TEXT = {"type": "string"}
_RECORD = {
    "type": "object",
    "required": ["id"],
    "properties": {
        "id": _ID,
        "model": _TEXT,
        "provider": _TEXT,
        "status": _TEXT,
        "account": _TEXT,
        "key": _TEXT,
        "group": _TEXT,
        "stdout": _TEXT,
        "stderr": _TEXT,
        "pexit": _NUMBER,
        "elapsedseconds": _NUMBER,
        "createtime": _NUMBER,
        "starttime": _NUMBER,
        "endtime": _NUMBER,
        "results": _NUMBER,
        "cps": _NUMBER,
        "parameters": {"type": "object"},
        "outputs": {"type": "array", "items": {"type": "object"}},
        "usage": {"description": "As the provider gave it"},
    },
}
_TURN = {
    "type": "object",
    "required": ["id", "cumulativeCost"],
    "properties": {"id": _ID, "cumulativeCost": _NUMBER, "turnCost": _NUMBER, "account": _TEXT, "key": _TEXT},
}

RECORDS_OPENAPI = describe_body({"anyOf": [_RECORD, {"type": "array", "items": _RECORD}]}, "application/x-ndjson")
"""The `openapi_extra` of a route whose body is task records."""

TURN_OPENAPI = describe_body(_TURN)
"""The `openapi_extra` of a route whose body is one turn of a realtime session."""

MappingName = Annotated[str | None, Query(description="A mapping's name. Further parameters give what records lack")]


async def make_record_reader(request: Request, server: ServerDep, mapping: MappingName = None) -> RecordReader:
    """Return a function that parses the body's records. The caller runs it on a thread, not on the event loop."""
    body = await request.body()
    query = request.query_params
    settings = server.runtime.settings

    def read_records() -> Iterator[Arrival | Rejected]:
        chosen_mapping = _choose_mapping(server.runtime, mapping, query)
        return task_files.read_records(
            io.BytesIO(body), "body", settings, None, chosen_mapping, settings.body_bytes_max
        )

    return read_records


RecordReaderDep = Annotated[RecordReader, Depends(make_record_reader)]


def _choose_mapping(runtime: Runtime, name: str | None, query: QueryParams) -> Mapping | None:
    """Return the mapping that the request or the settings name, with the values that the query string gives it."""
    pairs = [f"{field}={value}" for field, value in query.multi_items() if field not in _ROUTE_PARAMETERS]
    if not name and not runtime.settings.mapping:
        # With no mapping to use them, query parameters that do not name a record field are ignored.
        pairs = [pair for pair in pairs if is_unambiguous_default_name(pair.partition("=")[0])]
    values = formatting.parse_pairs(pairs)
    try:
        return runtime.load_mapping(name, values, files=False)
    except NotFound as error:
        raise BadValue(f"mapping: {error}") from None
