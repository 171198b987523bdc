"""Splits the usage of one request into kinds of token that do not overlap, so that each token is billed once.

Throughout, `priced` holds the meters that the task's price row names, and the values that it names as `usage.X`.
"""

from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from measurers.usage import unknown_fields, value_paths
from measurers.usage.fields import RAW_FIELD, Fields, flatten, parse_count, unknown_shape_error
from measurers.usage.provider_formats import INPUT_AND_OUTPUT_PATHS, SHAPES, Shape
from pricing.errors import BadValue, NeedsReview, Reason, brief
from pricing.meters import INPUT_TOKENS, OUTPUT_TOKENS
from pricing.unit_labels import get_noun

Counts = defaultdict[str, int]
"""A provider's counts, by the names that `provider_formats` gives them. They may overlap."""

_LIFETIME_METERS = {
    "cache_write_5m": "input_cache_write_5_min",
    "cache_write_30m": "input_cache_write_30_min",
    "cache_write_1h": "input_cache_write_1_h",
    "cache_write_12h": "input_cache_write_12_h",
}
_DEFAULT_LIFETIME = "input_cache_write_5_min"
_COMMON_LIFETIMES = (_DEFAULT_LIFETIME, "input_cache_write_1_h")
_CACHED_MEDIA_METERS = {"cached_audio": "input_cache_read_audio", "cached_image": "input_cache_read_image"}
_IGNORED_COUNTS = ("restated", "seconds")
# These counts can send a task to review for lack of a price, which a row can also give them by their names.
_COUNTS_THAT_NEED_A_PRICE = ("citation", "other_tool", "sources")


class TokenSplit(NamedTuple):
    shape_name: str
    """The provider format by which the usage was read."""
    quantities: dict[str, int]
    """The quantity of each meter."""


class _Totals(NamedTuple):
    """All the tokens on each side of a request."""

    input: int
    output: int
    hidden_reasoning: int = 0
    """The part of `output` that shows only in the stated total."""


def split_tokens(fields: Fields, priced: Collection[str]) -> TokenSplit:
    """Split a request's usage into the quantity of each meter.

    Raise BadValue if the counts do not add up, or if a field that could change the price is not understood.
    """
    if isinstance(fields.get(RAW_FIELD), dict):
        return _split_with_raw_usage(fields, priced)
    return _split_by_shape(fields, priced)


def _split_with_raw_usage(fields: Fields, priced: Collection[str]) -> TokenSplit:
    """Split the AI SDK's usage, which holds the provider's own usage as well.

    The provider's usage tells more, such as a cache's lifetime. After several steps it is only the last step's, so it
    is used only if it gives the same totals.
    """
    raw_fields = flatten(fields[RAW_FIELD])
    sdk_fields = {path: value for path, value in fields.items() if path != RAW_FIELD}
    sdk_split = _split_by_shape(sdk_fields, priced)
    if INPUT_AND_OUTPUT_PATHS.isdisjoint(raw_fields):
        # It is no usage that we know, so its fields are judged like any other unknown ones.
        all_fields = flatten(fields[RAW_FIELD], f"{RAW_FIELD}.") | fields | {RAW_FIELD: 0}
        return _split_by_shape(all_fields, priced)
    raw_split = _split_by_shape(raw_fields, priced)
    return raw_split if _sum_sides(raw_split) == _sum_sides(sdk_split) else sdk_split


def _sum_sides(split: TokenSplit) -> _Totals:
    return _Totals(
        input=sum(split.quantities.get(meter, 0) for meter in INPUT_TOKENS),
        output=sum(split.quantities.get(meter, 0) for meter in OUTPUT_TOKENS),
    )


def _split_by_shape(fields: Fields, priced: Collection[str]) -> TokenSplit:
    shape = _find_shape(tuple(fields))
    if shape is None:
        raise unknown_shape_error(fields)
    counts, unknown_counts = _read_counts(fields, shape, priced)
    if shape.name == "total":
        _check_total_is_enough(priced)
        counts["input"] = counts["total"]
    writes_by_lifetime = {meter: counts[name] for name, meter in _LIFETIME_METERS.items() if name in counts}
    if not counts["cache_write"]:
        counts["cache_write"] = sum(writes_by_lifetime.values())
    if counts["cache_miss"]:
        _check_cache_misses(counts)
    totals = _compute_totals(counts, shape, has_top_level_reasoning="reasoning_tokens" in fields)
    if unknown_counts:
        _check_unknown_counts(unknown_counts, totals, shape, priced)

    quantities = _split_input(counts, totals.input, writes_by_lifetime, priced)
    _add_output(quantities, counts, totals, shape)
    _add_citations_and_tools(quantities, counts, priced)
    return TokenSplit(shape.name, quantities)


