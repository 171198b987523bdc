"""Reads how long an audio packet plays from its first bytes, for the codecs in which that may change midway.

It also reads the channels of AAC from its settings (ISO/IEC 14496-3, section 1.6.2.1).

- Opus (RFC 6716, section 3.1) starts with a TOC byte. Its top five bits are the configuration, which sets the length
  of a frame. Its low two bits are a code for the number of frames. With code 3, the next byte holds that number.
- Vorbis has a packet type in bit 0, and then the mode, which selects a short or a long block.
- MPEG audio has its version and layer in the second byte, and its sample rate in the third.
- AC-3 has its sample rate code in the top two bits of the fifth byte. E-AC-3 adds two bits for its number of blocks.
"""

from collections.abc import Callable

from measurers.media.parsers.bits import BitReader

PacketBytes = bytes | memoryview

OPUS_SAMPLE_RATE = 48000
"""Opus counts samples at this rate, whatever the rate of the sound was."""
OPUS_FRAME_COUNT_CODE_MASK = 0x03

_OPUS_CONFIGURATION_SHIFT = 3
_OPUS_EXPLICIT_COUNT_CODE = 3
_OPUS_EXPLICIT_COUNT_MASK = 0x3F
_OPUS_FRAMES_BY_CODE = (1, 2, 2)
_SILK_FRAME_SAMPLES = (480, 960, 1920, 2880)
_HYBRID_FRAME_SAMPLES = (480, 960)
_CELT_FRAME_SAMPLES = (120, 240, 480, 960)
# Each mode repeats its frame lengths once for every bandwidth that it has.
_OPUS_SAMPLES_BY_CONFIGURATION = _SILK_FRAME_SAMPLES * 3 + _HYBRID_FRAME_SAMPLES * 2 + _CELT_FRAME_SAMPLES * 4

_VORBIS_MODE_MASK = 0x02
_MPEG_VERSION_AND_LAYER_MASK = 0x1E
_MPEG_SAMPLE_RATE_MASK = 0x0C

_AAC_LOW_COMPLEXITY = 2
_AAC_CHANNELS_BY_CONFIGURATION = {1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 8}
_AAC_RATE_INDEXES = range(13)
_AAC_24_KHZ_INDEX = 6  # Higher indexes are lower rates.
_AAC_NO_BAND_REPLICATION = b"\x56\xe5\x00"  # This extension of the settings says that the stream is not HE-AAC.


def count_aac_channels(*, configuration: int, rate_index: int) -> int | None:
    """Return the channels of AAC, or None if only a decoder can tell.

    What looks like mono at a low sample rate may be HE-AAC with parametric stereo.
    """
    if configuration == 1 and rate_index >= _AAC_24_KHZ_INDEX:
        return None
    return _AAC_CHANNELS_BY_CONFIGURATION.get(configuration)


def read_aac_channels(settings: bytes) -> int | None:
    """Return the channels in an AudioSpecificConfig, or None if only a decoder can tell."""
    bits = BitReader(settings[:2])
    object_type = bits.read(5)
    rate_index = bits.read(4)
    configuration = bits.read(4)
    if object_type != _AAC_LOW_COMPLEXITY or rate_index not in _AAC_RATE_INDEXES:
        return None
    if settings[2:] == _AAC_NO_BAND_REPLICATION:
        return _AAC_CHANNELS_BY_CONFIGURATION.get(configuration)
    return count_aac_channels(configuration=configuration, rate_index=rate_index)


def count_opus_samples(packet: PacketBytes) -> int:
    """Return the number of samples in an Opus packet, at `OPUS_SAMPLE_RATE`."""
    toc = packet[0]
    frame_samples = _OPUS_SAMPLES_BY_CONFIGURATION[toc >> _OPUS_CONFIGURATION_SHIFT]
    code = toc & OPUS_FRAME_COUNT_CODE_MASK
    if code == _OPUS_EXPLICIT_COUNT_CODE:
        return frame_samples * (packet[1] & _OPUS_EXPLICIT_COUNT_MASK)
    return frame_samples * _OPUS_FRAMES_BY_CODE[code]


def _read_vorbis_mode(packet: PacketBytes) -> int:
    return packet[0] & _VORBIS_MODE_MASK


def _read_mpeg_version_layer_and_rate(packet: PacketBytes) -> int:
    return (packet[1] & _MPEG_VERSION_AND_LAYER_MASK) << 8 | packet[2] & _MPEG_SAMPLE_RATE_MASK


def _read_ac3_rate(packet: PacketBytes) -> int:
    return packet[4] >> 6


def _read_eac3_rate_and_blocks(packet: PacketBytes) -> int:
    return packet[4] >> 4


LENGTH_FIELD_READERS: dict[str, Callable[[PacketBytes], int]] = {
    "opus": count_opus_samples,
    "vorbis": _read_vorbis_mode,
    "mp1": _read_mpeg_version_layer_and_rate,
    "mp2": _read_mpeg_version_layer_and_rate,
    "mp3": _read_mpeg_version_layer_and_rate,
    "ac3": _read_ac3_rate,
    "eac3": _read_eac3_rate_and_blocks,
}
"""For each codec, a function that returns the header fields that decide a packet's length, as one number.

Packets that give the same number are equally long. A packet that is too short to play raises IndexError.
"""
