"""Finds the requests in a payload: one response, a list of steps, or the events of one or more streams.

Requests add up, while the events of one request are cumulative.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from measurers import log_json
from measurers.usage import events, responses
from measurers.usage.fields import PARTS, Fields, count, flatten, unknown_shape
from measurers.usage.provider_formats import COUNTS, INPUTS, INPUTS_AND_OUTPUTS, OUTPUTS, TOTALS
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

_WORDS = ('okens"', 'okenCount"', 'oken_count"', 'eval_count"', '"seconds"')
_WHOLE_TASK = ("web_search", "tool_call", "other_tool")


@dataclass(slots=True)
class Request:
    fields: Fields
    models: list[str] = field(default_factory=list)
    tier: str | None = None
    """The service tier at which it was served."""
    searches: set[object] = field(default_factory=set)
    """Those that its response shows."""


@dataclass(slots=True)
class _Event:
    requests: list[Request]
    """Empty where it states no usage, and several where it holds a list of steps."""
    source: Json = field(default_factory=dict)
    request_id: str | None = None
    is_fallback: bool = False
    """It repeats, less exactly, what the other events of its request say."""
    searches: set[object] = field(default_factory=set)


def find(payload: Any, name: str) -> list[Request]:
    """Empty if the payload states no usage. `name` is its place in the record."""
    return [part for request in _found(payload, name) for part in _parts(request)]


def _found(payload: Any, name: str, in_log: bool = False) -> list[Request]:
    if isinstance(payload, str):
        values = reversed(list(log_json.iter_json_from_end(payload, _WORDS, name, responses.WORDS)))
        return _of_stream([_event(each, name, in_log=True) for each in values], in_log=True)
    if not isinstance(payload, list):
        return _event(payload, name, in_log).requests
    found = [_event(member, name, in_log) for member in payload]
    if any(each.requests for each in found) and not any(responses.is_chunk(each.source) for each in found):
        for member, event in zip(payload, found, strict=True):
            if not event.requests:
                raise BadValue(f"a step has {unknown_shape(member)}")
    return _of_stream(found, in_log=False)


def _event(value: Any, name: str, in_log: bool) -> _Event:
    if not isinstance(value, dict):
        return _Event(_found(value, name, in_log) if isinstance(value, list | str) else [])
    if value.keys() <= COUNTS.keys() and not in_log:  # The common case, which has nothing else to look at.
        return _Event([Request(flatten(value))] if any(each is not None for each in value.values()) else [], value)
    layers = list(events.layers(value))
    event = _Event(
        [],
        value,
        responses.request_id(value, False),
        searches={*(s for each in layers for s in responses.searches(each))},
    )
    for layer in layers:
        for holder, usage in events.held(layer):
            if requests := _held(usage, name, in_log):
                event.request_id = responses.request_id(layer, enveloped=layer is not value) or event.request_id
                event.requests, event.is_fallback = requests, holder == events.METRICS
                return _described(event, layers)
    if fields := events.bare(value, in_log):
        event.requests = [Request(fields)]
    return _described(event, layers)


def _held(usage: Any, name: str, in_log: bool) -> list[Request]:
    if not isinstance(usage, dict):
        return _found(usage, name, in_log)
    fields = events.counters(usage)
    counts = any("token" in path.lower() or path in INPUTS_AND_OUTPUTS for path in fields) or events.is_duration(fields)
    return [Request(fields)] if counts or (not in_log and events.is_usage(fields)) else []


def _described(event: _Event, layers: list[Json]) -> _Event:
    """The innermost word on the model and the tier holds, since an envelope may tell what was asked for."""
    for request in event.requests:
        places = [request.fields, *reversed(layers)]
        request.models = request.models or next(filter(None, ([*responses.models(each)] for each in places)), [])
        request.tier = request.tier or next(filter(None, map(responses.tier, places)), None)
    if event.requests:
        event.requests[0].searches |= event.searches
    return event


def _of_stream(stream: list[_Event], in_log: bool) -> list[Request]:
    counted = [each for each in stream if each.requests]
    if not counted:
        return []
    _check_closed(stream)
    groups: dict[object, list[_Event]] = {}
    loose: list[_Event] = []
    key: object = None
    searches: set[object] = set()
    expected = False  # Whether the stream under way is still to give its closing count.
    for number, event in enumerate(stream):
        source, searches = event.source, searches | event.searches
        if responses.opens(source):
            key, expected = number, True
        if not event.requests:
            expected |= responses.has_text(source) and key not in groups
            continue
        event.requests[0].searches, searches = event.requests[0].searches | searches, set()
        follows = responses.continues(source) or event.is_fallback or (expected and key is not None)
        if event.request_id:
            key = event.request_id
        elif not follows and (not in_log or responses.is_whole(source) or responses.is_unfinished(source)):
            key = number
        elif not follows:
            loose.append(event)
            continue
        groups.setdefault(key, []).append(event)
        expected = responses.is_unfinished(source) or responses.opens(source)
    if loose and len(groups) > 1:
        raise BadValue("the log has several requests, and usage that names none of them and may be their sum")
    runs = _runs(counted) if loose else groups.values()
    return [request for each in runs for request in _last_values(each)]


def _check_closed(stream: Iterable[_Event]) -> None:
    """What was said after a stream's last count would go unbilled."""
    unclosed: set[str | None] = set()
    for event in stream:
        source = event.source
        if responses.opens(source) and None in unclosed:
            break
        if event.requests and (
            responses.is_whole(source) or not (responses.has_text(source) or responses.opens(source))
        ):
            unclosed -= {event.request_id, None} if event.request_id else unclosed
        elif responses.has_text(source):
            unclosed.add(event.request_id)
    if unclosed:
        raise BadValue("a stream has text but not its closing count of tokens, so it may have been cut off")


