"""Splits the usage of one request into kinds of token that do not overlap."""

import re
from collections import defaultdict
from typing import Any

from measurers.usage.shapes import BREAKDOWNS, COUNTS, SHAPES, Shape
from pricing import money
from pricing.errors import BadValue, brief
from pricing.text.jsontext import Json

Fields = dict[str, Any]
"""A usage object with dotted paths for keys, and without its nulls."""

_COUNT_MAX = 10**15
_DEPTH_MAX = 3
_TOKEN_COUNTER = re.compile(r"(?!max)\w*(tokens|token_?count)", re.IGNORECASE)


def flatten(usage: Json, prefix: str = "", depth: int = 1) -> Fields:
    fields: Fields = {}
    for name, value in usage.items():
        path = prefix + name
        if isinstance(value, dict) and depth < _DEPTH_MAX and path not in COUNTS:
            fields |= flatten(value, f"{path}.", depth + 1)
        elif isinstance(value, list) and name.lower().endswith("details"):
            _add_breakdown(fields, path, value)
        elif value is not None:
            fields[path] = len(value) if isinstance(value, list) and COUNTS.get(path) == "tool_call" else value
    return fields


def _add_breakdown(fields: Fields, path: str, entries: list[Any]) -> None:
    for entry in entries:
        for label, holders in BREAKDOWNS.items():
            if isinstance(entry, dict) and label in entry:
                part = f"{path}.{str(entry[label]).upper()}"
                counts = (_count(part, entry[holder]) for holder in holders if entry.get(holder) is not None)
                fields[part] = fields.get(part, 0) + next(counts, 0)


def split(fields: Fields) -> tuple[str, dict[str, int]]:
    """The name of the convention, and the quantity of each meter. Raises BadValue where the counts do not add up."""
    shape = next((s for s in SHAPES if not s.marks.isdisjoint(fields) and s.unless.isdisjoint(fields)), None)
    if shape is None:
        raise unknown_shape(fields)
    n = _counts(fields, shape)
    write = n["write"] or n["write_5m"] + n["write_1h"]
    _rest("cache writes", write, "with a stated lifetime", n["write_5m"] + n["write_1h"])
    if n["unread"] and n["read"] + n["unread"] != n["input"]:
        raise BadValue(
            f"{n['read']:,} cache hits and {n['unread']:,} misses do not make the {n['input']:,} input tokens"
        )
    cache = n["read"] + write
    beside_input = n["tool_in"] + (cache if shape.cache_outside else 0)
    output = n["output"] + (n["reasoning"] if _reasoning_outside(n, beside_input, shape) else 0)

    # Cached audio and images are in two of the provider's counts. They are billed as cache reads.
    _rest("cached tokens", n["read"], "cached audio and image tokens", n["audio_read"] + n["image_read"])
    audio = _rest("audio tokens", n["audio_in"], "cached audio tokens", n["audio_read"]) + n["audio_tool"]
    image = _rest("image tokens", n["image_in"], "cached image tokens", n["image_read"]) + n["image_tool"]
    prompt = _rest("input tokens", n["input"] + beside_input, "cache, audio and image tokens", cache + audio + image)
    special = n["reasoning"] + n["audio_out"] + n["image_out"]
    kinds = {
        "prompt": prompt,
        "input_cache_read": n["read"],
        "input_cache_write_5_min": write - n["write_1h"],
        "input_cache_write_1_h": n["write_1h"],
        "audio_input": audio,
        "image_input": image,
        "completion": 0,
        "internal_reasoning": n["reasoning"],
        "audio_output": n["audio_out"],
        "image_output": n["image_out"],
        "web_search": n["web_search"],
        "tool_call": n["tool_call"],
    }
    kinds[shape.output_kind] += _rest("output tokens", output, "reasoning, audio and image tokens", special)
    return shape.name, kinds


def unknown_shape(usage: object) -> BadValue:
    seen = f"fields {brief(', '.join(usage), 120)}" if isinstance(usage, dict) else brief(usage)
    return BadValue(f"no token counts in a known shape ({seen})")


def _counts(fields: Fields, shape: Shape) -> defaultdict[str, int]:
    """A count that is left out is zero. Of two names for one count, gateways often fill only one."""
    counts: defaultdict[str, int] = defaultdict(int)
    strangers = []
    for path, value in fields.items():
        if name := shape.counts.get(path):
            count = _count(path, value)
            if count and counts.get(name, count) not in (0, count):
                raise BadValue(f"{path} is {count:,}, but another field gives {counts[name]:,} for the same count")
            counts[name] = count or counts[name]
        elif value not in (0, "0") and (path in COUNTS or _TOKEN_COUNTER.fullmatch(path)):
            strangers.append(path)
    for path in strangers:
        # A total vouches that no token is missed, but not that a cached one is told from the others.
        if "total" not in counts or "cach" in path.lower():
            raise BadValue(f"{brief(path)} is not a count of the {shape.name} shape, so its tokens cannot be placed")
    return counts


def _count(path: str, value: object) -> int:
    if type(value) is int and 0 <= value < _COUNT_MAX:
        return value
    try:
        number = money.number(value)
    except BadValue as error:
        raise BadValue(f"{path}: {error}") from None
    if not 0 <= number < _COUNT_MAX or number != number.to_integral_value():
        problem = "negative" if number < 0 else "too large" if number >= _COUNT_MAX else "not a whole number"
        raise BadValue(f"{path} is {problem}: {number}")
    return int(number)


def _reasoning_outside(n: defaultdict[str, int], beside_input: int, shape: Shape) -> bool:
    """A stated total decides. Providers differ on whether it takes in what stands beside the input."""
    if "total" not in n:
        return shape.reasoning_outside
    sums = [
        (n["input"] + extra + n["output"] + (n["reasoning"] if outside else 0), outside)
        for extra in (beside_input, 0)
        for outside in (shape.reasoning_outside, not shape.reasoning_outside)
    ]
    for total, outside in sums:
        if total == n["total"]:
            return outside
    raise BadValue(f"the stated total is {n['total']:,} tokens, but the counts add up to {sums[0][0]:,}")


def _rest(whole_name: str, whole: int, part_name: str, part: int) -> int:
    if part > whole:
        raise BadValue(f"{part:,} {part_name} cannot be among {whole:,} {whole_name}")
    return whole - part
