"""Content types that state the format of audio without a header."""

import re
from dataclasses import dataclass

from pricing.errors import BadValue, brief

# Bits of a sample, and the rate where the type itself fixes it. The linear types have no default rate (RFC 2586,
# RFC 3190), audio/basic is mu-law at 8 kHz (RFC 2046), and PCMU and PCMA are G.711, which is defined at 8 kHz.
_SUBTYPES: dict[str, tuple[int | None, int | None]] = {
    **{f"l{bits}": (bits, None) for bits in (8, 16, 20, 24, 32)},
    **dict.fromkeys(("basic", "pcmu", "pcma", "g711-ulaw", "g711-alaw"), (8, 8000)),
    **dict.fromkeys(("mulaw", "ulaw", "alaw", "mu-law", "a-law"), (8, None)),
    **dict.fromkeys(("pcm", "lpcm", "raw"), (None, None)),
    "pcm16": (16, None),
}
_USUAL_BITS = {"pcm": 16, "lpcm": 16}  # These have no RFC. Speech services mean 16 bits unless they say otherwise.
_NUMBERS = {
    **dict.fromkeys(("rate", "samplerate", "samplingrate"), "rate"),
    **dict.fromkeys(("channels", "channel", "channelcount"), "channels"),
    **dict.fromkeys(("bits", "bit", "bitdepth", "bitspersample", "samplesizebits"), "bits"),
}
_RANGES = {"rate": range(1000, 768_001), "channels": range(1, 65), "bits": (8, 16, 20, 24, 32, 64)}
_ENCODINGS = ("codec", "codecs", "encoding", "format")
_SIZED_ENCODING = re.compile(r"(?:pcm)?(?:[sufl]|linear|u?int|float)?(8|16|24|32|64)(?:[lb]e)?")
_COMPANDED = ("mulaw", "ulaw", "alaw", "pcmu", "pcma", "pcmmulaw", "pcmalaw")
_UNSIZED_ENCODINGS = ("pcm", "lpcm", "linear", "signedinteger", "unsignedinteger")
_NO_BEARING = ("endianness", "endian", "isbigendian", "channelorder", "emphasis", "ptime", "maxptime", "layout")


@dataclass(frozen=True, slots=True)
class RawFormat:
    bits: int
    rate: int
    channels: int

    @property
    def bits_a_second(self) -> int:
        return self.bits * self.rate * self.channels


def is_raw(content_type: str) -> bool:
    """Whether the type is one of those for bare samples, even if it leaves their format open."""
    return _subtype(content_type) in _SUBTYPES


def parse_format(content_type: str, fallback: str | None = None) -> RawFormat:
    """Takes what the type leaves open from the fallback. Raises BadValue unless that makes a whole format."""
    stated = _stated(content_type)
    if fallback and not stated.keys() >= {"bits", "rate"}:
        stated = _stated(fallback) | stated
    stated.setdefault("channels", 1)
    for each in (content_type, fallback or ""):
        if _subtype(each) in _USUAL_BITS:
            stated.setdefault("bits", _USUAL_BITS[_subtype(each)])
    for name, example in (("rate", "rate=24000"), ("bits", "bits=16")):
        if name not in stated:
            raise BadValue(f"{brief(content_type)} does not state the {name} of its samples, as ;{example} would")
    return RawFormat(**stated)


def validate_content_type(content_type: str) -> str:
    """For the row option, which has nothing to fall back on."""
    parse_format(content_type)
    return content_type


def _subtype(content_type: str) -> str:
    kind, _, subtype = content_type.partition(";")[0].strip().lower().partition("/")
    return subtype.removeprefix("x-").replace("_", "-") if kind == "audio" else ""


def _stated(content_type: str) -> dict[str, int]:
    if not is_raw(content_type):
        raise BadValue(f"{brief(content_type)} is not a type of headerless audio, such as audio/L16;rate=24000")
    bits, usual_rate = _SUBTYPES[_subtype(content_type)]
    stated = {"bits": bits} if bits else {}
    for parameter in filter(str.strip, content_type.lower().split(";")[1:]):
        name, _, value = (part.strip(' \t"') for part in parameter.partition("="))
        try:
            found = _parameter(re.sub("[-_]", "", name), value)
        except ValueError:
            raise BadValue(f"{brief(parameter.strip())} in {brief(content_type)} is not understood") from None
        if found and stated.setdefault(*found) != found[1]:
            raise BadValue(f"{brief(content_type)} contradicts itself about the {found[0]}")
    return {"rate": usual_rate} | stated if usual_rate else stated


def _parameter(name: str, value: str) -> tuple[str, int] | None:
    """Raises ValueError for what is not understood, since it could change the length."""
    if name in _NUMBERS and value.isdecimal() and int(value) in _RANGES[_NUMBERS[name]]:
        return _NUMBERS[name], int(value)
    if name in _ENCODINGS:
        encoding = re.sub("[-_]", "", value)
        if sized := _SIZED_ENCODING.fullmatch(encoding):
            return "bits", int(sized[1])
        if encoding in _COMPANDED:
            return "bits", 8
        if encoding in _UNSIZED_ENCODINGS:
            return None
    if name in _NO_BEARING:
        return None
    raise ValueError(name)
