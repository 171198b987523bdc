"""Reads the tags of a TIFF file that bear on size, orientation and pages. Most camera raw formats are built on TIFF.

The header gives the byte order (`II` for little-endian, `MM` for big-endian) and the offset of the first image file
directory (IFD). A directory is a count, that many entries, and the offset of the next page's directory. An entry is a
tag, a field type, a number of values, and a last field that holds the values if they fit, or else their offset. The
tags SubIFDs and ExifIFD point to further directories. BigTIFF has `+` in its header, and 64-bit counts and offsets.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Protocol

Directory = dict[int, tuple[int, ...]]
"""The values of each tag. A tag that is present has at least one."""

NEW_SUBFILE_TYPE = 254
SUBFILE_TYPE = 255
IMAGE_WIDTH = 256
IMAGE_LENGTH = 257
PHOTOMETRIC_INTERPRETATION = 262
STRIP_OFFSETS = 273
ORIENTATION = 274
SUB_IFDS = 330
EXIF_IFD = 34665
PIXEL_X_DIMENSION = 40962
PIXEL_Y_DIMENSION = 40963
DNG_VERSION = 50706
DEFAULT_CROP_SIZE = 50720
RW2_SENSOR_WIDTH = 2
RW2_SENSOR_HEIGHT = 3
RW2_TOP_BORDER = 4
RW2_LEFT_BORDER = 5
RW2_BOTTOM_BORDER = 6
RW2_RIGHT_BORDER = 7

REDUCED_RESOLUTION_FLAG = 1
"""The bit of NEW_SUBFILE_TYPE that marks a thumbnail or another reduced copy."""

_NEEDED_TAGS = {
    NEW_SUBFILE_TYPE,
    SUBFILE_TYPE,
    IMAGE_WIDTH,
    IMAGE_LENGTH,
    PHOTOMETRIC_INTERPRETATION,
    STRIP_OFFSETS,
    ORIENTATION,
    SUB_IFDS,
    EXIF_IFD,
    PIXEL_X_DIMENSION,
    PIXEL_Y_DIMENSION,
    DNG_VERSION,
    DEFAULT_CROP_SIZE,
    RW2_SENSOR_WIDTH,
    RW2_SENSOR_HEIGHT,
    RW2_TOP_BORDER,
    RW2_LEFT_BORDER,
    RW2_BOTTOM_BORDER,
    RW2_RIGHT_BORDER,
}
_RATIONAL = 5
_STRUCT_CODES_BY_FIELD_TYPE = {
    1: "B",  # BYTE
    3: "H",  # SHORT
    4: "I",  # LONG
    _RATIONAL: "II",
    8: "h",  # SSHORT
    9: "i",  # SLONG
    13: "I",  # IFD
    16: "Q",  # LONG8
    18: "Q",  # IFD8
}
MAGIC_NUMBER = slice(2, 4)
_DIRECTORIES_MAX = 32
_ENTRIES_MAX = 1024


class Readable(Protocol):
    """A TIFF file, which may lie within another file or in memory."""

    @property
    def size_bytes(self) -> int: ...

    def read(self, offset: int, size_bytes: int) -> bytes: ...


class BrokenChain(Exception):
    """The file ends before the last page's directory does."""


class _Layout(NamedTuple):
    """How one file writes its numbers."""

    byte_order: str
    offset: struct.Struct
    entry_count: struct.Struct
    entry: struct.Struct


class _Entry(NamedTuple):
    tag: int
    field_type: int
    value_count: int
    values_or_offset: bytes


def iter_directories(file: Readable, header: bytes) -> Iterator[Directory]:
    """Yield the directory of each page, followed by the directories that it points to."""
    layout = _choose_layout(header)
    # In both variants, the header's first offset comes after as many bytes as an offset has.
    pending_offsets = list(layout.offset.unpack(file.read(layout.offset.size, layout.offset.size)))
    visited_offsets: set[int] = set()
    while pending_offsets and len(visited_offsets) < _DIRECTORIES_MAX:
        offset = pending_offsets.pop(0)
        if offset in visited_offsets or not 0 < offset <= file.size_bytes - layout.entry_count.size:
            continue
        visited_offsets.add(offset)
        directory, next_page = _read_directory(file, layout, offset)
        yield directory
        child_offsets = directory.get(SUB_IFDS, ()) + directory.get(EXIF_IFD, ())
        pending_offsets = [*child_offsets, *pending_offsets, next_page or 0]


def iter_chain(file: Readable, header: bytes) -> Iterator[Directory]:
    """Yield the directory of each page alone. A chain that returns to an earlier page ends there, as in a viewer."""
    layout = _choose_layout(header)
    (offset,) = layout.offset.unpack(file.read(layout.offset.size, layout.offset.size))
    visited_offsets: set[int] = set()
    while offset and offset not in visited_offsets:
        visited_offsets.add(offset)
        directory, offset = _read_directory(file, layout, offset)
        if offset is None:
            raise BrokenChain
        yield directory


def _choose_layout(header: bytes) -> _Layout:
    order = "<" if header.startswith(b"II") else ">"
    is_big_tiff = b"+" in header[MAGIC_NUMBER]
    if is_big_tiff:
        return _Layout(order, struct.Struct(f"{order}Q"), struct.Struct(f"{order}Q"), struct.Struct(f"{order}HHQ8s"))
    return _Layout(order, struct.Struct(f"{order}I"), struct.Struct(f"{order}H"), struct.Struct(f"{order}HHI4s"))


def _read_directory(file: Readable, layout: _Layout, offset: int) -> tuple[Directory, int | None]:
    """Return the directory at an offset, and the next page's offset: 0 if there is none, and None if it is cut off."""
    (stated_count,) = layout.entry_count.unpack(file.read(offset, layout.entry_count.size))
    entry_count = min(stated_count, _ENTRIES_MAX)
    entries_bytes = entry_count * layout.entry.size
    table = file.read(offset + layout.entry_count.size, entries_bytes + layout.offset.size)
    complete_count = min(entry_count, len(table) // layout.entry.size)

    directory: Directory = {}
    for tag, field_type, count, field in layout.entry.iter_unpack(table[: complete_count * layout.entry.size]):
        if tag not in _NEEDED_TAGS or field_type not in _STRUCT_CODES_BY_FIELD_TYPE or not count:
            continue
        if values := _read_values(file, layout, _Entry(tag, field_type, count, field)):
            directory[tag] = values

    next_page_field = table[entries_bytes:]
    if len(next_page_field) != layout.offset.size:
        return directory, None
    return directory, layout.offset.unpack(next_page_field)[0]


def _read_values(file: Readable, layout: _Layout, entry: _Entry) -> tuple[int, ...]:
    """Return an entry's first values, as many as can be of use, or none if the file ends within them."""
    value = struct.Struct(layout.byte_order + _STRUCT_CODES_BY_FIELD_TYPE[entry.field_type])
    values_max = 1 if entry.tag == STRIP_OFFSETS else _DIRECTORIES_MAX
    size_bytes = value.size * min(entry.value_count, values_max)
    if value.size * entry.value_count <= len(entry.values_or_offset):
        data = entry.values_or_offset[:size_bytes]
    else:
        (offset,) = layout.offset.unpack(entry.values_or_offset)
        data = file.read(offset, size_bytes)
    if len(data) != size_bytes:
        return ()
    if entry.field_type == _RATIONAL:
        return tuple(numerator // (denominator or 1) for numerator, denominator in value.iter_unpack(data))
    return tuple(number for (number,) in value.iter_unpack(data))
