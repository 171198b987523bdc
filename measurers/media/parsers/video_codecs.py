"""Reads the frame size of common video codecs from the first bytes of a key frame, which is far quicker than decoding.

- H.264 and HEVC are read by `parameter_sets`.
- VP8 (RFC 6386, section 9.1), VP9 and ProRes state the size in the header of every key frame.
- An AV1 packet is a row of units (OBUs). A sequence header is one of them, and comes before every key frame.
- MPEG-1 and MPEG-2 state it in a sequence header, and MPEG-4 part 2 in a video object layer. Both follow a start code.

The comments name the fields that are skipped.
"""

import re
import struct
from collections.abc import Callable

from measurers.media.parsers import parameter_sets
from measurers.media.parsers.bits import BitReader
from measurers.media.parsers.parameter_sets import Size

_HEADER_BYTES_MAX = 512  # A header states the size within this many bytes.

_VP8_START_CODE = b"\x9d\x01\x2a"
_VP8_HEADER = struct.Struct("<3x3sHH")
_VP8_DIMENSION_MASK = 0x3FFF

_VP9_HEADER_BYTES = 10
_VP9_SYNC_CODE = 0x498342
_VP9_RGB = 7

_AV1_SEQUENCE_HEADER_TYPE = 1
_AV1_FRAME_TYPES = (3, 6)
_AV1_EXTENSION_FLAG = 0x04
_AV1_SIZE_FLAG = 0x02
_AV1_SIZE_BYTES_MAX = 8
_AV1_HIGHEST_LEVEL_WITHOUT_TIER = 7

_PRORES_HEADER = struct.Struct(">4x4s8xHH")

_MPEG2_SEQUENCE_PATTERN = re.compile(rb"\0\0\x01\xb3(...)", re.DOTALL)
_MPEG2_DIMENSION_BITS = 12
_MPEG4_LAYER_PATTERN = re.compile(rb"\0\0\x01[\x20-\x2f]")
_MPEG4_CUSTOM_ASPECT_RATIO = 15
_MPEG4_BUFFER_PARAMETER_BITS = 79

SizeReader = Callable[[bytes, memoryview | None], set[Size]]
"""Takes a track's settings and a key frame, and returns the sizes that the frame states, which may be none.

Without a frame, it returns the sizes that the settings state. Data that is cut off or malformed raises IndexError or
struct.error.
"""


def _read_vp8_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    if key_frame is None:
        return set()
    start_code, width, height = _VP8_HEADER.unpack_from(key_frame)
    if start_code != _VP8_START_CODE:
        return set()
    return {(width & _VP8_DIMENSION_MASK, height & _VP8_DIMENSION_MASK)}


def _read_vp9_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    if key_frame is None:
        return set()
    bits = BitReader(key_frame[:_VP9_HEADER_BYTES])
    bits.skip(2)  # The frame marker.
    has_any_subsampling = bits.read(1)
    has_high_bit_depth = bits.read(1)
    bits.skip(has_any_subsampling & has_high_bit_depth)  # A reserved bit.
    if bits.read(2):  # The frame repeats an earlier one, or is no key frame after all.
        return set()
    bits.skip(2)  # Whether it is shown, and error resilience.
    if bits.read(24) != _VP9_SYNC_CODE:
        raise IndexError("the sync code is wrong")
    bits.skip(has_high_bit_depth)
    if bits.read(3) == _VP9_RGB:
        bits.skip(has_any_subsampling)  # A reserved bit.
    else:
        bits.skip(1 + 3 * has_any_subsampling)  # The colour range and the subsampling.
    return {(bits.read(16) + 1, bits.read(16) + 1)}


def _read_av1_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    if key_frame is None:
        return set()
    offset = 0
    while True:
        header = key_frame[offset]
        unit_type = header >> 3 & 0x0F
        if unit_type in _AV1_FRAME_TYPES:
            return set()
        offset += 2 if header & _AV1_EXTENSION_FLAG else 1
        unit_bytes = len(key_frame)
        if header & _AV1_SIZE_FLAG:
            unit_bytes, offset = _read_leb128(key_frame, offset)
        if unit_type == _AV1_SEQUENCE_HEADER_TYPE:
            return {_parse_av1_sequence_header(BitReader(key_frame[offset : offset + _HEADER_BYTES_MAX]))}
        offset += unit_bytes


