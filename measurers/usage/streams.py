"""Groups the events of streams and logs by request, and reduces each group to its final counts.

The counts of different requests add up, whereas those in the events of one request are cumulative.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from measurers.usage import responses
from measurers.usage.fields import RequestSize, parse_count, read_request_size
from measurers.usage.model import Event, Request, Response
from measurers.usage.provider_formats import INPUT_AND_OUTPUT_PATHS, OUTPUT_PATHS, TOTAL_PATHS
from pricing.errors import BadValue


class _Grouping(NamedTuple):
    groups: list[list[Event]]
    """For each request that could be identified, its events that have usage."""
    has_anonymous_lines: bool
    """Whether some log lines have usage but do not show which request they belong to."""


def merge_events(events: list[Event], *, in_log: bool) -> list[Request]:
    """Return the requests that a sequence of events describes. Raise BadValue if that is in doubt."""
    requests = [request for group in group_events(events, in_log=in_log) for request in _merge_group(group)]
    if requests:
        requests[0].responses += tuple(Response(event.body) for event in events if not event.requests)
    return requests


def group_events(events: list[Event], *, in_log: bool) -> list[list[Event]]:
    """Return the events with usage of each request, without a line that is their sum. Raise BadValue if in doubt."""
    events_with_usage = [event for event in events if event.requests]
    if not events_with_usage:
        return []
    _check_streams_closed(events)
    _attach_searches(events)
    groups, has_anonymous_lines = _group_by_request(events, in_log=in_log)
    if has_anonymous_lines:
        if len(groups) > 1:
            raise BadValue("the log has several requests, and usage that names none of them and may be their sum")
        groups = _group_by_counts(events_with_usage)
    return groups


def _check_streams_closed(events: Iterable[Event]) -> None:
    """Raise BadValue if a stream has text after its last count, because that text would go unbilled."""
    unclosed_ids: set[str | None] = set()
    for event in events:
        if None in unclosed_ids and responses.opens_stream(event.body):
            break  # A new stream has begun, so nothing can close the earlier one that has no id.
        if not _has_closing_count(event):
            if responses.has_text(event.body):
                unclosed_ids.add(event.request_id)
        elif event.request_id:
            unclosed_ids -= {event.request_id, None}
        else:
            unclosed_ids.clear()
    if unclosed_ids:
        raise BadValue("a stream has text but not its closing count of tokens, so it may have been cut off")


def _has_closing_count(event: Event) -> bool:
    """Tell whether the event has usage that covers all the text of its stream so far."""
    if not event.requests:
        return False
    if responses.is_final(event.body):
        return True
    return not responses.has_text(event.body) and not responses.opens_stream(event.body)


def _attach_searches(events: Iterable[Event]) -> None:
    """Credit each web search to the first request whose usage comes with it or after it."""
    pending: set[object] = set()
    for event in events:
        pending |= event.searches
        if pending and event.requests:
            event.requests[0].searches |= pending
            pending = set()


def _group_by_request(events: Iterable[Event], *, in_log: bool) -> _Grouping:
    """Group the events that have usage by their request id, or else by where streams open and end."""
    groups: dict[object, list[Event]] = {}
    has_anonymous_lines = False
    current_key: object = None  # The id of the request under way, or the index of its first event.
    awaits_closing_count = False
    for index, event in enumerate(events):
        opens_stream = responses.opens_stream(event.body)
        if opens_stream:
            current_key = index
            awaits_closing_count = True
        if not event.requests:
            if current_key not in groups and responses.has_text(event.body):
                awaits_closing_count = True
            continue
        is_unfinished = responses.is_unfinished(event.body)
        is_awaited = awaits_closing_count and current_key is not None
        if event.request_id:
            current_key = event.request_id
        elif not (is_awaited or event.is_fallback or responses.continues_stream(event.body)):
            if in_log and not is_unfinished and not responses.is_final(event.body):
                has_anonymous_lines = True
                continue
            current_key = index
        groups.setdefault(current_key, []).append(event)
        awaits_closing_count = is_unfinished or opens_stream
    return _Grouping(list(groups.values()), has_anonymous_lines)


def _group_by_counts(lines: list[Event]) -> list[list[Event]]:
    """Group log lines that name no request. Within one request, the input stays the same and the output never falls.

    Lines that cannot be told apart stay in one group, for `_merge_group` to accept or refuse.
    """
    if any(len(line.requests) > 1 for line in lines):
        return [lines]
    sizes = [read_request_size(line.requests[0].fields) for line in lines]
    if _ends_with_sum(sizes):
        return [[line] for line in lines[:-1]]

    groups = [[lines[0]]]
    has_fallen = False
    for (previous_line, line), (previous_size, size) in zip(pairwise(lines), pairwise(sizes), strict=True):
        falls = _count_falls(previous_size.input, size.input) or _count_falls(previous_size.output, size.output)
        if falls and size.input == 0:  # No new request has an input of 0.
            return [lines]
        has_fallen = has_fallen or falls
        input_differs = None not in (previous_size.input, size.input) and previous_size.input != size.input
        label_differs = responses.read_step_label(previous_line.body) != responses.read_step_label(line.body)
        if falls or input_differs or label_differs:
            groups.append([])
        groups[-1].append(line)
    if len(groups) > 1 and not has_fallen:
        raise BadValue("the log's counts only ever rise, so its lines may be separate requests or running totals")
    return groups


def _ends_with_sum(sizes: list[RequestSize]) -> bool:
    """Tell whether the last size is the sum of two or more before it."""
    *steps, last = sizes
    total = RequestSize(input=sum(step.input or 0 for step in steps), output=sum(step.output or 0 for step in steps))
    return len(steps) > 1 and last == total


def _count_falls(before: int | None, after: int | None) -> bool:
    return before is not None and after is not None and after < before


def _merge_group(group: list[Event]) -> list[Request]:
    """Reduce the events of one request to the last value of each field. A closing list of steps replaces them all."""
    exact_events = [event for event in group if not event.is_fallback]
    if exact_events:
        group = exact_events
    if len(group) == 1 or len(group[-1].requests) > 1:
        return group[-1].requests
    if any(len(event.requests) > 1 for event in group):
        raise BadValue("a list of steps is followed by other usage, which may be their sum or a further step")
    merged = Request({})
    for event in group:
        merged = _apply_update(merged, update=event.requests[0])
    return [merged]


def _apply_update(request: Request, *, update: Request) -> Request:
    """Return a request's usage as it stands after a later event of its stream."""
    for path in INPUT_AND_OUTPUT_PATHS.intersection(update.fields, request.fields):
        before = parse_count(path, request.fields[path])
        after = parse_count(path, update.fields[path])
        # Gemini's first chunks only estimate the input, and counts beside `iterations` may leave some of those out.
        may_fall = after > 0 and (path not in OUTPUT_PATHS or "iterations" in update.fields)
        if after < before and not may_fall:
            raise BadValue(f"{path} falls from {before:,} to {after:,}, though a stream's counts are cumulative")
    # An earlier total says nothing about later counts.
    earlier_fields = {path: value for path, value in request.fields.items() if path not in TOTAL_PATHS}
    return Request(
        fields=earlier_fields | update.fields,
        models=request.models + update.models,
        tier=update.tier or request.tier,
        searches=request.searches | update.searches,
        responses=request.responses + update.responses,
    )
