"""Finds the usage of each request in a payload: bare, in a response, in a list of steps or in a stream's log."""

from dataclasses import dataclass
from typing import Any

from measurers import logscan
from measurers.usage.shapes import COUNTS, INPUTS_AND_OUTPUTS, TOTALS
from measurers.usage.splitting import Fields, flatten, unknown_shape
from pricing.errors import BadValue, brief
from pricing.text.jsontext import Json

_METRICS = "amazon-bedrock-invocationMetrics"
_HOLDERS = ("nativeTokens", "usage", "usageMetadata", "usage_metadata", _METRICS)
_ENVELOPES = ("message", "response", "metadata", "body", "result", "x_groq")
_WORDS = ('okens"', 'okenCount"', 'oken_count"')
_SEQUELS = ("message_delta", "message_stop")


@dataclass(slots=True)
class _Event:
    """An object that states usage."""

    steps: list[Fields]
    request_id: str | None = None
    opens: bool = False
    """It begins a request, even without an id."""
    continues: bool = False
    """It belongs to the request before it."""
    unfinished: bool = False
    """The next event belongs to its request."""
    is_fallback: bool = False
    """It repeats, less exactly, what the other events of its request say."""


def steps(payload: Any, name: str) -> list[Fields]:
    """One entry for each request; none if the payload states no usage. `name` is its place in the record."""
    if isinstance(payload, str):
        return _of_log(payload, name)
    if isinstance(payload, list):
        return _of_list(payload, name)
    event = _event(payload, name)
    return event.steps if event else []


def _event(value: Any, name: str, outer: Json | None = None) -> _Event | None:
    if isinstance(value, list | str) and outer is None:
        return _Event(found) if (found := steps(value, name)) else None
    if not isinstance(value, dict):
        return None
    for holder in _HOLDERS:
        if (usage := value.get(holder)) and (found := _held(usage, name)):
            kind = (outer or value).get("type")
            return _Event(
                found,
                _request_id(value, enveloped=outer is not None),
                opens=kind == "message_start",
                continues=kind in _SEQUELS,
                unfinished=_is_unfinished(value),
                is_fallback=holder == _METRICS,
            )
    for envelope in _ENVELOPES:
        if isinstance(inner := value.get(envelope), dict) and (event := _event(inner, name, outer or value)):
            return event
    if outer is None and not COUNTS.keys().isdisjoint(value) and (fields := flatten(value)):
        return _Event([fields])
    return None


def _held(usage: Any, name: str) -> list[Fields]:
    """Other things go by the name of usage too, such as a price or the load of a machine."""
    if not isinstance(usage, dict):
        return steps(usage, name)
    fields = flatten(usage)
    return [fields] if any(path in COUNTS or "token" in path.lower() for path in fields) else []


def _request_id(response: Json, enveloped: bool) -> str | None:
    """The provider's id. One that an agent gave its own step says nothing about repeats."""
    from_provider = enveloped or "choices" in response or "object" in response or response.get("type") == "message"
    found = response.get("responseId") or response.get("response_id") or (from_provider and response.get("id"))
    return str(found) if found else None


def _is_unfinished(response: Json) -> bool:
    candidates = response.get("candidates")
    return isinstance(candidates, list) and any(
        isinstance(each, dict) and not (each.get("finishReason") or each.get("finish_reason")) for each in candidates
    )


def _of_list(members: list[Any], name: str) -> list[Fields]:
    """The members are steps, unless they show that they are the events of a stream."""
    events = [_event(member, name) for member in members]
    found = [event for event in events if event]
    if found and not any(map(_is_chunk, members)):
        for member, event in zip(members, events, strict=True):
            if not event:
                raise BadValue(f"a step has {unknown_shape(member)}")
    return _by_request(found, in_stream=False)


def _is_chunk(value: Any) -> bool:
    """Only some of a stream's events carry usage, whereas a step without it is a step that would go unbilled."""
    return isinstance(value, dict) and (
        str(value.get("type")).startswith(("message_", "response."))
        or str(value.get("object")).endswith(".chunk")
        or "messageStart" in value
        or _is_unfinished(value)
    )


def _of_log(log: str, name: str) -> list[Fields]:
    events = [event for value in logscan.values_from_end(log, _WORDS, name) if (event := _event(value, name))]
    return _by_request([event for event in reversed(events) if _counts_tokens(event)], in_stream=True)


def _counts_tokens(event: _Event) -> bool:
    return any("token" in path.lower() for step in event.steps for path in step)


def _by_request(events: list[_Event], in_stream: bool) -> list[Fields]:
    """Requests add up, while the events of one request are cumulative."""
    requests: dict[object, list[_Event]] = {}
    key: object = None
    loose = follows = False
    for number, event in enumerate(events):
        if event.request_id or event.opens:
            key = event.request_id or number
        elif in_stream:
            loose |= not (event.continues or event.is_fallback)
        elif not (event.continues or follows):
            key = number
        requests.setdefault(key, []).append(event)
        follows = event.unfinished
    if loose and len(requests.keys() - {None}) > 1:
        raise BadValue("the log has several requests, and usage that names none of them and may be their sum")
    return [step for each in ([events] if loose else requests.values()) for step in _last_values(each)]


def _last_values(events: list[_Event]) -> list[Fields]:
    events = [event for event in events if not event.is_fallback] or events
    if len(events[-1].steps) > 1:
        return events[-1].steps
    if any(len(event.steps) > 1 for event in events):
        raise BadValue("a list of steps is followed by other usage, which may be their sum or a further step")
    merged: Fields = {}
    for event in events:
        fields = event.steps[0]
        for path in INPUTS_AND_OUTPUTS.intersection(fields):
            if fields[path] in (0, "0") and merged.get(path, 0) not in (0, "0"):
                raise BadValue(f"{path} falls from {brief(merged[path])} to 0, though a stream's counts are cumulative")
        # An earlier total says nothing about later counts.
        merged = {path: value for path, value in merged.items() if path not in TOTALS} | fields
    return [merged]


def with_iterations(fields: Fields) -> list[Fields]:
    """Where Anthropic compacted the context, only the list of iterations has all the tokens."""
    iterations = fields.get("iterations")
    if not isinstance(iterations, list):
        return [fields]
    kinds = {str(each.get("type", "message")) if isinstance(each, dict) else "" for each in iterations} - {"message"}
    if others := kinds - {"compaction"}:
        raise BadValue(f"an iteration of the type {brief(min(others))} may have another model's price")
    if not kinds:
        return [fields]
    tools = {path: value for path, value in fields.items() if COUNTS.get(path) in ("web_search", "tool_call")}
    return [flatten(iterations[0]) | tools, *map(flatten, iterations[1:])]