def _read_leb128(data: memoryview, offset: int) -> tuple[int, int]:
    """Return a number that has seven bits in each byte, and where it ends."""
    number = 0
    for position in range(_AV1_SIZE_BYTES_MAX):
        byte = data[offset + position]
        number |= (byte & 0x7F) << 7 * position
        if byte < 0x80:
            return number, offset + position + 1
    raise IndexError("the number is too long")


def _parse_av1_sequence_header(bits: BitReader) -> Size:
    bits.skip(4)  # The profile, and whether it is a still picture.
    is_reduced_header = bits.read(1)
    if is_reduced_header:
        bits.skip(5)  # The level.
    else:
        _skip_av1_operating_points(bits, delay_bits=_read_av1_delay_bits(bits))
    width_bits = bits.read(4) + 1
    height_bits = bits.read(4) + 1
    return bits.read(width_bits) + 1, bits.read(height_bits) + 1


def _read_av1_delay_bits(bits: BitReader) -> int:
    """Read past the timing, and return the bits of a delay in the decoder model, or 0 if there is no such model."""
    if not bits.read(1):
        return 0
    bits.skip(64)  # The clock.
    if bits.read(1):
        bits.skip_exp_golomb()  # The ticks of a picture.
    if not bits.read(1):
        return 0
    delay_bits = bits.read(5) + 1
    bits.skip(42)  # The decoder's clock, and the lengths of its times.
    return delay_bits


def _skip_av1_operating_points(bits: BitReader, delay_bits: int) -> None:
    has_display_delays = bits.read(1)
    for _ in range(bits.read(5) + 1):
        bits.skip(12)  # The layers.
        if bits.read(5) > _AV1_HIGHEST_LEVEL_WITHOUT_TIER:
            bits.skip(1)
        if delay_bits and bits.read(1):
            bits.skip(2 * delay_bits + 1)
        if has_display_delays and bits.read(1):
            bits.skip(4)


def _read_prores_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    if key_frame is None:
        return set()
    marker, width, height = _PRORES_HEADER.unpack_from(key_frame)
    if marker != b"icpf":
        raise IndexError("the frame's marker is wrong")
    return {(width, height)}


def _read_mpeg2_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    match = _MPEG2_SEQUENCE_PATTERN.search(settings if key_frame is None else key_frame[:_HEADER_BYTES_MAX])
    if not match:
        return set()
    return {divmod(int.from_bytes(match[1]), 1 << _MPEG2_DIMENSION_BITS)}


def _read_mpeg4_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    data = settings if key_frame is None else key_frame[:_HEADER_BYTES_MAX]
    match = _MPEG4_LAYER_PATTERN.search(data)
    if not match:
        return set()
    bits = BitReader(data[match.end() : _HEADER_BYTES_MAX])
    bits.skip(9)  # Random access, and the object's type.
    if bits.read(1):
        bits.skip(7)  # The layer's version and priority.
    if bits.read(4) == _MPEG4_CUSTOM_ASPECT_RATIO:
        bits.skip(16)
    if bits.read(1):
        bits.skip(3)  # The chroma format, and low delay.
        if bits.read(1):
            bits.skip(_MPEG4_BUFFER_PARAMETER_BITS)
    if bits.read(2):
        raise IndexError("the layer is not rectangular")
    ticks_per_second = _read_after_marker(bits, 16)
    has_fixed_rate = _read_after_marker(bits, 1)
    if has_fixed_rate:
        bits.skip(max(1, (ticks_per_second - 1).bit_length()))
    return {(_read_after_marker(bits, 13), _read_after_marker(bits, 13))}


def _read_after_marker(bits: BitReader, bit_count: int) -> int:
    if not bits.read(1):
        raise IndexError("a marker bit is missing")
    return bits.read(bit_count)


SIZE_READERS: dict[str, SizeReader] = {
    "h264": parameter_sets.read_h264_sizes,
    "hevc": parameter_sets.read_hevc_sizes,
    "vp8": _read_vp8_sizes,
    "vp9": _read_vp9_sizes,
    "av1": _read_av1_sizes,
    "prores": _read_prores_sizes,
    "mpeg1video": _read_mpeg2_sizes,
    "mpeg2video": _read_mpeg2_sizes,
    "mpeg4": _read_mpeg4_sizes,
}
"""The reader for each codec, by FFmpeg's name for it."""
