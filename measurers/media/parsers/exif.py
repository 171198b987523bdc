"""Reads the orientation from EXIF data, which is a small TIFF file (see `tiff`) inside an image of another format."""

import struct
from typing import NamedTuple

from measurers.media.parsers import tiff

_PREFIX = b"Exif\0\0"
_BYTE_ORDERS = (b"II", b"MM")
_HEADER_BYTES = 8
# Orientations 1 to 4 keep a picture's rows horizontal. These turn it by a quarter, with or without mirroring.
_SIDEWAYS_ORIENTATIONS = (5, 6, 7, 8)


class Block(NamedTuple):
    """EXIF data that is already in memory."""

    data: bytes

    @property
    def size_bytes(self) -> int:
        return len(self.data)

    def read(self, offset: int, size_bytes: int) -> bytes:
        return self.data[offset : offset + size_bytes]


class _AfterPrefix(NamedTuple):
    """The TIFF file that follows the prefix. JPEG requires that prefix, and some writers add it in other formats."""

    exif: tiff.Readable

    @property
    def size_bytes(self) -> int:
        return self.exif.size_bytes - len(_PREFIX)

    def read(self, offset: int, size_bytes: int) -> bytes:
        return self.exif.read(len(_PREFIX) + offset, size_bytes)


def is_sideways(exif: tiff.Readable) -> bool:
    """Return whether EXIF data swaps a picture's width and height. Like a viewer, ignore data that is damaged."""
    if exif.read(0, len(_PREFIX)) == _PREFIX:
        exif = _AfterPrefix(exif)
    header = exif.read(0, _HEADER_BYTES)
    if not header.startswith(_BYTE_ORDERS):
        return False
    try:
        return is_directory_sideways(next(tiff.iter_directories(exif, header), {}))
    except struct.error:
        return False


def is_directory_sideways(directory: tiff.Directory) -> bool:
    return directory.get(tiff.ORIENTATION, (1,))[0] in _SIDEWAYS_ORIENTATIONS
