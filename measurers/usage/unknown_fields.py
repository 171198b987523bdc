"""Fields that are no count of their shape: which are harmless, and which could change the price."""

import re
from collections.abc import Collection
from functools import lru_cache

from pricing import money
from pricing.errors import BadValue
from pricing.meters import INPUT_TOKENS, OUTPUT_TOKENS, TOKEN_ITEMS

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_TIMINGS = (
    "time times timing timings timestamp ts at created duration latency elapsed ttft ms ns sec secs second seconds"
)
_COSTS = "cost costs price prices pricing usd cents ticks credits fee discount"
_LABELS = "id index step turn round iteration attempt seq version status code seed temperature"
_HARMLESS = frozenset(f"{_TIMINGS} {_COSTS} {_LABELS}".split())
_BOUNDS_AND_RATES = frozenset({"max", "limit", "remaining", "budget", "window", "per", "rate", "ratio", "percent"})
_TOKENS = re.compile(r"(tokens|token_?count)$", re.IGNORECASE)
_TOOLS = re.compile("search|quer|ground|tool|call|request", re.IGNORECASE)
_SIDES = (
    (re.compile(r"(prompt|input)_?tokens?_?(details|by_?modality)\.", re.IGNORECASE), "input", "prompt"),
    (
        re.compile(r"(completion|output|candidates|response)_?tokens?_?(details|by_?modality)\.", re.IGNORECASE),
        "output",
        "completion",
    ),
)
_KINDS = {"input": TOKEN_ITEMS - set(OUTPUT_TOKENS), "output": TOKEN_ITEMS - {*INPUT_TOKENS, "input_cache_write"}}


def counter(path: str, value: object) -> int:
    """What the field counts, or 0 if it is text, a timing, a cost, a bound or a label."""
    if isinstance(value, bool) or not value or _is_harmless(path):
        return 0
    try:
        number = money.number(value)
    except BadValue:
        return int(not isinstance(value, str))  # Out of range, or a structure that was expected to be something else.
    whole = number == number.to_integral_value()
    return (abs(int(number)) or int(bool(number))) if whole or _TOKENS.search(path) else 0


@lru_cache(maxsize=1024)
def _is_harmless(path: str) -> bool:
    last = {word.lower() for word in _WORD.findall(path.rpartition(".")[2])}
    if last & _BOUNDS_AND_RATES:
        return True
    if _TOKENS.search(path) or "ttl" in last:  # A cache's lifetime is no mere timing.
        return path.startswith("cost.")
    return any(word.lower() in _HARMLESS for word in _WORD.findall(path))


def cannot_change_price(path: str, count: int, wholes: dict[str, int], priced: Collection[str]) -> bool:
    """Only a part of the input or the output can be passed over, where the row has one price for all of that."""
    if _TOOLS.search(path) and ("web_search" in priced or "tool_call" in priced):
        return False
    for breakdown, side, rest in _SIDES:
        if breakdown.match(path):
            return count <= wholes[side] and _KINDS[side].intersection(priced) <= {rest}
    return False