@lru_cache(maxsize=256)
def _find_shape(paths: tuple[str, ...]) -> Shape | None:
    for shape in SHAPES:
        if not shape.markers.isdisjoint(paths) and shape.ruled_out_by.isdisjoint(paths):
            return shape
    return None


def _read_counts(fields: Fields, shape: Shape, priced: Collection[str]) -> tuple[Counts, dict[str, int]]:
    """Return the counts that the shape knows, and by their paths the counters that it does not.

    If two fields give one count, they must agree unless one is 0, because gateways often fill in only one.
    """
    counts: Counts = defaultdict(int)
    unknown_counts = {}
    for path, value in fields.items():
        name = shape.count_names.get(path)
        if name is None:
            if count := unknown_fields.read_unknown_count(path, value):
                unknown_counts[path] = count
        elif name in _COUNTS_THAT_NEED_A_PRICE and name not in priced and value_paths.is_named(path, priced):
            continue
        elif name == "other_tool":  # Each of these fields counts a different tool.
            counts[name] += parse_count(path, value)
        elif name not in _IGNORED_COUNTS:
            count = parse_count(path, value)
            earlier = counts.get(name, 0)
            if count and earlier and count != earlier:
                raise BadValue(f"{path} is {count:,}, but another field gives {earlier:,} for the same count")
            counts[name] = count or earlier
    return counts, unknown_counts


def _check_total_is_enough(priced: Collection[str]) -> None:
    if any(meter in priced for meter in OUTPUT_TOKENS):
        raise BadValue("no token counts in a known shape, only a total, and the row prices input and output apart")


def _check_cache_misses(counts: Counts) -> None:
    """Raise BadValue unless the cache hits and misses, with or without the writes, add up to the input."""
    hits = counts["cache_read"]
    misses = counts["cache_miss"]
    if counts["input"] not in (hits + misses, hits + misses + counts["cache_write"]):
        raise BadValue(f"{hits:,} cache hits and {misses:,} misses do not make the {counts['input']:,} input tokens")


def _compute_totals(counts: Counts, shape: Shape, *, has_top_level_reasoning: bool) -> _Totals:
    """Work out all the input and all the output. A stated total overrules the shape on which count includes which."""
    has_output = "output" in counts  # Reading a missing count adds it, so this comes first.
    output = counts["output"]
    reasoning = counts["reasoning"]
    cache = counts["cache_read"] + counts["cache_write"]
    all_input = counts["input"] + counts["tool_input"]
    if shape.input_excludes_cache:
        all_input += cache

    # Perplexity's reasoning is outside both the output and the total. If its usage has only fields that other
    # providers use too, the only sign of that is that the reasoning is larger than the output.
    total_excludes_reasoning = has_top_level_reasoning and (shape.total_excludes_reasoning or reasoning > output)
    if shape.output_excludes_reasoning or total_excludes_reasoning:
        usual_output = output + reasoning
        alternative_output = output
    else:
        usual_output = output
        alternative_output = output + reasoning
    if "total" not in counts:
        return _Totals(all_input, usual_output)

    total = counts["total"]
    for candidate_output in (usual_output, alternative_output):
        # Providers differ on whether the total includes the input that `input` leaves out.
        if total - candidate_output in (all_input, counts["input"]):
            return _Totals(all_input, usual_output if total_excludes_reasoning else candidate_output)
    surplus = total - all_input - usual_output
    if surplus == cache and not shape.input_excludes_cache:  # A gateway has left the cache out of the input.
        return _Totals(all_input + cache, usual_output)
    if surplus > 0 and has_output and not reasoning and shape.output_meter == "completion":
        return _Totals(all_input, usual_output + surplus, hidden_reasoning=surplus)
    raise BadValue(f"the stated total is {total:,} tokens, but the counts add up to {all_input + usual_output:,}")


def _check_unknown_counts(
    unknown_counts: dict[str, int], totals: _Totals, shape: Shape, priced: Collection[str]
) -> None:
    """Raise BadValue if an unknown counter could change the price, or could be what we took for hidden reasoning."""
    for path, count in unknown_counts.items():
        if value_paths.is_named(path, priced):
            # It is accounted for, but must not be billed a second time as the reasoning that only the total shows.
            if totals.hidden_reasoning and (count == totals.hidden_reasoning or "token" in path.lower()):
                raise BadValue(f"the stated total may include {brief(path, 120)}, or else reasoning that is not shown")
        elif totals.hidden_reasoning or unknown_fields.can_change_price(
            path, count, priced, input_tokens=totals.input, output_tokens=totals.output
        ):
            raise BadValue(f"{brief(path, 120)} is not a count of the {shape.name} shape, so it cannot be placed")


