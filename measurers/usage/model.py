"""The types that describe a task's token usage while it is being read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from measurers.usage.fields import Fields
from pricing.common.exact_json import Json


class Response(NamedTuple):
    """A response, or an event of a stream or a log, that may have counters beside the usage."""

    body: Json
    usage: object = None
    """The value in it that was read as usage, if there is one."""


@dataclass(slots=True)
class Request:
    """The usage of one request to a provider."""

    fields: Fields
    models: list[str] = field(default_factory=list)
    """The names that the response gives for the model that served it."""
    tier: str | None = None
    """The service tier at which it was served."""
    searches: set[object] = field(default_factory=set)
    """A key for each web search that the response shows."""
    responses: tuple[Response, ...] = ()
    """The objects that stand around and beside its usage."""


@dataclass(slots=True)
class Event:
    """One JSON value of a stream, a log or a list of steps."""

    requests: list[Request]
    """The usage that it states. This is empty if it states none, and has several if it holds a list of steps."""
    body: Json = field(default_factory=dict)
    """The value itself, if it is an object."""
    request_id: str | None = None
    is_fallback: bool = False
    """Whether it only repeats, less exactly, what the other events of its request say."""
    searches: set[object] = field(default_factory=set)
    """A key for each web search that it shows."""


class Usage(NamedTuple):
    """The usage of a whole task."""

    source: str
    """The place in the record where it was found."""
    requests: list[Request]
