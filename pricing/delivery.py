"""Finds where a task's output files contradict the request parameters that selected its price.

Models round sizes and lengths to suit themselves, so every comparison has a tolerance. It is wide enough for what
real models deliver under a given name, and narrow enough to tell neighbouring price classes apart.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pricing import money
from pricing.file_facts import FileFacts
from pricing.meters import Measurement
from pricing.plan import Plan
from pricing.request_specs import Duration, ExactSize, FrameRate, Kilopixels, Lines, OneSide, Sound, Spec, read_spec
from pricing.rules.names import FILE_SETS, FileSet

_VIDEO = FILE_SETS["output_video"]
_IMAGE = FILE_SETS["output_image"]
_AUDIO = FILE_SETS["output_audio"]

_SIDE_TOLERANCE = Decimal("0.08")
_LONG_SIDE_TOLERANCE = Decimal("0.03")
_AREA_TOLERANCE = Decimal("0.15")
# 4K is 3840×2160 for a video and 4096×4096 for a picture. As shares of the square, these are 0.49 and 1.
_K_AREA_SHARES = (Decimal("0.45"), Decimal("1.6"))
_SECONDS_TOLERANCE = Decimal("0.5")
_SHARE_TOLERANCE = Decimal("0.05")


class Claim(NamedTuple):
    """A parameter that chose the price, and what it says about the output."""

    parameter: str
    value: object
    spec: Spec

    def __str__(self) -> str:
        value = str(self.value).lower() if isinstance(self.value, bool) else self.value
        return f"{self.parameter}={value}"

    @property
    def file_sets(self) -> tuple[FileSet, ...]:
        """The outputs that it can describe. It is about the first of these that the task has."""
        if isinstance(self.spec, FrameRate | Sound):
            return (_VIDEO,)
        return (_VIDEO, _AUDIO) if isinstance(self.spec, Duration) else (_VIDEO, _IMAGE)


def list_claims(plan: Plan) -> list[Claim]:
    """List the parameters that describe the output, among those that the row matched on or that its rules read."""
    parameters = dict(plan.row.inputs)
    for name, value in plan.found.get("values", {}).items():
        if name.startswith("param."):
            parameters.setdefault(name.removeprefix("param."), value)
    claims = []
    for name, value in parameters.items():
        if spec := read_spec(name.rpartition(".")[2], value):
            claims.append(Claim(name, value, spec))
    return claims


def list_described_files(claim: Claim, measurements: Sequence[Measurement]) -> list[Measurement]:
    """Return the measured outputs that a claim is about. A picture beside a video is taken for its thumbnail."""
    for file_set in claim.file_sets:
        for meter in file_set.meters:
            if files := [measurement for measurement in measurements if measurement.meter == meter]:
                return files
    return []


def find_contradictions(plan: Plan, claims: Sequence[Claim], measurements: Sequence[Measurement]) -> Iterator[str]:
    """Describe, for each claim, the first measured file that contradicts it."""
    for claim in claims:
        for file in list_described_files(claim, measurements):
            if delivered := _describe_difference(claim.spec, file, plan):
                yield f"the price is for {claim}, but {file.source} {delivered}"
                break


def _describe_difference(spec: Spec, file: Measurement, plan: Plan) -> str | None:
    """Say what a file is, if that contradicts what was asked for. A fact that is not known contradicts nothing."""
    facts = file.facts or FileFacts()
    if isinstance(spec, Duration):
        seconds = Decimal(file.quantity)
        return None if _fits_duration(spec, seconds, plan) else f"lasts {money.plain(seconds)} s"
    if isinstance(spec, FrameRate):
        if facts.fps is None or abs(facts.fps - spec.fps) <= max(money.ONE, spec.fps * _SHARE_TOLERANCE):
            return None
        return f"has {facts.fps} fps"
    if isinstance(spec, Sound):
        # A model that is told to make no sound may still pass on the sound that it was given.
        if facts.has_audio in (None, spec.is_on) or (facts.has_audio and _has_input_with_length(plan)):
            return None
        return "has sound" if facts.has_audio else "has no sound"
    if facts.size_changes:
        return "changes its size while it plays"
    if facts.width is None or facts.height is None or _fits_size(spec, facts.width, facts.height):
        return None
    return f"is {facts.width}×{facts.height}"


def _has_input_with_length(plan: Plan) -> bool:
    return bool(plan.task.input_files("video") or plan.task.input_files("audio"))


def _fits_duration(spec: Duration, seconds: Decimal, plan: Plan) -> bool:
    if abs(seconds - spec.seconds) <= max(_SECONDS_TOLERANCE, spec.seconds * _SHARE_TOLERANCE):
        return True
    # A model that extends a clip delivers the input followed by the requested length.
    return seconds > spec.seconds and _has_input_with_length(plan)


def _fits_size(spec: ExactSize | OneSide | Lines | Kilopixels, width: int, height: int) -> bool:
    area = width * height
    if isinstance(spec, ExactSize):
        return _is_near(area, spec.width * spec.height, _AREA_TOLERANCE)
    if isinstance(spec, OneSide):
        return _is_near(width if spec.fact == "width" else height, spec.pixels, _SIDE_TOLERANCE)
    if isinstance(spec, Kilopixels):
        side = spec.k * 1024
        least_share, greatest_share = _K_AREA_SHARES
        has_area = least_share <= area / side**2 <= greatest_share
        return has_area or _is_near(max(width, height), side, _SIDE_TOLERANCE)
    # In another shape than 16:9, a model keeps the area (960×960), the short side (720×720) or the long one (1280×544).
    long_side = Decimal(spec.lines * 16) / 9
    return (
        _is_near(area, long_side * spec.lines, _AREA_TOLERANCE)
        or _is_near(min(width, height), spec.lines, _SIDE_TOLERANCE)
        or _is_near(max(width, height), long_side, _LONG_SIDE_TOLERANCE)
    )


def _is_near(actual: int, expected: int | Decimal, tolerance: Decimal) -> bool:
    return abs(actual - Decimal(expected)) <= tolerance * Decimal(expected)
