"""What the first bytes of an audio packet say about its length, in the codecs where that may change midway."""

from collections.abc import Callable

Header = bytes | memoryview

_OPUS_FRAME_SAMPLES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4


def opus_samples(packet: Header) -> int:
    """At 48 kHz (RFC 6716, section 3.1)."""
    layout = packet[0]
    return _OPUS_FRAME_SAMPLES[layout >> 3] * (packet[1] & 63 if layout & 3 == 3 else (1, 2, 2)[layout & 3])


def _mpeg(packet: Header) -> int:
    return (packet[1] & 0x1E) << 8 | packet[2] & 0x0C


# Each gives the fields that decide a frame's length, so packets that agree in them are equally long.
# They raise IndexError for a packet that is too short to play.
LENGTH_FIELDS: dict[str, Callable[[Header], int]] = {
    "opus": opus_samples,
    "vorbis": lambda packet: packet[0] & 2,
    "mp1": _mpeg,
    "mp2": _mpeg,
    "mp3": _mpeg,
    "ac3": lambda packet: packet[4] >> 6,
    "eac3": lambda packet: packet[4] >> 4,
}
