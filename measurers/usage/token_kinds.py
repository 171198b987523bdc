"""Splits the usage of one request into kinds of token that do not overlap."""

from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache

from measurers.usage import unknown_fields
from measurers.usage.fields import ORIGINAL, Fields, count, flatten, unknown_shape
from measurers.usage.provider_formats import INPUTS_AND_OUTPUTS, SHAPES, Shape
from pricing.errors import BadValue, NeedsReview, Reason, brief
from pricing.meters import CACHE_LIFETIMES, CACHED_MEDIA, INPUT_TOKENS, OUTPUT_TOKENS
from pricing.unit_labels import get_noun

Counts = defaultdict[str, int]

_LIFETIMES = dict(zip(("write_5m", "write_30m", "write_1h", "write_12h"), CACHE_LIFETIMES, strict=True))
_CACHED_MEDIA = dict(zip(("audio_read", "image_read"), CACHED_MEDIA, strict=True))
_NOT_COMPARED = ("restated", "seconds")
_ADDED_UP = ("other_tool",)


def split(fields: Fields, priced: Collection[str]) -> tuple[str, dict[str, int]]:
    """The name of the convention, and the quantity of each meter. `priced` holds the meters that the row names.

    Raises BadValue where the counts do not add up, or one that could change the price is not understood.
    """
    original = flatten(fields[ORIGINAL]) if isinstance(fields.get(ORIGINAL), dict) else None
    if original is None:
        return _split(fields, priced)
    restated = _split({path: value for path, value in fields.items() if path != ORIGINAL}, priced)
    if INPUTS_AND_OUTPUTS.isdisjoint(original):
        return _split(flatten(fields[ORIGINAL], f"{ORIGINAL}.") | fields | {ORIGINAL: 0}, priced)
    # The provider's own usage tells more, such as a cache's lifetime. After several steps it is only the last one's.
    exact = _split(original, priced)
    return exact if _sides(exact[1]) == _sides(restated[1]) else restated


def _sides(kinds: dict[str, int]) -> list[int]:
    return [sum(kinds.get(kind, 0) for kind in side) for side in (INPUT_TOKENS, OUTPUT_TOKENS)]


@lru_cache(maxsize=256)
def _shape_of(paths: tuple[str, ...]) -> Shape | None:
    return next((each for each in SHAPES if not each.marks.isdisjoint(paths) and each.unless.isdisjoint(paths)), None)


def _split(fields: Fields, priced: Collection[str]) -> tuple[str, dict[str, int]]:
    if (shape := _shape_of(tuple(fields))) is None:
        raise unknown_shape(fields)
    n, strangers = _counts(fields, shape)
    if shape.name == "total":
        n["input"] = _total_alone(n["total"], priced)
    lifetimes = {kind: n[name] for name, kind in _LIFETIMES.items() if name in n}
    write = n["write"] or sum(lifetimes.values())
    cache = n["read"] + write
    if n["unread"] and n["input"] not in (n["read"] + n["unread"], cache + n["unread"]):
        raise BadValue(
            f"{n['read']:,} cache hits and {n['unread']:,} misses do not make the {n['input']:,} input tokens"
        )
    whole_input, whole_output, unstated = _wholes(n, cache, shape, "reasoning_tokens" in fields)
    for path, stranger in strangers.items():
        if unstated or not unknown_fields.cannot_change_price(
            path, stranger, {"input": whole_input, "output": whole_output}, priced
        ):
            raise BadValue(f"{brief(path, 120)} is not a count of the {shape.name} shape, so it cannot be placed")

    # Cached audio and images are in two of the provider's counts. They are cache reads, unless priced apart.
    _rest("cached tokens", n["read"], "cached audio and image tokens", n["audio_read"] + n["image_read"])
    audio = _rest("audio tokens", n["audio_in"], "cached audio tokens", n["audio_read"]) + n["audio_tool"]
    image = _rest("image tokens", n["image_in"], "cached image tokens", n["image_read"]) + n["image_tool"]
    reasoning = n["reasoning"] + unstated
    apart = {kind: n[name] for name, kind in _CACHED_MEDIA.items() if kind in priced}
    kinds = {
        "prompt": _rest("input tokens", whole_input, "cache, audio and image tokens", cache + audio + image),
        "input_cache_read": n["read"] - sum(apart.values()),
        **apart,
        **(_writes(write, lifetimes, priced) if write else {}),
        "audio_input": audio,
        "image_input": image,
        "completion": 0,
        "internal_reasoning": reasoning,
        "audio_output": n["audio_out"],
        "image_output": n["image_out"],
        "citation": n["citation"],
        "web_search": n["web_search"] + n["x_search"],
        "tool_call": n["tool_call"],
    }
    special = reasoning + n["audio_out"] + n["image_out"]
    kinds[shape.output_kind] += _rest("output tokens", whole_output, "reasoning, audio and image tokens", special)
    if n["citation"] and "citation" not in priced:
        raise _unpriced("citation")
    if n["other_tool"] and not n["tool_call"] and "tool_call" in priced:
        raise BadValue("the provider ran tools of its own, which may or may not be the tool calls that the row prices")
    if n["sources"] and not kinds["web_search"] and "web_search" in priced:
        raise BadValue(f"it counts {n['sources']:,} sources, but not the searches that the row prices")
    return shape.name, kinds


