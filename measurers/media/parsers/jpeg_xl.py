"""Reads the size and orientation of a JPEG XL image (ISO/IEC 18181).

A file is a bare codestream, or a container of boxes like those of MP4 (see `mp4_boxes`). In a container the codestream
is one `jxlc` box, or is split over `jxlp` boxes that each begin with a 4-byte index.

A codestream begins with a signature, the size header and the image metadata. Their fields are packed into bits, the
lowest bit first. The orientation there has the values of EXIF, and overrides that of any `Exif` box.
"""

import struct
from typing import NamedTuple

from measurers.media.media_file import MediaFile, Unreadable

_SIGNATURE = b"\xff\x0a"
_HEADER_BYTES_MAX = 12  # The signature, the longest size header, and the metadata as far as the orientation.
_BOXES_MAX = 1000
_BOX_HEADER = struct.Struct(">I4s")
_LARGE_SIZE_BYTES = 8
_SIZE_TO_END = 0
_SIZE_IS_LARGE = 1
_INDEX_BYTES_BY_BOX_TYPE = {b"jxlc": 0, b"jxlp": 4}
_DAMAGED = "it starts as a JPEG XL image, but its header is damaged"

_SMALL_SIDE_BITS = 5
_SMALL_SIDE_STEP = 8
_SIDE_BITS_BY_SELECTOR = (9, 13, 18, 30)
_SELECTOR_BITS = 2
_RATIO_BITS = 3
# The ratio of width to height for each code. With code 0 the width is written out.
_RATIOS = {1: (1, 1), 2: (12, 10), 3: (4, 3), 4: (3, 2), 5: (16, 9), 6: (5, 4), 7: (2, 1)}
_ORIENTATION_BITS = 3
_LAST_UPRIGHT_ORIENTATION = 4


class Header(NamedTuple):
    size: tuple[int, int]
    """The width and height as stored."""
    is_sideways: bool


class _BitReader:
    def __init__(self, data: bytes) -> None:
        self._bits = int.from_bytes(data, "little")
        self._remaining_count = 8 * len(data)

    def read(self, count: int) -> int:
        if count > self._remaining_count:
            raise Unreadable(_DAMAGED)
        value = self._bits & ((1 << count) - 1)
        self._bits >>= count
        self._remaining_count -= count
        return value


def read_header(file: MediaFile) -> Header:
    opening = file.read(0, _HEADER_BYTES_MAX)
    if not opening.startswith(_SIGNATURE):
        opening = _read_opening_from_boxes(file)
    if not opening.startswith(_SIGNATURE):
        raise Unreadable(_DAMAGED)
    bits = _BitReader(opening.removeprefix(_SIGNATURE))
    size = _read_size(bits)
    return Header(size, is_sideways=_read_orientation(bits) > _LAST_UPRIGHT_ORIENTATION)


def _read_opening_from_boxes(file: MediaFile) -> bytes:
    """Return the first bytes of a container's codestream, which may be spread over several boxes."""
    opening = b""
    offset = 0
    for _ in range(_BOXES_MAX):
        start = offset + _BOX_HEADER.size
        if len(opening) >= _HEADER_BYTES_MAX or start > file.size_bytes:
            break
        box_bytes, box_type = _BOX_HEADER.unpack(file.read(offset, _BOX_HEADER.size))
        if box_bytes == _SIZE_IS_LARGE:
            box_bytes = int.from_bytes(file.read(start, _LARGE_SIZE_BYTES))
            start += _LARGE_SIZE_BYTES
        elif box_bytes == _SIZE_TO_END:
            box_bytes = file.size_bytes - offset
        offset += box_bytes
        if offset < start:
            raise Unreadable(_DAMAGED)
        if box_type in _INDEX_BYTES_BY_BOX_TYPE:
            start += _INDEX_BYTES_BY_BOX_TYPE[box_type]
            opening += file.read(start, min(offset - start, _HEADER_BYTES_MAX))
    return opening


def _read_size(bits: _BitReader) -> tuple[int, int]:
    is_small = bool(bits.read(1))
    height = _read_side(bits, is_small=is_small)
    ratio_code = bits.read(_RATIO_BITS)
    if ratio_code not in _RATIOS:
        return _read_side(bits, is_small=is_small), height
    numerator, denominator = _RATIOS[ratio_code]
    return height * numerator // denominator, height


def _read_side(bits: _BitReader, *, is_small: bool) -> int:
    if is_small:
        return (bits.read(_SMALL_SIDE_BITS) + 1) * _SMALL_SIDE_STEP
    side_bits = _SIDE_BITS_BY_SELECTOR[bits.read(_SELECTOR_BITS)]
    return bits.read(side_bits) + 1


def _read_orientation(bits: _BitReader) -> int:
    is_all_default = bits.read(1)
    has_extra_fields = not is_all_default and bits.read(1)
    return bits.read(_ORIENTATION_BITS) + 1 if has_extra_fields else 1
