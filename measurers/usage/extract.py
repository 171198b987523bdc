"""The usage that a task states, from the first place in its record that has any."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from measurers.usage import events, requests
from measurers.usage.fields import unknown_shape
from measurers.usage.provider_formats import COUNTS
from measurers.usage.requests import Request
from pricing import money
from pricing.errors import BadValue, Unmeasurable, brief
from pricing.meters import Measurement
from pricing.task import Task

_TIER_NAMES = ("service_tier", "servicetier")
SERVED_PARAMETERS = (*_TIER_NAMES, "speed", "inference_geo", "search_context_size")
"""The parameters of which a provider says what it really did."""
_OUTPUTS = "outputs[].content"
_SNAPSHOT = re.compile(r"^.*/|[-@](latest|\d{8}|\d{4}-\d\d-\d\d)$")


class Usage(NamedTuple):
    source: str
    requests: list[Request]


@contextmanager
def explained(source: str) -> Iterator[None]:
    try:
        yield
    except BadValue as error:
        raise Unmeasurable(f"{source}: {error}") from None
    except RecursionError:
        raise Unmeasurable(f"{source} holds JSON that is nested too deep to read") from None


def extract_usage(task: Task) -> Usage | None:
    if task.usage:
        if found := _read(task.usage, "usage"):
            return found
        raise Unmeasurable(f"usage: {unknown_shape(task.usage)}")
    if found := _read_each([each for each in task.raw_outputs if not isinstance(each, str)]):
        return found
    written, printed = (
        _read_each([each for each in task.raw_outputs if isinstance(each, str)]),
        _read(task.stdout, "stdout"),
    )
    # A customer can ask a model to write usage into its answer.
    if written and printed and _counts(written) != _counts(printed):
        raise Unmeasurable("the text of an output and stdout state different token usage")
    return written or printed


def _counts(usage: Usage) -> list[dict[str, str]]:
    return [
        {
            COUNTS[path]: str(value)
            for path, value in each.fields.items()
            if path in COUNTS and COUNTS[path] not in ("total", "restated") and value
        }
        for each in usage.requests
    ]


def _read_each(contents: list[Any]) -> Usage | None:
    """Only some of a task's outputs need state usage."""
    return _read([each for each in contents if _read(each, _OUTPUTS)], _OUTPUTS)


def _read(payload: Any, source: str) -> Usage | None:
    with explained(source):
        found = requests.find(payload, source)
    return Usage(source, found) if found else None


def check_one_model(usage: Usage) -> None:
    """A name with and without its date, or its vendor, is one model."""
    names = {_SNAPSHOT.sub("", name.casefold()): name for each in usage.requests for name in each.models}
    if len(names) > 1:
        first, second, *_ = map(brief, names.values())
        raise Unmeasurable(f"{usage.source} shows the models {first} and {second}, and the row prices one")


def read_served_parameters(task: Task, names: Sequence[str]) -> list[dict[str, str]]:
    """Each distinct way in which a request was served, as far as it says, under these names of `SERVED`."""
    try:
        usage = extract_usage(task)
    except Unmeasurable:  # If the row needs usage, its measurer says what is wrong with it.
        return []
    found = (
        tuple((name, each.tier if name in _TIER_NAMES else each.fields.get(name)) for name in names)
        for each in (usage.requests if usage else ())
    )
    ways = dict.fromkeys(tuple(pair for pair in pairs if pair[1] and isinstance(pair[1], str)) for pairs in found)
    return [{name: str(value) for name, value in each} for each in ways]


def read_audio_seconds(task: Task) -> Iterator[Measurement]:
    """What a transcription says that it listened to."""
    if usage := extract_usage(task):
        stated = [_seconds(each) for each in usage.requests]
        if any(each is not None for each in stated):
            check_one_model(usage)
            for seconds in stated:
                with explained(usage.source):
                    if seconds is None:
                        raise BadValue("only some of its requests state their seconds")
                    quantity = money.number(seconds)
                yield Measurement("input_audio_seconds", quantity, usage.source, "stated")


def _seconds(request: Request) -> object:
    fields = request.fields
    if events.is_duration(fields):
        return fields["seconds"]
    return next((value for path, value in fields.items() if COUNTS.get(path) == "seconds"), None)
