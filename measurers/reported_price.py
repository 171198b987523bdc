"""The measurer for a price that the model printed as JSON on stdout or stderr."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from measurers import Files, Measurement, Task, Unmeasurable, log_json
from pricing import money
from pricing.common import exact_json
from pricing.errors import BadValue

DEFAULT_KEYS = ("price", "totalcost", "total_cost", "cost", "usage.cost")
"""The dotted paths at which a price is looked for, in order of preference."""

_ABSENT = object()


class ReportedPrice:
    """Reads the price that the model printed.

    A customer's input may influence one of the logs, so the task goes to review if stdout and stderr disagree.
    """

    meters = ("reported_price",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        keys = (task.options.price_key,) if task.options.price_key else DEFAULT_KEYS
        logs = {"stdout": task.stdout, "stderr": task.stderr}
        streams = [task.options.stream] if task.options.stream else list(logs)
        prices = []
        for stream in streams:
            if price := _find_last_price(logs[stream], keys, stream=stream):
                prices.append(price)
        if not prices:
            raise Unmeasurable(f"no JSON object in {' or '.join(streams)} has {' or '.join(keys)}")
        if prices[0].quantity != prices[-1].quantity:
            claims = " but ".join(f"{price.source} reports {price.quantity}" for price in prices)
            raise Unmeasurable(f"{claims}; the row option stream says which to trust")
        yield prices[0]


def _find_last_price(log: str, keys: Sequence[str], *, stream: str) -> Measurement | None:
    """Return the price in the last JSON object of a log that has one of the keys."""
    paths = {key: key.split(".") for key in keys}
    for value in log_json.iter_json_from_end(log, _list_search_words(paths.values()), stream):
        reports = value if isinstance(value, list) else [value]
        for report in reversed(reports):
            key = _choose_key(report, paths)
            if key is not None:
                return _parse_price(_get_at_path(report, paths[key]), key=key, stream=stream)
    return None


def _list_search_words(paths: Iterable[Sequence[str]]) -> set[str]:
    """Return the strings to search a log for: the last name of each path, JSON-quoted, with and without escapes."""
    words = set()
    for path in paths:
        names = [part for part in path if not part.isdecimal()]  # An index into a list does not appear in JSON.
        name = names[-1] if names else path[0]
        words.add(exact_json.dumps(name))
        words.add(exact_json.dumps_readable(name))
    return words


def _choose_key(report: object, paths: Mapping[str, Sequence[str]]) -> str | None:
    """Return the first key with a non-null value in the report, or else the first key whose value is null."""
    first_null_key = None
    for key, path in paths.items():
        value = _get_at_path(report, path)
        if value is _ABSENT:
            continue
        if value is not None:
            return key
        if first_null_key is None:
            first_null_key = key
    return first_null_key


def _get_at_path(value: Any, path: Sequence[str]) -> Any:
    """Follow names and list indexes into a JSON value. Return `_ABSENT` if they lead nowhere."""
    for part in path:
        if isinstance(value, list) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        elif isinstance(value, dict) and part in value:
            value = value[part]
        else:
            return _ABSENT
    return value


def _parse_price(value: object, *, key: str, stream: str) -> Measurement:
    if value is None or isinstance(value, dict | list):
        raise Unmeasurable(f"the last {key} in {stream} is no number; the row option priceKey can name another key")
    try:
        price = money.number(value)
    except BadValue as error:
        raise Unmeasurable(f"the last {key} in {stream}: {error}") from None
    if price < 0:
        raise Unmeasurable(f"the last {key} in {stream} is negative: {price}")
    return Measurement("reported_price", price, source=stream, method="log", detail=key)