def _counts(fields: Fields, shape: Shape) -> tuple[Counts, dict[str, int]]:
    """The shape's counts, and the counters that it lacks. Of two names for one count, gateways often fill only one."""
    counts: Counts = defaultdict(int)
    strangers = {}
    for path, value in fields.items():
        if (name := shape.counts.get(path)) is None:
            if stranger := unknown_fields.counter(path, value):
                strangers[path] = stranger
        elif name in _ADDED_UP:
            counts[name] += count(path, value)
        elif name not in _NOT_COMPARED:
            found = count(path, value)
            if found and counts.get(name, found) not in (0, found):
                raise BadValue(f"{path} is {found:,}, but another field gives {counts[name]:,} for the same count")
            counts[name] = found or counts[name]
    return counts, strangers


def _total_alone(total: int, priced: Collection[str]) -> int:
    if any(kind in priced for kind in OUTPUT_TOKENS):
        raise BadValue("no token counts in a known shape, only a total, and the row prices input and output apart")
    return total


def _wholes(n: Counts, cache: int, shape: Shape, reasoning_at_top: bool) -> tuple[int, int, int]:
    """All of the input, all of the output, and the part of that which shows only in the total.

    A stated total decides what is inside what. Providers differ on whether it takes in what stands beside the input.
    """
    has_output, beside = "output" in n, n["tool_in"] + (cache if shape.cache_outside else 0)
    whole_input, output, reasoning = n["input"] + beside, n["output"], n["reasoning"]
    # Perplexity's reasoning is outside both counts. A field that it shares with others shows that by its size alone.
    apart = reasoning_at_top and (shape.reasoning_outside_total or reasoning > output)
    usual, other = (output + reasoning, output) if shape.reasoning_outside or apart else (output, output + reasoning)
    if "total" not in n:
        return whole_input, usual, 0
    for stated_output in (usual, other):
        if n["total"] in (whole_input + stated_output, n["input"] + stated_output):
            return whole_input, usual if apart else stated_output, 0
    surplus = n["total"] - whole_input - usual
    if surplus == cache and not shape.cache_outside:  # A gateway has left the cache out of the input.
        return whole_input + cache, usual, 0
    if surplus > 0 and has_output and not reasoning and shape.output_kind == "completion":
        return whole_input, usual + surplus, surplus
    raise BadValue(f"the stated total is {n['total']:,} tokens, but the counts add up to {whole_input + usual:,}")


def _writes(write: int, lifetimes: dict[str, int], priced: Collection[str]) -> dict[str, int]:
    """A write with no stated lifetime is a 5-minute write."""
    usual, unstated = (
        CACHE_LIFETIMES[0],
        _rest("cache writes", write, "with a stated lifetime", sum(lifetimes.values())),
    )
    kinds = {usual: 0} | lifetimes
    kinds[usual] += unstated
    if "input_cache_write" not in priced and "total_tokens" not in priced:
        # A row that says nothing of writes bills the two common ones as prompt. One that names a lifetime does not.
        allowed = [kind for kind in CACHE_LIFETIMES if kind in priced] or (usual, "input_cache_write_1_h")
        for kind, written in kinds.items():
            if written and kind not in allowed:
                raise _unpriced(kind)
    return kinds


def _unpriced(meter: str) -> NeedsReview:
    return NeedsReview(f"the row has no price for the task's {get_noun(meter)}", Reason.UNPRICED_TOKENS)


def _rest(whole_name: str, whole: int, part_name: str, part: int) -> int:
    if part > whole:
        raise BadValue(f"{part:,} {part_name} cannot be among {whole:,} {whole_name}")
    return whole - part
