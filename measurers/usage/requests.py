"""Finds each model request and its token usage in one response, a list of steps, or a log of streamed events."""

from collections.abc import Sequence
from typing import Any

from measurers import log_json
from measurers.usage import events, iterations, responses, streams
from measurers.usage.fields import Fields, flatten, unknown_shape_error
from measurers.usage.model import Event, Request, Response
from measurers.usage.provider_formats import COUNT_NAMES, INPUT_AND_OUTPUT_PATHS
from pricing.common.exact_json import Json
from pricing.errors import BadValue

# In a log, every usage object has a key that ends in one of these.
_USAGE_WORDS = ('okens"', 'okenCount"', 'oken_count"', 'eval_count"', '"seconds"', '_units"', 'edUnits"', 'usage_info"')


def find_requests(payload: Any, source: str) -> list[Request]:
    """Return the requests whose usage a payload states, if any. `source` is the payload's place in the record."""
    requests = []
    for request in _read_payload(payload, source, in_log=False):
        requests += iterations.split_into_iterations(request)
    return requests


def _read_payload(payload: Any, source: str, *, in_log: bool) -> list[Request]:
    if isinstance(payload, str):
        return _read_log(payload, source)
    if isinstance(payload, list):
        return _read_list(payload, source, in_log=in_log)
    return read_event(payload, source, in_log=in_log).requests


def scan_log(log: str, source: str, more_words: Sequence[str] = ()) -> list[Any]:
    """Return, in order, the JSON values of a log that may state usage, belong to a stream or hold one of the words."""
    words = (*_USAGE_WORDS, *more_words)
    values = list(log_json.iter_json_from_end(log, words, source, common_words=responses.STREAM_WORDS))
    return values[::-1]


def _read_log(log: str, source: str) -> list[Request]:
    log_events = [read_event(value, source, in_log=True) for value in scan_log(log, source)]
    return streams.merge_events(log_events, in_log=True)


def _read_list(members: list[Any], source: str, *, in_log: bool) -> list[Request]:
    """Read a list of steps, or of a stream's chunks.

    Only some of a stream's chunks carry usage. A step without usage is an error, because it would go unbilled.
    """
    list_events = [read_event(member, source, in_log=in_log) for member in members]
    has_usage = any(event.requests for event in list_events)
    if has_usage and not any(responses.is_stream_chunk(event.body) for event in list_events):
        for member, event in zip(members, list_events, strict=True):
            if not event.requests:
                raise BadValue(f"a step has {unknown_shape_error(member)}")
    return streams.merge_events(list_events, in_log=False)


def read_event(value: Any, source: str, *, in_log: bool) -> Event:
    """Read one JSON value of a stream, a log or a list of steps."""
    if isinstance(value, dict):
        return _read_object(value, source, in_log=in_log)
    if isinstance(value, list | str):
        return Event(_read_payload(value, source, in_log=in_log))
    return Event([])


def _read_object(body: Json, source: str, *, in_log: bool) -> Event:
    # The common case is an object of known counts and nothing else, which needs no search.
    if not in_log and body.keys() <= COUNT_NAMES.keys():
        if any(value is not None for value in body.values()):
            return Event([Request(flatten(body))], body)
        return Event([], body)

    layers = list(events.iter_layers(body))
    searches = {key for layer in layers for key in responses.iter_search_keys(layer)}
    event = Event([], body, request_id=responses.read_request_id(body, is_enveloped=False), searches=searches)
    _add_usage(event, layers, source, in_log=in_log)
    for request in event.requests:
        _add_model_and_tier(request, layers)
    if event.requests:
        event.requests[0].searches |= searches
    return event


def _add_usage(event: Event, layers: list[Json], source: str, *, in_log: bool) -> None:
    """Give the event the first usage that one of its layers holds, or else its own fields if they are usage."""
    for layer in layers:
        for field_name, usage in events.iter_usage_candidates(layer):
            if requests := _read_usage_candidate(usage, source, in_log=in_log):
                event.requests = requests
                requests[0].responses += (Response(event.body, usage),)
                event.is_fallback = field_name == events.BEDROCK_METRICS_FIELD
                if request_id := responses.read_request_id(layer, is_enveloped=layer is not event.body):
                    event.request_id = request_id
                return
    if fields := events.read_bare_usage(event.body, in_log=in_log):
        event.requests = [Request(fields)]


def _read_usage_candidate(usage: Any, source: str, *, in_log: bool) -> list[Request]:
    if not isinstance(usage, dict):
        return _read_payload(usage, source, in_log=in_log)
    fields = events.read_usage_fields(usage)
    return [Request(fields)] if _is_model_usage(fields, in_log=in_log) else []


def _is_model_usage(fields: Fields, *, in_log: bool) -> bool:
    """Tell whether a field with a name like `usage` holds a model's usage, and not a price or a machine's load.

    Outside a log any known count will do. In a log, a count of tool uses alone does not.
    """
    telling_paths = INPUT_AND_OUTPUT_PATHS if in_log else COUNT_NAMES
    return any(path in telling_paths or "token" in path.lower() for path in fields) or events.is_duration(fields)


def _add_model_and_tier(request: Request, layers: list[Json]) -> None:
    """Fill in the model and the service tier. The innermost holds, since an envelope may state what was asked for."""
    for holder in (request.fields, *reversed(layers)):
        if not request.models:
            request.models = responses.list_models(holder)
        if not request.tier:
            request.tier = responses.read_service_tier(holder)