def _split_input(
    counts: Counts, all_input: int, writes_by_lifetime: dict[str, int], priced: Collection[str]
) -> dict[str, int]:
    """Return the quantity of each input meter.

    Cached audio and images are in two of the provider's counts. They are cache reads, unless the row prices them.
    """
    cache_read = counts["cache_read"]
    cache_write = counts["cache_write"]
    cached_audio = counts["cached_audio"]
    cached_image = counts["cached_image"]
    _subtract(cache_read, "cached tokens", cached_audio + cached_image, "cached audio and image tokens")
    audio = _subtract(counts["audio_input"], "audio tokens", cached_audio, "cached audio tokens") + counts["tool_audio"]
    image = _subtract(counts["image_input"], "image tokens", cached_image, "cached image tokens") + counts["tool_image"]
    special_input = cache_read + cache_write + audio + image
    prompt = _subtract(all_input, "input tokens", special_input, "cache, audio and image tokens")

    quantities = {"prompt": prompt, "input_cache_read": cache_read}
    for name, meter in _CACHED_MEDIA_METERS.items():
        if meter in priced:
            quantities[meter] = counts[name]
            quantities["input_cache_read"] -= counts[name]
    if cache_write:
        quantities |= _split_cache_writes(cache_write, writes_by_lifetime, priced)
    quantities["audio_input"] = audio
    quantities["image_input"] = image
    return quantities


def _split_cache_writes(all_writes: int, writes_by_lifetime: dict[str, int], priced: Collection[str]) -> dict[str, int]:
    """Return the cache writes of each lifetime. A write with no stated lifetime is a 5-minute write."""
    without_lifetime = _subtract(all_writes, "cache writes", sum(writes_by_lifetime.values()), "with a stated lifetime")
    quantities = {_DEFAULT_LIFETIME: 0} | writes_by_lifetime
    quantities[_DEFAULT_LIFETIME] += without_lifetime
    if "input_cache_write" in priced or "total_tokens" in priced:
        return quantities
    # A row that names no lifetime bills the two common ones as prompt. A row that names some bills only those.
    billable = [meter for meter in _LIFETIME_METERS.values() if meter in priced] or _COMMON_LIFETIMES
    for meter, quantity in quantities.items():
        if quantity and meter not in billable:
            raise _unpriced_error(meter)
    return quantities


def _add_output(quantities: dict[str, int], counts: Counts, totals: _Totals, shape: Shape) -> None:
    reasoning = counts["reasoning"] + totals.hidden_reasoning
    audio = counts["audio_output"]
    image = counts["image_output"]
    rest = _subtract(totals.output, "output tokens", reasoning + audio + image, "reasoning, audio and image tokens")
    quantities["completion"] = 0
    quantities["internal_reasoning"] = reasoning
    quantities["audio_output"] = audio
    quantities["image_output"] = image
    quantities[shape.output_meter] += rest


def _add_citations_and_tools(quantities: dict[str, int], counts: Counts, priced: Collection[str]) -> None:
    """Add the meters that are outside the total of tokens, and raise if the row cannot price them for sure."""
    citations = counts["citation"]
    searches = counts["web_search"] + counts["x_search"]
    tool_calls = counts["tool_call"]
    if citations and "citation" not in priced:
        raise _unpriced_error("citation")
    if "tool_call" in priced and counts["other_tool"] and not tool_calls:
        raise BadValue("the provider ran tools of its own, which may or may not be the tool calls that the row prices")
    if "web_search" in priced and counts["sources"] and not searches:
        raise BadValue(f"it counts {counts['sources']:,} sources, but not the searches that the row prices")
    quantities["citation"] = citations
    quantities["web_search"] = searches
    quantities["tool_call"] = tool_calls


def _subtract(whole: int, whole_name: str, part: int, part_name: str) -> int:
    """Return what is left of a count without a part of it, or raise BadValue if the part is the larger."""
    if part > whole:
        raise BadValue(f"{part:,} {part_name} cannot be among {whole:,} {whole_name}")
    return whole - part


def _unpriced_error(meter: str) -> NeedsReview:
    return NeedsReview(f"the row has no price for the task's {get_noun(meter)}", Reason.UNPRICED_TOKENS)
