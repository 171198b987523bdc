"""Decides whether an unrecognized field in a provider's token usage is harmless or could change the price."""

import re
from collections.abc import Collection
from functools import lru_cache

from pricing import money
from pricing.errors import BadValue
from pricing.meters import INPUT_TOKENS, OUTPUT_TOKENS, TOKEN_ITEMS

# One word of a name in snake case or camel case.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_TIMING_WORDS = (
    "time times timing timings timestamp ts at created duration latency elapsed ttft ms ns sec secs second seconds"
)
_COST_WORDS = "cost costs price prices pricing usd cents ticks credits fee discount"
_LABEL_WORDS = "id index step turn round iteration attempt seq version status seed temperature"
_HARMLESS_WORDS = frozenset(f"{_TIMING_WORDS} {_COST_WORDS} {_LABEL_WORDS}".split())
_BOUND_AND_RATE_WORDS = frozenset({"max", "limit", "remaining", "budget", "window", "per", "rate", "ratio", "percent"})

_TOKEN_COUNT_PATH = re.compile(r"(tokens|token_?count)$", re.IGNORECASE)
_TOOL_PATH = re.compile("search|quer|ground|tool|call|request", re.IGNORECASE)
_INPUT_DETAIL_PATH = re.compile(r"(prompt|input)_?tokens?_?(details|by_?modality)\.", re.IGNORECASE)
_OUTPUT_DETAIL_PATH = re.compile(
    r"(completion|output|candidates|response)_?tokens?_?(details|by_?modality)\.", re.IGNORECASE
)
# A price row with one of these items has more than one price for that side of a request.
_SPECIAL_INPUT_ITEMS = TOKEN_ITEMS - {*OUTPUT_TOKENS, "prompt"}
_SPECIAL_OUTPUT_ITEMS = TOKEN_ITEMS - {*INPUT_TOKENS, "input_cache_write", "completion"}


def read_unknown_count(path: str, value: object) -> int:
    """Return how much an unknown field counts, or 0 if it is text, a timing, a cost, a bound or a label."""
    if not value or _has_harmless_name(path):
        return 0
    # A fraction is no count, unless its name says so.
    return read_count(value, counts_fractions=bool(_TOKEN_COUNT_PATH.search(path)))


def read_count(value: object, *, counts_fractions: bool) -> int:
    """Return how much a value counts: at least 1 for a number other than zero, and 0 for text or a flag."""
    if isinstance(value, bool):
        return 0
    try:
        number = money.number(value)
    except BadValue:
        # What is not text is a number out of range or an unexpected structure, and must not pass unnoticed.
        return 0 if isinstance(value, str) else 1
    if not number:
        return 0
    if number != number.to_integral_value() and not counts_fractions:
        return 0
    return max(abs(int(number)), 1)


@lru_cache(maxsize=1024)
def _has_harmless_name(path: str) -> bool:
    last_name = path.rpartition(".")[2]
    last_words = {word.lower() for word in _WORD.findall(last_name)}
    if last_words & _BOUND_AND_RATE_WORDS:
        return True
    if _TOKEN_COUNT_PATH.search(path) or "ttl" in last_words:  # A cache's lifetime affects the price, unlike a timing.
        return path.startswith("cost.")
    if last_name.lower().endswith("code"):  # Earlier in a name, the word belongs to a tool that runs code.
        return True
    return any(word.lower() in _HARMLESS_WORDS for word in _WORD.findall(path))


def can_change_price(path: str, count: int, priced: Collection[str], *, input_tokens: int, output_tokens: int) -> bool:
    """Tell whether an unknown count could change the price under a row that names the meters in `priced`.

    It cannot if it is a part of the input or of the output, and the row has one price for all of that side.
    """
    if _TOOL_PATH.search(path) and ("web_search" in priced or "tool_call" in priced):
        return True
    if _INPUT_DETAIL_PATH.match(path):
        return count > input_tokens or not _SPECIAL_INPUT_ITEMS.isdisjoint(priced)
    if _OUTPUT_DETAIL_PATH.match(path):
        return count > output_tokens or not _SPECIAL_OUTPUT_ITEMS.isdisjoint(priced)
    return True
