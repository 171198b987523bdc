"""Derives the facts that a run's outputs are expected to have from its request, for quotes and price pages."""

import re
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from pricing.book.matching import normalize_value
from pricing.file_facts import FileFacts
from pricing.request_specs import Duration, ExactSize, FrameRate, Kilopixels, Lines, OneSide, Sound, Spec, read_specs
from pricing.rules.names import SIZE_FACTS, FileSet
from pricing.rules.values import Value

# The parameters by which models are asked for several outputs.
_COUNT_PARAMETERS = ("n", "samples", "num_outputs", "numOutputs", "num_images")
_OUTPUT_COUNT = re.compile(r"[1-9]\d{0,2}")
_ASPECT_RATIO_PARAMETERS = ("aspect_ratio", "aspectRatio", "ratio")
_ASPECT_RATIO = re.compile(r"([1-9]\d?) ?[:/x] ?([1-9]\d?)")
_WIDESCREEN = (16, 9)
# For a video, 2K and 4K are the television formats. Any other class, and any picture, is taken for a square.
_VIDEO_LINES_BY_K = {Decimal(2): 1440, Decimal(4): 2160, Decimal(8): 4320}


class Expected(NamedTuple):
    value: Value
    source: str
    """What the value rests on, such as "the requested duration"."""


def read_output_count(parameters: Mapping[str, object]) -> tuple[int, str | None]:
    """Return how many outputs were requested, and the parameter that says so. Without one, that is a single output."""
    for name in _COUNT_PARAMETERS:
        if _OUTPUT_COUNT.fullmatch(str(parameters.get(name))):
            return int(str(parameters[name])), name
    return 1, None


def derive_facts(
    file_set: FileSet, parameters: Mapping[str, object], given: Mapping[str, Value]
) -> dict[str, Expected]:
    """Return the facts of a set that follow from those that were given and from the parameters of a request.

    Pass no parameters for a set of inputs. As in a price book, seconds, frames and pages are sums over the set.
    """
    specs = list(read_specs(parameters).values())
    count, count_parameter = read_output_count(parameters)
    facts = {"count": Expected(Decimal(count), f"by {count_parameter}" if count_parameter else "no count was given")}
    facts |= {fact: Expected(value, "as given") for fact, value in given.items()}
    file_count = _get_number(facts, "count") or Decimal(1)

    for spec in specs:
        if isinstance(spec, Duration):
            facts.setdefault("seconds", Expected(spec.seconds * file_count, "the requested duration"))
        elif isinstance(spec, FrameRate):
            facts.setdefault("fps", Expected(_round(spec.fps), "the requested frame rate"))
        elif isinstance(spec, Sound) and file_set.kind == "video":
            facts.setdefault("has_audio", Expected("true" if spec.is_on else "false", "as requested"))
    if file_set.kind == "audio":
        facts.setdefault("has_audio", Expected("true", "it is audio"))
    if file_set.kind == "image":
        facts.setdefault("pages", Expected(file_count, "a picture is one page"))
    seconds = _get_number(facts, "seconds")
    fps = _get_number(facts, "fps")
    if seconds is not None and fps is not None:
        facts.setdefault("frames", Expected(_round(seconds * fps), "the length times the frame rate"))
    facts = _derive_size_facts(file_set, specs, parameters, facts) | facts
    return {fact: expected for fact, expected in facts.items() if fact in file_set.facts}


def _get_number(facts: Mapping[str, Expected], fact: str) -> Decimal | None:
    value = facts[fact].value if fact in facts else None
    return value if isinstance(value, Decimal) else None


def _round(value: Decimal) -> Decimal:
    return value.to_integral_value(ROUND_HALF_UP)


def _derive_size_facts(
    file_set: FileSet, specs: list[Spec], parameters: Mapping[str, object], facts: Mapping[str, Expected]
) -> dict[str, Expected]:
    """Derive all the facts of the size from two given sides, from a given short side, or from the request."""
    given = {fact: int(number) for fact in SIZE_FACTS if (number := _get_number(facts, fact))}
    source = "the given size"
    size: tuple[int, int] | None
    if "width" in given and "height" in given:
        size = given["width"], given["height"]
    elif "long_side" in given and "short_side" in given:
        size = given["long_side"], given["short_side"]
    elif "short_side" in given:
        size = _expand_lines(given["short_side"], parameters)
    else:
        size = None if given else _find_requested_size(file_set, specs, parameters)
        source = "the requested {}×{}".format(*size) if size else ""
    if size is None:
        return {}
    size_facts = FileFacts(*size)
    return {fact: Expected(Decimal(size_facts.get(fact) or 0), source) for fact in SIZE_FACTS}


def _find_requested_size(
    file_set: FileSet, specs: list[Spec], parameters: Mapping[str, object]
) -> tuple[int, int] | None:
    """Return the width and height that a request asks for. An exact size goes before a class such as 720p."""
    sides = {spec.fact: spec.pixels for spec in specs if isinstance(spec, OneSide)}
    if "width" in sides and "height" in sides:
        return sides["width"], sides["height"]
    for spec in specs:
        if isinstance(spec, ExactSize):
            return spec.width, spec.height
    for spec in specs:
        if isinstance(spec, Lines):
            return _expand_lines(spec.lines, parameters)
        if isinstance(spec, Kilopixels):
            if file_set.kind == "video" and spec.k in _VIDEO_LINES_BY_K:
                return _expand_lines(_VIDEO_LINES_BY_K[spec.k], parameters)
            return int(spec.k * 1024), int(spec.k * 1024)
    return None


def _expand_lines(short_side: int, parameters: Mapping[str, object]) -> tuple[int, int]:
    """Return the width and height of a picture with this short side, in the requested aspect ratio or else 16:9."""
    across, down = _WIDESCREEN
    for name in _ASPECT_RATIO_PARAMETERS:
        if ratio := _ASPECT_RATIO.fullmatch(normalize_value(parameters.get(name))):
            across, down = map(int, ratio.groups())
    # Video encoders need an even number of pixels, which makes 480p 854 wide.
    long_side = 2 * int(_round(Decimal(short_side * max(across, down)) / min(across, down) / 2))
    return (long_side, short_side) if across >= down else (short_side, long_side)