def _runs(lines: list[_Event]) -> list[list[_Event]]:
    """Finds the requests among lines that name none. In one, the input stays the same and the output never falls."""
    if any(len(each.requests) > 1 for each in lines):
        return [lines]
    sizes = [_size(each.requests[0].fields) for each in lines]
    if len(lines) > 2 and sizes[-1] == tuple(sum(size[side] or 0 for size in sizes[:-1]) for side in (0, 1)):
        lines, sizes = lines[:-1], sizes[:-1]  # The last line is the sum of the others.
        return [[each] for each in lines]
    falls = [
        any(a is not None and b is not None and b < a for a, b in zip(*pair, strict=True)) for pair in pairwise(sizes)
    ]
    other_input = [None not in (before[0], after[0]) and before[0] != after[0] for before, after in pairwise(sizes)]
    if any(after[0] == 0 for after, fell in zip(sizes[1:], falls, strict=True) if fell):
        return [lines]
    relabelled = [responses.label(a.source) != responses.label(b.source) for a, b in pairwise(lines)]
    if not any(falls) and (any(other_input) or any(relabelled)):
        raise BadValue("the log's counts only ever rise, so its lines may be separate requests or running totals")
    runs = [[lines[0]]]
    for line, *reasons in zip(lines[1:], falls, other_input, relabelled, strict=True):
        if any(reasons):
            runs.append([])
        runs[-1].append(line)
    return runs


def _size(fields: Fields) -> tuple[int | None, ...]:
    return tuple(
        max((count(path, fields[path]) for path in side.intersection(fields)), default=None)
        for side in (INPUTS, OUTPUTS)
    )


def _last_values(group: list[_Event]) -> list[Request]:
    group = [event for event in group if not event.is_fallback] or group
    if len(group) == 1 or len(group[-1].requests) > 1:
        return group[-1].requests
    if any(len(event.requests) > 1 for event in group):
        raise BadValue("a list of steps is followed by other usage, which may be their sum or a further step")
    merged = Request({})
    for [request] in (event.requests for event in group):
        for path in INPUTS_AND_OUTPUTS.intersection(request.fields, merged.fields):
            before, after = (count(path, each.fields[path]) for each in (merged, request))
            # Gemini's first chunks only estimate the input.
            if after < before and (not after or (path in OUTPUTS and "iterations" not in request.fields)):
                raise BadValue(f"{path} falls from {before:,} to {after:,}, though a stream's counts are cumulative")
        # An earlier total says nothing about later counts.
        fields = {path: value for path, value in merged.fields.items() if path not in TOTALS} | request.fields
        merged = Request(
            fields, merged.models + request.models, request.tier or merged.tier, merged.searches | request.searches
        )
    return [merged]


def _parts(request: Request) -> list[Request]:
    """Where usage lists its iterations, each is a request. Anthropic's top-level counts leave compaction out."""
    name = next((each for each in PARTS if each in request.fields), None)
    if name is None or not isinstance(parts := request.fields[name], list):
        return [request]
    outer = replace(request, fields={path: value for path, value in request.fields.items() if path != name})
    kinds = {str(each.get("type", "message")) if isinstance(each, dict) else "" for each in parts}
    if others := kinds - {"message", "compaction"}:
        raise BadValue(f"an iteration of the type {brief(min(others))} may have another model's price")
    found = [Request(flatten(each), [*request.models, *responses.models(each)], request.tier) for each in parts]
    if len(found) < 2 and "compaction" not in kinds:  # The outer counts tell the same, in more detail.
        known = {path: value for each in found for path, value in each.fields.items() if path not in COUNTS}
        return [replace(outer, fields=known | outer.fields, models=found[0].models if found else outer.models)]
    for side, stated in enumerate(_size(outer.fields)):
        if (stated or 0) > sum(_size(each.fields)[side] or 0 for each in found):
            raise BadValue(f"its {name} add up to less than its own counts")
    beside = {path: value for path, value in outer.fields.items() if COUNTS.get(path, "tool_call") in _WHOLE_TASK}
    return [replace(found[0], fields=beside | found[0].fields, searches=request.searches), *found[1:]]
