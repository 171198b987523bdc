"""Reads task records from the body of a request, for the routes that submit and amend tasks."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, QueryParams

from pricing.arrival import Arrival, Rejected
from pricing.common import text_files
from pricing.errors import BadValue, NotFound
from taskmeter.rendering import formatting
from taskmeter.services.submission import RecordReader
from taskmeter.web.api import replicate_signature
from taskmeter.web.api.requests import describe_body
from taskmeter.web.dependencies import ServerDep
from worker.records import cloud_events, task_files
from worker.records.mappings.mapping import Mapping, is_unambiguous_default_name
from worker.records.validation import validate_record
from worker.runtime import Runtime
from worker.settings import Settings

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
    headers = request.headers
    settings = server.runtime.settings
    secrets = settings.replicate_webhook_secret
    if secrets and _is_for_replicate(server.runtime, mapping):
        await run_in_threadpool(replicate_signature.require_signature, secrets, request.state.caller, headers, body)

    def read_records() -> Iterator[Arrival | Rejected]:
        chosen_mapping = _choose_mapping(server.runtime, mapping, query)
        is_binary_event = cloud_events.is_binary_mode(headers)
        if is_binary_event and chosen_mapping and chosen_mapping.reads_cloud_events:
            return iter([_read_binary_event(headers, body, settings, chosen_mapping)])
        records = task_files.read_records(
            io.BytesIO(body), "body", settings, None, chosen_mapping, settings.body_bytes_max
        )
        return map(_suggest_cloud_events, records) if is_binary_event else records

    return read_records


RecordReaderDep = Annotated[RecordReader, Depends(make_record_reader)]


def _is_for_replicate(runtime: Runtime, name: str | None) -> bool:
    """Return whether the request's mapping is `replicate`, or extends it. The same mapping is not meant as `cog`."""
    chosen_mapping = _choose_mapping(runtime, name, QueryParams())
    if chosen_mapping is None:
        return False
    requested_name = Path(name or runtime.settings.mapping or "").stem
    base_name = str(chosen_mapping.definition.get("extends"))
    return "replicate" in (requested_name.lower(), base_name.lower())


def _read_binary_event(headers: Headers, body: bytes, settings: Settings, mapping: Mapping) -> Arrival | Rejected:
    text = text_files.open_text(io.BytesIO(body), "body", unpacked_bytes_max=settings.body_bytes_max)
    try:
        event = cloud_events.build_event(headers, text_files.read_all(text))
    except BadValue as error:
        return Rejected("body", str(error))
    return validate_record(event, "body", settings, mapping)


def _suggest_cloud_events(record: Arrival | Rejected) -> Arrival | Rejected:
    """Add a hint to the rejection of a body that came as a binary event, and has no id of its own."""
    if isinstance(record, Arrival) or record.id is not None:
        return record
    hint = "the headers are those of a CloudEvent, so send it with ?mapping=cloudevents"
    return Rejected(record.place, f"{record.problem}; {hint}")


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
