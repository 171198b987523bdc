from collections.abc import Iterable, Sequence
from typing import Any

from measurers import Files, Measurement, Task, Unmeasurable, log_json
from pricing import money
from pricing.common import exact_json
from pricing.errors import BadValue

KEYS = ("price", "totalcost", "total_cost", "cost", "usage.cost")

_ABSENT = object()


class ReportedPrice:
    """Reads the price that the model printed. A customer may steer one stream, so the two must not disagree."""

    meters = ("reported_price",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        keys = (task.options.price_key,) if task.options.price_key else KEYS
        logs = {"stdout": task.stdout, "stderr": task.stderr}
        streams = [task.options.stream] if task.options.stream else list(logs)
        found = [price for stream in streams if (price := _last_price(logs[stream], stream, keys))]
        if not found:
            raise Unmeasurable(f"no JSON object in {' or '.join(streams)} has {' or '.join(keys)}")
        if found[0].quantity != found[-1].quantity:
            claims = " but ".join(f"{price.source} reports {price.quantity}" for price in found)
            raise Unmeasurable(f"{claims}; the row option stream says which to trust")
        yield found[0]


def _last_price(log: str, stream: str, keys: Sequence[str]) -> Measurement | None:
    paths = {key: key.split(".") for key in keys}
    names = {next((name for name in reversed(path) if not name.isdecimal()), path[0]) for path in paths.values()}
    words = {spell(name) for name in names for spell in (exact_json.dumps, exact_json.dumps_readable)}
    for value in log_json.iter_json_from_end(log, words, stream):
        for report in reversed(value) if isinstance(value, list) else (value,):
            stated = [(key, price) for key, path in paths.items() if (price := _at(report, path)) is not _ABSENT]
            if stated:
                key, price = next((each for each in stated if each[1] is not None), stated[0])
                return _checked(price, key, stream)
    return None


def _at(value: Any, path: Sequence[str]) -> Any:
    for name in path:
        if isinstance(value, list) and name.isdecimal() and int(name) < len(value):
            value = value[int(name)]
        elif isinstance(value, dict) and name in value:
            value = value[name]
        else:
            return _ABSENT
    return value


def _checked(value: object, key: str, stream: str) -> Measurement:
    if value is None or isinstance(value, dict | list):
        raise Unmeasurable(f"the last {key} in {stream} is no number; the row option priceKey can name another key")
    try:
        price = money.number(value)
    except BadValue as error:
        raise Unmeasurable(f"the last {key} in {stream}: {error}") from None
    if price < 0:
        raise Unmeasurable(f"the last {key} in {stream} is negative: {price}")
    return Measurement("reported_price", price, source=stream, method="log", detail=key)
