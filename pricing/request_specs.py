"""Reads the output that a request's parameters ask for: a resolution or size, a duration, a frame rate, or sound.

Quotes assume that a run delivers these, and the delivery check compares them with the measured files.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from pricing.book.matching import normalize_value

# The names are compared in lower case, without "_", "-" and spaces.
_OF_OUTPUT = "(?:output|target|video|image|audio|clip|music)?"
_SIZE_NAME = re.compile(rf"{_OF_OUTPUT}(?:resolution|size|quality|dimensions?)|target")
_RESOLUTION_NAME = re.compile(rf"{_OF_OUTPUT}resolution")
_SIDE_NAME = re.compile(rf"{_OF_OUTPUT}(width|height)")
_DURATION_NAME = re.compile(rf"{_OF_OUTPUT}(?:duration(?:in)?(?:s|secs?|seconds)?|n?seconds(?:total)?)")
_FPS_NAME = re.compile(rf"{_OF_OUTPUT}(?:fps|framerate|framespersecond)")
_SOUND_NAME = re.compile(r"(?:generate|with|enable|has|add|include)?(?:audio|sound)(?:enabled|on|switch)?")

_EXACT_SIZE = re.compile(r"([1-9]\d{0,5}) ?[x×*:] ?([1-9]\d{0,5})")
_LINES = re.compile(r"([1-9]\d{2,3})p(?:\d{2,3})?")
_KILOPIXELS = re.compile(r"(0\.5|[1-8])k")
_NAMED_LINES = {"fhd": 1080, "full hd": 1080, "fullhd": 1080, "qhd": 1440, "uhd": 2160}
_PIXELS = re.compile(r"[1-9]\d{1,5}")
_SECONDS = re.compile(r"(\d{1,6}(?:\.\d{1,9})?) ?(?:s|secs?|seconds?)?")
_FPS = re.compile(r"(\d{1,4}(?:\.\d{1,9})?) ?(?:fps)?")
_SWITCHES = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
# "16:9" is an aspect ratio, and "1280:720" is a size.
_SIDE_PIXELS_MIN = 64


@dataclass(frozen=True, slots=True)
class ExactSize:
    """A size such as 1280x720."""

    width: int
    height: int


@dataclass(frozen=True, slots=True)
class OneSide:
    """The width or the height alone."""

    fact: str
    pixels: int


@dataclass(frozen=True, slots=True)
class Lines:
    """A resolution class such as 720p, which names the short side of a 16:9 picture."""

    lines: int


@dataclass(frozen=True, slots=True)
class Kilopixels:
    """A resolution class such as 4K, which names the long side in units of about 1,024 pixels."""

    k: Decimal


@dataclass(frozen=True, slots=True)
class Duration:
    seconds: Decimal


@dataclass(frozen=True, slots=True)
class FrameRate:
    fps: Decimal


@dataclass(frozen=True, slots=True)
class Sound:
    is_on: bool


Spec = ExactSize | OneSide | Lines | Kilopixels | Duration | FrameRate | Sound


def read_specs(parameters: Mapping[str, object]) -> dict[str, Spec]:
    """Return what these parameters ask of the output, by their names. A value such as "auto" asks for nothing."""
    specs = {}
    for name, value in parameters.items():
        if spec := read_spec(name, value):
            specs[name] = spec
    return specs


def read_spec(name: str, value: object) -> Spec | None:
    key = re.sub(r"[-_ ]", "", name.casefold())
    if _SIZE_NAME.fullmatch(key):
        return _read_size(normalize_value(value), is_resolution=bool(_RESOLUTION_NAME.fullmatch(key)))
    if side := _SIDE_NAME.fullmatch(key):
        pixels = _PIXELS.fullmatch(normalize_value(value))
        return OneSide(side[1], int(pixels[0])) if pixels else None
    if _DURATION_NAME.fullmatch(key):
        seconds = _read_number(_SECONDS, value)
        return Duration(seconds) if seconds else None
    if _FPS_NAME.fullmatch(key):
        fps = _read_number(_FPS, value)
        return FrameRate(fps) if fps else None
    if _SOUND_NAME.fullmatch(key) and normalize_value(value) in _SWITCHES:
        return Sound(_SWITCHES[normalize_value(value)])
    return None


def _read_number(pattern: re.Pattern[str], value: object) -> Decimal | None:
    match = pattern.fullmatch(normalize_value(value))
    return Decimal(match[1]) if match else None


def _read_size(text: str, *, is_resolution: bool) -> Spec | None:
    if size := _EXACT_SIZE.fullmatch(text):
        width, height = map(int, size.groups())
        return ExactSize(width, height) if min(width, height) >= _SIDE_PIXELS_MIN else None
    if lines := _LINES.fullmatch(text):
        return Lines(int(lines[1]))
    if kilopixels := _KILOPIXELS.fullmatch(text):
        return Kilopixels(Decimal(kilopixels[1]))
    if text in _NAMED_LINES:
        return Lines(_NAMED_LINES[text])
    if is_resolution and text in ("360", "480", "540", "576", "720", "1080", "1440", "2160"):
        return Lines(int(text))
    return None
