"""Walks the chunks of a PNG file, and reads the size of the image.

A PNG file is an 8-byte signature followed by chunks. A chunk is the length of its data (4 bytes, big-endian), its type
(4 letters), the data, and a CRC of type and data (4 bytes). The first chunk is IHDR, which holds the size. The pixels
are in IDAT chunks. EXIF data is in an eXIf chunk, which viewers heed only before the pixels.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from measurers.media.media_file import MediaFile, Part, Unreadable

CHUNK_HEADER_BYTES = 8
_CHUNK_CRC_BYTES = 4
_CHUNK_LENGTH = slice(0, 4)
_CHUNK_TYPE = slice(4, 8)

_SIGNATURE_AND_IHDR_HEADER = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR"
_IHDR_END = 33
_IHDR_TYPE_AND_DATA = slice(12, 29)
# Width, height, bit depth, colour type, compression (skipped), filter method, interlace (skipped), and the CRC.
_IHDR_FIELDS = struct.Struct(">IIBBxBxI")
_BIT_DEPTHS_BY_COLOUR_TYPE = {0: (1, 2, 4, 8, 16), 2: (8, 16), 3: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}


class Chunk(NamedTuple):
    type: bytes
    start: int
    end: int
    """Where its length says that it ends, which may be past the end of the file."""


class Header(NamedTuple):
    size: tuple[int, int]
    """The width and height as stored."""
    exif: Part | None


def iter_chunks(file: MediaFile) -> Iterator[Chunk]:
    """Yield the chunks after IHDR, up to the end of the file or the first damaged chunk header."""
    offset = _IHDR_END
    while True:
        header = file.read(offset, CHUNK_HEADER_BYTES)
        chunk_type = header[_CHUNK_TYPE]
        if len(header) < CHUNK_HEADER_BYTES or not chunk_type.isalpha():
            return
        end = offset + CHUNK_HEADER_BYTES + int.from_bytes(header[_CHUNK_LENGTH]) + _CHUNK_CRC_BYTES
        yield Chunk(chunk_type, offset, end)
        offset = end


def read_header(file: MediaFile) -> Header:
    """Return the size of a PNG image, and where its EXIF data is.

    The chunks between the header and the pixels are skipped unread, because image generators put megabytes of workflow
    and provenance there.
    """
    exif = None
    for chunk in iter_chunks(file):
        if chunk.type == b"IDAT":
            break
        if chunk.type == b"eXIf" and exif is None:
            exif = Part(file, chunk.start + CHUNK_HEADER_BYTES, chunk.end - _CHUNK_CRC_BYTES)
    else:
        raise Unreadable("it starts as a PNG image, but is damaged or cut off before its pixels")
    header = file.read(0, _IHDR_END)
    fields = _IHDR_FIELDS.unpack_from(header, len(_SIGNATURE_AND_IHDR_HEADER))
    width, height, bit_depth, colour_type, filter_method, crc = fields
    is_intact = header.startswith(_SIGNATURE_AND_IHDR_HEADER) and crc == zlib.crc32(header[_IHDR_TYPE_AND_DATA])
    if not is_intact or bit_depth not in _BIT_DEPTHS_BY_COLOUR_TYPE.get(colour_type, ()) or filter_method != 0:
        raise Unreadable("it starts as a PNG image, but its header is damaged")
    return Header((width, height), exif)
