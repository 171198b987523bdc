"""The chunks of a PNG file."""

import struct
import zlib
from collections.abc import Iterator

from measurers.media.media_file import MediaFile, Unreadable

_HEADER_BYTES = 33
_OPENING = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR"
_DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), 3: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
"""The bits of a sample that each colour type allows."""


def chunks(file: MediaFile) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and end of each chunk after the one that holds the size."""
    offset = _HEADER_BYTES
    while len(header := file.read(offset, 8)) == 8 and header[4:].isalpha():
        end = offset + 12 + int.from_bytes(header[:4])
        yield header[4:], offset, end
        offset = end


def size(file: MediaFile) -> tuple[int, int]:
    """The chunks between size and pixels are passed over. Generators put megabytes of workflow and provenance there."""
    if not any(name == b"IDAT" for name, _, _ in chunks(file)):
        raise Unreadable("it starts as a PNG image, but is damaged or cut off before its pixels")
    header = file.read(0, _HEADER_BYTES)
    width, height, depth, colour, filtering, checksum = struct.unpack_from(">IIBBxBxI", header, len(_OPENING))
    is_intact = header.startswith(_OPENING) and checksum == zlib.crc32(header[12:29])
    if not is_intact or depth not in _DEPTHS.get(colour, ()) or filtering:
        raise Unreadable("it starts as a PNG image, but its header is damaged")
    return width, height
