"""Groups the JSON objects of a list or a log into steps, whether or not they count tokens.

The values of different steps add up, whereas those in the events of one step are cumulative.
"""

from collections.abc import Sequence
from typing import NamedTuple

from measurers.usage import responses, streams, value_paths
from measurers.usage.model import Event

_RESPONSE_MARKS = frozenset({"id", "model", "object", "request_id", "requestId"})


class Steps(NamedTuple):
    groups: list[list[Event]]
    """The events of each step, in order."""
    totals: list[Event]
    """The log lines that give the sum of the steps."""
    anonymous: list[Event]
    """The log lines without tokens that do not show whether they are steps or running totals."""


def is_report(event: Event) -> bool:
    """Tell whether an object is usage, a response that has usage, or an event of a response's stream."""
    return bool(event.requests) or value_paths.has_usage(event.body) or is_chunk(event)


def looks_like_response(event: Event) -> bool:
    return not _RESPONSE_MARKS.isdisjoint(event.body)


def group_steps(events: Sequence[Event], *, in_log: bool) -> Steps:
    """Group events into steps. Those that count tokens are grouped exactly as they are for billing tokens."""
    token_groups = streams.group_events(list(events), in_log=in_log)
    key_by_event: dict[int, object] = {
        id(event): group[0].request_id or id(group[0]) for group in token_groups for event in group
    }
    groups: dict[object, list[Event]] = {}
    steps = Steps([], [], [])
    waiting_chunks: list[Event] = []
    for event in events:
        key = key_by_event.get(id(event))
        if event.requests and key is None:
            steps.totals.append(event)
            continue
        key = key or event.request_id
        if key is None and is_chunk(event):
            if responses.opens_stream(event.body) and waiting_chunks and not token_groups:
                groups[id(event)] = waiting_chunks
                waiting_chunks = []
            waiting_chunks.append(event)
        elif key is None and in_log and not waiting_chunks and not looks_like_response(event):
            steps.anonymous.append(event)
        else:
            groups.setdefault(key or id(event), []).extend([*waiting_chunks, event])
            waiting_chunks = []
    steps.groups.extend(groups.values())
    if waiting_chunks and token_groups:
        steps.groups[-1].extend(waiting_chunks)
    elif waiting_chunks:
        steps.groups.append(waiting_chunks)
    return steps


def is_chunk(event: Event) -> bool:
    return responses.is_stream_chunk(event.body) or responses.has_text(event.body)
