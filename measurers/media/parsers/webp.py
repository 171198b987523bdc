"""Reads the header of a WebP file: the size of the image, whether it is animated, and where its EXIF data is.

A WebP file is a 12-byte RIFF header followed by chunks. A chunk is a FourCC, the size of its payload (4 bytes) and the
payload, padded to an even length. Numbers are little-endian. The first chunk says which kind of WebP the file is:

- `VP8 ` is one lossy image. A start code is followed by the width and the height, each in 14 bits of two bytes.
- `VP8L` is one lossless image. A signature byte is followed by the width and the height less one, in 14 bits each.
- `VP8X` is the extended format. It has flags, and then the canvas width and height less one, in 3 bytes each.
  One flag announces an `EXIF` chunk, which comes after the pixels.

Pillow would read the whole file to get these few bytes, and would allocate the canvas.
"""

import struct

from measurers.media.media_file import MediaFile, Part, Unreadable

FIRST_CHUNK_OFFSET = 12
CHUNK_HEADER_BYTES = 8
_CHUNK_HEADER = struct.Struct("<4sI")

# The offsets below are from the start of the file.
_FIRST_FOURCC = slice(12, 16)
_HEADER_BYTES = 30
_DIMENSION_BITS = 14
_DIMENSION_MASK = (1 << _DIMENSION_BITS) - 1

_VP8_START_CODE = b"\x9d\x01\x2a"
_VP8_START_CODE_OFFSET = 23
_VP8_DIMENSIONS = slice(26, 30)

_VP8L_SIGNATURE = 0x2F
_VP8L_SIGNATURE_OFFSET = 20
_VP8L_DIMENSIONS = slice(21, 25)

_VP8X_FLAGS_OFFSET = 20
_VP8X_ANIMATION_FLAG = 0x02
_VP8X_EXIF_FLAG = 0x08
_VP8X_WIDTH = slice(24, 27)
_VP8X_HEIGHT = slice(27, 30)


def read_size(file: MediaFile) -> tuple[int, int]:
    """Return the width and height of a WebP image."""
    header = file.read(0, _HEADER_BYTES)
    fourcc = header[_FIRST_FOURCC] if len(header) == _HEADER_BYTES else b""
    if fourcc == b"VP8X":
        width = int.from_bytes(header[_VP8X_WIDTH], "little") + 1
        height = int.from_bytes(header[_VP8X_HEIGHT], "little") + 1
        return width, height
    if fourcc == b"VP8L" and header[_VP8L_SIGNATURE_OFFSET] == _VP8L_SIGNATURE:
        bits = int.from_bytes(header[_VP8L_DIMENSIONS], "little")
        width = (bits & _DIMENSION_MASK) + 1
        height = (bits >> _DIMENSION_BITS & _DIMENSION_MASK) + 1
        return width, height
    if fourcc == b"VP8 " and header.startswith(_VP8_START_CODE, _VP8_START_CODE_OFFSET):
        width, height = struct.unpack("<HH", header[_VP8_DIMENSIONS])
        return width & _DIMENSION_MASK, height & _DIMENSION_MASK
    raise Unreadable("it starts as a WebP image, but its header is damaged")


def announces_exif(file: MediaFile) -> bool:
    header = file.read(0, _HEADER_BYTES)
    return header[_FIRST_FOURCC] == b"VP8X" and bool(header[_VP8X_FLAGS_OFFSET] & _VP8X_EXIF_FLAG)


def find_exif(file: MediaFile, chunks_max: int, offset_max: int) -> Part | None:
    """Return the EXIF data, which is empty if there is none. Return None if the search ends at one of its bounds."""
    offset = FIRST_CHUNK_OFFSET
    for _ in range(chunks_max):
        start = offset + CHUNK_HEADER_BYTES
        if start > file.size_bytes:
            return Part(file, 0, 0)
        if start > offset_max:
            break
        fourcc, size_bytes = _CHUNK_HEADER.unpack(file.read(offset, CHUNK_HEADER_BYTES))
        if fourcc == b"EXIF":
            end = min(start + size_bytes, file.size_bytes)
            return Part(file, start, end) if end <= offset_max else None
        offset = start + size_bytes + size_bytes % 2
    return None


def is_still_image(file: MediaFile) -> bool:
    """Return whether the header says that the file is not animated. A damaged header does not say so."""
    header = file.read(0, _VP8X_FLAGS_OFFSET + 1)
    fourcc = header[_FIRST_FOURCC]
    if fourcc == b"VP8X" and len(header) > _VP8X_FLAGS_OFFSET:
        return not header[_VP8X_FLAGS_OFFSET] & _VP8X_ANIMATION_FLAG
    return fourcc in (b"VP8 ", b"VP8L")
