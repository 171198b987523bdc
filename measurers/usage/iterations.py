"""Splits token usage that lists several model calls (`iterations`) into one request for each call.

Anthropic's top-level counts leave compaction out, so only the iterations show all that was used.
"""

from dataclasses import replace
from typing import Any

from measurers.usage import responses
from measurers.usage.fields import ITERATION_FIELDS, flatten, read_request_size
from measurers.usage.model import Request
from measurers.usage.provider_formats import COUNT_NAMES
from pricing.errors import BadValue, brief

# Iterations of these types run on the request's own model.
_BILLABLE_TYPES = frozenset({"message", "compaction"})
# These counts are stated once for the whole request, and not for each iteration.
_TOOL_COUNTS = ("web_search", "tool_call", "other_tool")


def split_into_iterations(request: Request) -> list[Request]:
    """Return a request for each iteration that the usage lists, or else the request itself."""
    field_name = _find_iterations_field(request)
    if field_name is None:
        return [request]
    entries = request.fields[field_name]
    outer = replace(request, fields={path: value for path, value in request.fields.items() if path != field_name})
    types = {_get_iteration_type(entry) for entry in entries}
    if other_types := types - _BILLABLE_TYPES:
        raise BadValue(f"an iteration of the type {brief(min(other_types))} may have another model's price")
    iterations = [
        Request(flatten(entry), models=request.models + responses.list_models(entry), tier=request.tier)
        for entry in entries
    ]
    if not iterations:
        return [outer]
    if len(iterations) == 1 and "compaction" not in types:
        return [_fold_into_outer(iterations[0], outer=outer)]
    _check_iterations_cover(outer, iterations, field_name)
    return [_add_request_wide_fields(iterations[0], outer=outer), *iterations[1:]]


def _find_iterations_field(request: Request) -> str | None:
    for name in ITERATION_FIELDS:
        if name in request.fields:
            return name if isinstance(request.fields[name], list) else None
    return None


def _get_iteration_type(entry: Any) -> str:
    return str(entry.get("type", "message")) if isinstance(entry, dict) else ""


def _fold_into_outer(iteration: Request, *, outer: Request) -> Request:
    """Return the outer usage, with its only iteration's models and unknown fields.

    The outer counts say the same as the iteration's, in more detail.
    """
    unknown_fields = {path: value for path, value in iteration.fields.items() if path not in COUNT_NAMES}
    return replace(outer, fields=unknown_fields | outer.fields, models=iteration.models)


def _check_iterations_cover(outer: Request, iterations: list[Request], field_name: str) -> None:
    """Raise BadValue if the iterations have less input or less output than the outer counts."""
    outer_size = read_request_size(outer.fields)
    sizes = [read_request_size(iteration.fields) for iteration in iterations]
    total_input = sum(size.input or 0 for size in sizes)
    total_output = sum(size.output or 0 for size in sizes)
    if (outer_size.input or 0) > total_input or (outer_size.output or 0) > total_output:
        raise BadValue(f"its {field_name} add up to less than its own counts")


def _add_request_wide_fields(iteration: Request, *, outer: Request) -> Request:
    """Return an iteration with the outer usage's searches, tool counts and unknown fields, so that none is lost."""
    request_wide = {
        path: value
        for path, value in outer.fields.items()
        if path not in COUNT_NAMES or COUNT_NAMES[path] in _TOOL_COUNTS
    }
    return replace(
        iteration, fields=request_wide | iteration.fields, searches=outer.searches, responses=outer.responses
    )
