"""Reads how a Matroska or WebM file crops and rotates a video track (RFC 9559). Not every FFmpeg reports that.

The file is a tree of elements. An element is an id, a size and its content. The id and the size are each one byte
longer than the number of zero bits with which they begin. The path to a track's picture is Segment, Tracks, TrackEntry
and Video.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from measurers.media.media_file import MediaFile
from measurers.media.parsers.frame_sizes import Display

_CHILDREN_MAX = 256
_NUMBER_BYTES_MAX = 8

_SEGMENT = 0x18538067
_CLUSTER = 0x1F43B675
_TRACKS = 0x1654AE6B
_TRACK_ENTRY = 0xAE
_TRACK_TYPE = 0x83
_VIDEO = 0xE0
_PIXEL_WIDTH = 0xB0
_PIXEL_HEIGHT = 0xBA
_PIXEL_CROP_BOTTOM = 0x54AA
_PIXEL_CROP_TOP = 0x54BB
_PIXEL_CROP_LEFT = 0x54CC
_PIXEL_CROP_RIGHT = 0x54DD
_PROJECTION = 0x7670
_PROJECTION_TYPE = 0x7671
_PROJECTION_POSE_ROLL = 0x7675

_VIDEO_TRACK_TYPE = 1
_RECTANGULAR_PROJECTION = 0
_FLOAT_FORMATS_BY_SIZE = {4: ">f", 8: ">d"}


class _Element(NamedTuple):
    id: int
    start: int
    """Where its content begins."""
    end: int


_Children = dict[int, _Element]


def find_display(file: MediaFile, video_number: int) -> Display | None:
    """Return the display of the video track with this position among the video tracks, or None if it is not found."""
    try:
        segment = _find_child(file, _Element(0, 0, file.size_bytes), _SEGMENT)
        tracks = _iter_children(file, _find_child(file, segment, _TRACKS))
        entries = [_index_children(file, entry) for entry in tracks if entry.id == _TRACK_ENTRY]
        video_entries = [entry for entry in entries if _read_integer(file, entry, _TRACK_TYPE) == _VIDEO_TRACK_TYPE]
        video = _index_children(file, video_entries[video_number].get(_VIDEO))
        return Display(_read_aperture(file, video), _is_turned(file, video))
    except (LookupError, struct.error):
        return None


def _read_aperture(file: MediaFile, video: _Children) -> tuple[int, int] | None:
    columns = _read_integer(file, video, _PIXEL_CROP_LEFT) + _read_integer(file, video, _PIXEL_CROP_RIGHT)
    rows = _read_integer(file, video, _PIXEL_CROP_TOP) + _read_integer(file, video, _PIXEL_CROP_BOTTOM)
    if not (columns or rows):
        return None
    return _read_integer(file, video, _PIXEL_WIDTH) - columns, _read_integer(file, video, _PIXEL_HEIGHT) - rows


def _is_turned(file: MediaFile, video: _Children) -> bool:
    projection = _index_children(file, video.get(_PROJECTION))
    roll = _read_content(file, projection, _PROJECTION_POSE_ROLL)
    if not roll or _read_integer(file, projection, _PROJECTION_TYPE) != _RECTANGULAR_PROJECTION:
        return False
    degrees: float = struct.unpack(_FLOAT_FORMATS_BY_SIZE[len(roll)], roll)[0]
    return abs(degrees % 180 - 90) < 1


def _read_integer(file: MediaFile, children: _Children, element_id: int) -> int:
    return int.from_bytes(_read_content(file, children, element_id))


def _read_content(file: MediaFile, children: _Children, element_id: int) -> bytes:
    """Return the bytes of a number, which are none if the element is absent."""
    element = children.get(element_id)
    return file.read(element.start, min(element.end - element.start, _NUMBER_BYTES_MAX)) if element else b""


def _find_child(file: MediaFile, parent: _Element, element_id: int) -> _Element:
    """Return the first child with an id that comes before the frames. Raise KeyError if there is none."""
    for child in _iter_children(file, parent):
        if child.id == element_id:
            return child
        if child.id == _CLUSTER:
            break
    raise KeyError(element_id)


def _index_children(file: MediaFile, parent: _Element | None) -> _Children:
    return {child.id: child for child in _iter_children(file, parent)} if parent else {}


def _iter_children(file: MediaFile, parent: _Element) -> Iterator[_Element]:
    offset = parent.start
    for _ in range(_CHILDREN_MAX):
        if offset >= parent.end:
            return
        header = file.read(offset, 2 * _NUMBER_BYTES_MAX)
        id_bytes = _count_number_bytes(header[0])
        size_bytes = _count_number_bytes(header[id_bytes])
        size = int.from_bytes(header[id_bytes : id_bytes + size_bytes]) & ((1 << 7 * size_bytes) - 1)
        is_size_unknown = size == (1 << 7 * size_bytes) - 1
        start = offset + id_bytes + size_bytes
        offset = parent.end if is_size_unknown else min(start + size, parent.end)
        yield _Element(int.from_bytes(header[:id_bytes]), start, offset)


def _count_number_bytes(first_byte: int) -> int:
    return _NUMBER_BYTES_MAX + 1 - first_byte.bit_length()
