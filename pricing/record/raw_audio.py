"""Parses the sample format of headerless audio from its content type, such as `audio/L16;rate=24000`."""

import re
from dataclasses import dataclass

from pricing.errors import BadValue, brief

_Properties = dict[str, int]
"""Any of the fields of `RawFormat`: `bits`, `rate` and `channels`."""

_BITS_BY_SUBTYPE: dict[str, int | None] = {
    # The linear types have no default rate (RFC 2586, RFC 3190).
    "l8": 8,
    "l16": 16,
    "l20": 20,
    "l24": 24,
    "l32": 32,
    "pcm16": 16,
    # These are mu-law and A-law.
    "basic": 8,
    "pcmu": 8,
    "pcma": 8,
    "g711-ulaw": 8,
    "g711-alaw": 8,
    "mulaw": 8,
    "mu-law": 8,
    "ulaw": 8,
    "alaw": 8,
    "a-law": 8,
    # These do not specify the sample size.
    "pcm": None,
    "lpcm": None,
    "raw": None,
}
_DEFAULT_BITS_BY_SUBTYPE = {"pcm": 16, "lpcm": 16}
"""These types have no RFC. Speech services mean 16 bits by them, unless they say otherwise."""
_TELEPHONE_SUBTYPES = ("basic", "pcmu", "pcma", "g711-ulaw", "g711-alaw")
_TELEPHONE_RATE = 8000
"""audio/basic is mu-law at 8 kHz (RFC 2046). The other telephone types are G.711, which is defined at 8 kHz."""

# The names of parameters and encodings below are in lower case, without hyphens and underscores.
_PROPERTY_BY_PARAMETER = {
    "rate": "rate",
    "samplerate": "rate",
    "samplingrate": "rate",
    "channels": "channels",
    "channel": "channels",
    "channelcount": "channels",
    "bits": "bits",
    "bit": "bits",
    "bitdepth": "bits",
    "bitspersample": "bits",
    "samplesizebits": "bits",
}
_VALID_VALUES = {"rate": range(1000, 768_001), "channels": range(1, 65), "bits": (8, 16, 20, 24, 32, 64)}
_ENCODING_PARAMETERS = ("codec", "codecs", "encoding", "format")
_SIZED_ENCODING = re.compile(r"(?:pcm)?(?:[sufl]|linear|u?int|float)?(?P<bits>8|16|24|32|64)(?:[lb]e)?")
_EIGHT_BIT_ENCODINGS = ("mulaw", "ulaw", "alaw", "pcmu", "pcma", "pcmmulaw", "pcmalaw")
_UNSIZED_ENCODINGS = ("pcm", "lpcm", "linear", "signedinteger", "unsignedinteger")
_IGNORED_PARAMETERS = ("endianness", "endian", "isbigendian", "channelorder", "emphasis", "ptime", "maxptime", "layout")
"""Parameters that do not affect the audio's length."""


@dataclass(frozen=True, slots=True)
class RawFormat:
    bits: int
    """The size of one sample."""
    rate: int
    """The samples per second of one channel."""
    channels: int

    @property
    def bits_per_second(self) -> int:
        return self.bits * self.rate * self.channels


def is_raw(content_type: str) -> bool:
    """Return whether a content type is one for headerless audio, even if it does not specify the format."""
    return _parse_subtype(content_type) in _BITS_BY_SUBTYPE


def parse_format(content_type: str, fallback: str | None = None) -> RawFormat:
    """Parse the format that a content type states. Raise BadValue if the rate or the sample size stays unknown.

    If the content type lacks the rate or the sample size, every property that it lacks comes from the `fallback` type.
    """
    properties = _parse_properties(content_type)
    is_complete = "bits" in properties and "rate" in properties
    if fallback and not is_complete:
        properties = _parse_properties(fallback) | properties
    properties.setdefault("channels", 1)
    for subtype in (_parse_subtype(content_type), _parse_subtype(fallback or "")):
        if subtype in _DEFAULT_BITS_BY_SUBTYPE:
            properties.setdefault("bits", _DEFAULT_BITS_BY_SUBTYPE[subtype])
    for name, example in (("rate", "rate=24000"), ("bits", "bits=16")):
        if name not in properties:
            raise BadValue(f"{brief(content_type)} does not state the {name} of its samples, as ;{example} would")
    return RawFormat(**properties)


def validate_content_type(content_type: str) -> str:
    """Return the content type, or raise BadValue unless it specifies a complete format.

    A price row's `rawAudio` must be complete, since it has no fallback.
    """
    parse_format(content_type)
    return content_type


def _parse_subtype(content_type: str) -> str:
    """Return the normalized subtype, such as `l16`, or an empty string if the type is not audio."""
    media_type = content_type.partition(";")[0].strip().lower()
    kind, _, subtype = media_type.partition("/")
    if kind != "audio":
        return ""
    return subtype.removeprefix("x-").replace("_", "-")


def _parse_properties(content_type: str) -> _Properties:
    """Return what the subtype and the parameters of a content type say about its format."""
    if not is_raw(content_type):
        raise BadValue(f"{brief(content_type)} is not a type of headerless audio, such as audio/L16;rate=24000")
    subtype = _parse_subtype(content_type)
    properties: _Properties = {}
    if bits := _BITS_BY_SUBTYPE[subtype]:
        properties["bits"] = bits
    for parameter in content_type.lower().split(";")[1:]:
        if not parameter.strip():
            continue
        try:
            stated = _parse_parameter(parameter)
        except ValueError:
            raise BadValue(f"{brief(parameter.strip())} in {brief(content_type)} is not understood") from None
        for name, value in stated.items():
            if properties.setdefault(name, value) != value:
                raise BadValue(f"{brief(content_type)} contradicts itself about the {name}")
    if subtype in _TELEPHONE_SUBTYPES:
        properties.setdefault("rate", _TELEPHONE_RATE)
    return properties


def _parse_parameter(parameter: str) -> _Properties:
    """Return what one `name=value` parameter says about the format, which may be nothing.

    A parameter that is not understood raises ValueError, since it could change the audio's length.
    """
    name, _, value = parameter.partition("=")
    name = _strip_separators(name.strip(' \t"'))
    value = value.strip(' \t"')
    if name in _IGNORED_PARAMETERS:
        return {}
    if name in _ENCODING_PARAMETERS:
        return _parse_encoding(_strip_separators(value))
    property_name = _PROPERTY_BY_PARAMETER.get(name)
    if property_name and value.isdecimal() and int(value) in _VALID_VALUES[property_name]:
        return {property_name: int(value)}
    raise ValueError(parameter)


def _parse_encoding(encoding: str) -> _Properties:
    if match := _SIZED_ENCODING.fullmatch(encoding):
        return {"bits": int(match["bits"])}
    if encoding in _EIGHT_BIT_ENCODINGS:
        return {"bits": 8}
    if encoding in _UNSIZED_ENCODINGS:
        return {}
    raise ValueError(encoding)


def _strip_separators(name: str) -> str:
    return re.sub("[-_]", "", name)
