"""Reads the frame size of H.264 and HEVC video from its sequence parameter sets (ITU-T H.264 and H.265, section 7.3).

A packet is a row of NAL units. In MP4, Matroska and FLV each unit follows its length, and in other containers a start
code. A sequence parameter set (SPS) is a unit that states the coded size and how much of it is cropped. It stands in
the track's settings (`avcC` or `hvcC`), or before the slices of a key frame, where it replaces the earlier one.

The comments name the fields that are skipped. Data that is cut off or malformed raises IndexError.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from measurers.media.parsers.bits import BitReader

Size = tuple[int, int]
"""A width and a height."""

_START_CODE_PATTERN = re.compile(rb"\0\0\x01")
_SPS_BYTES_MAX = 512  # The size is stated within this many bytes.
_CACHED_SETS = 256
_SETTINGS_VERSION = b"\x01"
_MACROBLOCK_PIXELS = 16
# The pixels in one step of cropping, across and down, for monochrome, 4:2:0, 4:2:2 and 4:4:4.
_CROP_UNITS_BY_CHROMA_FORMAT = ((1, 1), (2, 2), (2, 1), (1, 1))
_CHROMA_420 = 1
_CHROMA_444 = 3

_H264_SLICE_TYPES = range(1, 6)
_H264_SPS_TYPE = 7
_H264_PROFILES_WITH_CHROMA_FORMAT = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244)
_H264_SMALL_SCALING_LISTS = 6
_AVCC_LENGTH_SIZE_OFFSET = 4
_AVCC_SPS_COUNT_OFFSET = 5

_HEVC_SLICE_TYPES = range(32)
_HEVC_SPS_TYPE = 33
_HEVC_PROFILE_BITS = 88
_HEVC_LEVEL_BITS = 8
_HEVC_SUB_LAYER_SLOTS = 8
_HVCC_LENGTH_SIZE_OFFSET = 21
_HVCC_ARRAY_COUNT_OFFSET = 22


def read_h264_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    """Return the sizes that a key frame states, or that the settings state if no frame is given."""
    if not settings.startswith(_SETTINGS_VERSION):
        units = _split_at_start_codes(memoryview(settings) if key_frame is None else key_frame)
    elif key_frame is None:
        units = _iter_avcc_units(memoryview(settings))
    else:
        units = _split_by_lengths(key_frame, length_bytes=(settings[_AVCC_LENGTH_SIZE_OFFSET] & 0b11) + 1)
    sizes = set()
    for unit in units:
        unit_type = unit[0] & 0x1F
        if unit_type in _H264_SLICE_TYPES:
            break
        if unit_type == _H264_SPS_TYPE:
            sizes.add(_parse_h264_sps(bytes(unit[1:_SPS_BYTES_MAX])))
    return sizes


def read_hevc_sizes(settings: bytes, key_frame: memoryview | None) -> set[Size]:
    """Return the sizes that a key frame states, or that the settings state if no frame is given."""
    if not settings.startswith(_SETTINGS_VERSION):
        units = _split_at_start_codes(memoryview(settings) if key_frame is None else key_frame)
    elif key_frame is None:
        units = _iter_hvcc_units(memoryview(settings))
    else:
        units = _split_by_lengths(key_frame, length_bytes=(settings[_HVCC_LENGTH_SIZE_OFFSET] & 0b11) + 1)
    sizes = set()
    for unit in units:
        unit_type = unit[0] >> 1 & 0x3F
        if unit_type in _HEVC_SLICE_TYPES:
            break
        is_base_layer = not (unit[0] & 1 or unit[1] >> 3)  # Further layers hold transparency or a second eye's view.
        if unit_type == _HEVC_SPS_TYPE and is_base_layer:
            sizes.add(_parse_hevc_sps(bytes(unit[2:_SPS_BYTES_MAX])))
    return sizes


def _split_at_start_codes(data: memoryview) -> Iterator[memoryview]:
    """Yield the data from the start of each unit on. Where a unit ends does not matter to its parser."""
    return (data[match.end() :] for match in _START_CODE_PATTERN.finditer(data))


def _split_by_lengths(key_frame: memoryview, length_bytes: int) -> Iterator[memoryview]:
    """Yield the units of a key frame. Its reader stops at the first slice, so to reach the end is an error."""
    offset = 0
    while offset < len(key_frame):
        start = offset + length_bytes
        offset = start + int.from_bytes(key_frame[offset:start])
        yield key_frame[start:offset]
    raise IndexError("the frame has no slice")


def _iter_avcc_units(settings: memoryview) -> Iterator[memoryview]:
    offset = _AVCC_SPS_COUNT_OFFSET + 1
    for _ in range(settings[_AVCC_SPS_COUNT_OFFSET] & 0x1F):
        unit, offset = _read_listed_unit(settings, offset)
        yield unit


def _iter_hvcc_units(settings: memoryview) -> Iterator[memoryview]:
    """Yield the units of each array. An array is a type (1 byte), a number of units (2 bytes), and the units."""
    offset = _HVCC_ARRAY_COUNT_OFFSET + 1
    for _ in range(settings[_HVCC_ARRAY_COUNT_OFFSET]):
        unit_count = int.from_bytes(settings[offset + 1 : offset + 3])
        offset += 3
        for _ in range(unit_count):
            unit, offset = _read_listed_unit(settings, offset)
            yield unit


def _read_listed_unit(settings: memoryview, offset: int) -> tuple[memoryview, int]:
    """Return the unit that follows its length of two bytes, and where it ends."""
    start = offset + 2
    end = start + int.from_bytes(settings[offset:start])
    return settings[start:end], end


def _open_unit(content: bytes) -> BitReader:
    """Return a reader for a unit, without the bytes that an encoder inserts to avoid false start codes."""
    return BitReader(content.replace(b"\0\0\x03", b"\0\0"))


@lru_cache(_CACHED_SETS)
def _parse_h264_sps(content: bytes) -> Size:
    bits = _open_unit(content)
    profile = bits.read(8)
    bits.skip(16)  # Constraints and level.
    bits.skip_exp_golomb()  # The set's id.
    chroma_format = _CHROMA_420
    if profile in _H264_PROFILES_WITH_CHROMA_FORMAT:
        chroma_format = _read_chroma_format(bits)
        bits.skip_exp_golomb(2)  # Bit depths.
        bits.skip(1)  # Lossless coding.
        if bits.read(1):
            _skip_scaling_lists(bits, list_count=12 if chroma_format == _CHROMA_444 else 8)
    bits.skip_exp_golomb()  # The range of frame numbers.
    _skip_picture_order(bits)
    bits.skip_exp_golomb()  # The number of reference frames.
    bits.skip(1)  # Gaps in frame numbers.
    width = (bits.read_exp_golomb() + 1) * _MACROBLOCK_PIXELS
    field_height = (bits.read_exp_golomb() + 1) * _MACROBLOCK_PIXELS
    field_count = 1 if bits.read(1) else 2
    bits.skip(field_count)  # Direct inference, and for interlaced video adaptive fields.
    cropped_width, cropped_height = _read_cropping(bits, chroma_format)
    return width - cropped_width, (field_height - cropped_height) * field_count


def _skip_scaling_lists(bits: BitReader, list_count: int) -> None:
    for list_number in range(list_count):
        if not bits.read(1):
            continue
        scale = 8
        for _ in range(16 if list_number < _H264_SMALL_SCALING_LISTS else 64):
            scale = (scale + bits.read_signed_exp_golomb()) % 256
            if not scale:
                break


def _skip_picture_order(bits: BitReader) -> None:
    order_type = bits.read_exp_golomb()
    if order_type == 0:
        bits.skip_exp_golomb()
    elif order_type == 1:
        bits.skip(1)
        bits.skip_exp_golomb(2)
        bits.skip_exp_golomb(bits.read_exp_golomb())


@lru_cache(_CACHED_SETS)
def _parse_hevc_sps(content: bytes) -> Size:
    bits = _open_unit(content)
    bits.skip(4)  # The id of the video parameter set.
    sub_layer_count = bits.read(3)
    bits.skip(1 + _HEVC_PROFILE_BITS + _HEVC_LEVEL_BITS)  # Temporal nesting comes before the profile.
    if sub_layer_count:
        flags = [(bits.read(1), bits.read(1)) for _ in range(_HEVC_SUB_LAYER_SLOTS)]
        for has_profile, has_level in flags[:sub_layer_count]:
            bits.skip(has_profile * _HEVC_PROFILE_BITS + has_level * _HEVC_LEVEL_BITS)
    bits.skip_exp_golomb()  # The set's id.
    chroma_format = _read_chroma_format(bits)
    width = bits.read_exp_golomb()
    height = bits.read_exp_golomb()
    cropped_width, cropped_height = _read_cropping(bits, chroma_format)
    return width - cropped_width, height - cropped_height


def _read_chroma_format(bits: BitReader) -> int:
    chroma_format = bits.read_exp_golomb()
    if chroma_format == _CHROMA_444:
        bits.skip(1)  # Separate colour planes.
    return chroma_format


def _read_cropping(bits: BitReader, chroma_format: int) -> Size:
    """Return how many columns and rows are cropped."""
    if not bits.read(1):
        return 0, 0
    left, right, top, bottom = (bits.read_exp_golomb() for _ in range(4))
    unit_width, unit_height = _CROP_UNITS_BY_CHROMA_FORMAT[chroma_format]
    return (left + right) * unit_width, (top + bottom) * unit_height
