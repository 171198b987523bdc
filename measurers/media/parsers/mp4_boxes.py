"""The boxes and tables of MP4 and the formats that are built like it."""

import struct
from collections.abc import Iterator

from measurers.media.media_file import MediaFile

_INDEX_BYTES_MAX = 64 * 1024 * 1024
_TOP_BOXES_MAX = 64
_SINGLE = frozenset(b"edts elst mdia mdhd hdlr minf stbl stsd stts ctts stsc stsz stco co64".split())

Boxes = dict[bytes, memoryview]


class Unusual(Exception):
    """The file is out of the ordinary, and left to an engine."""


def close_open_box(data: bytes, file_bytes: int) -> bytes:
    """Gives its size to the top box that has size 0, which means that it runs to the end of the file."""
    at = 0
    while len(field := data[at : at + 4]) == 4:
        size = int.from_bytes(data[at + 8 : at + 16] if field == b"\0\0\0\1" else field)
        if size < 8:
            left = file_bytes - at
            return data[:at] + left.to_bytes(4) + data[at + 4 :] if not any(field) and left < 1 << 32 else data
        at += size
    return data


def is_cut(file: MediaFile) -> bool:
    """Whether the file ends within a box."""
    offset = 0
    try:
        while offset < file.size_bytes:
            offset += _header(file.read(offset, 16), 0, file.size_bytes - offset)[0]
    except (Unusual, struct.error):
        return True
    return False


def movie(file: MediaFile) -> memoryview:
    offset = 0
    for _ in range(_TOP_BOXES_MAX):
        size, name, header_bytes = _header(file.read(offset, 16), 0, file.size_bytes - offset)
        if name == b"moov" and size <= _INDEX_BYTES_MAX:
            return memoryview(file.read(offset + header_bytes, size - header_bytes))
        offset += size
    raise Unusual


def _header(data: bytes | memoryview, at: int, room: int) -> tuple[int, bytes, int]:
    size, name = struct.unpack_from(">I4s", data, at)
    size, header_bytes = (struct.unpack_from(">Q", data, at + 8)[0], 16) if size == 1 else (size or room, 8)
    if not header_bytes <= size <= room:
        raise Unusual
    return size, name, header_bytes


def children(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    for _ in range(1000):
        if at + 8 > len(data):
            return
        size, name, header_bytes = _header(data, at, len(data) - at)
        yield name, data[at + header_bytes : at + size]
        at += size
    raise Unusual


def flatten(track: memoryview) -> Boxes:
    boxes = _unique(track)
    for parent in (b"edts", b"tref", b"mdia", b"minf", b"dinf", b"stbl"):
        if parent in boxes:
            inner = _unique(boxes[parent])
            if _SINGLE & inner.keys() & boxes.keys() - {b"hdlr"}:  # QuickTime has an unrelated one in `minf`.
                raise Unusual
            boxes = inner | boxes
    return boxes


def _unique(parent: memoryview) -> Boxes:
    """Players differ on which of two tables they follow."""
    boxes: Boxes = {}
    for name, body in children(parent):
        if name in boxes and name in _SINGLE:
            raise Unusual
        boxes[name] = body
    return boxes


def numbers(table: memoryview, code: str = "I") -> tuple[int, ...]:
    """A table of one column."""
    return struct.unpack_from(f">{int.from_bytes(table[4:8])}{code}", table, 8)


def rows(table: memoryview, row: str) -> Iterator[tuple[int, ...]]:
    size = int.from_bytes(table[4:8]) * struct.calcsize(row)
    if 8 + size > len(table):
        raise Unusual
    return struct.iter_unpack(row, table[8 : 8 + size])


def clock(header: memoryview) -> tuple[int, int]:
    """The ticks a second and the stated duration of a movie or a track."""
    if header[0] > 1:  # Players read an unknown version as either of the two.
        raise Unusual
    return struct.unpack_from(">IQ", header, 20) if header[0] else struct.unpack_from(">II", header, 12)
