"""Measures animated GIF, PNG and WebP files, by adding up the delays of their complete frames, played once.

No library does this well. No engine reads an animated WebP. FFmpeg's versions disagree about GIF delays, and refuse a
PNG that is cut off. Pillow tells a frame's delay only after it has decoded the frames before it.

- An animated PNG has an acTL chunk before its pixels. Each frame is an fcTL chunk, which states the delay as a fraction
  of a second, followed by IDAT or fdAT chunks. See `png` for the layout of a chunk.
- An animated WebP has an ANMF chunk for each frame, which states the delay in milliseconds. See `webp`.
- A GIF is a 13-byte header and an optional colour table, followed by blocks. The first byte of a block says whether it
  is an extension, an image or the trailer. Extensions and images end in a row of sub-blocks. A graphic control
  extension states the delay of the next image, in hundredths of a second.
"""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction

from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import frame_sizes, png, webp
from measurers.media.parsers.parameter_sets import Size

_DEFAULT_DELAY_MS = 100  # Browsers give this to a frame that states no delay.
_READ_BYTES = 16 * 1024
_SEARCH_OVERLAP_BYTES = 16  # No frame pattern is longer, so none is lost between two reads.

_PNG_FRAME_PATTERN = re.compile(rb"\0\0\0\x1afcTL|\0\0\0\0IEND")
_PNG_CHECKSUM_BYTES = 8  # The checksums of the pixels and of their chunk. A frame shows without them.
_FCTL_DELAY_OFFSET = 28
_FCTL_DELAY = struct.Struct(">HH")
_FCTL_DEFAULT_DENOMINATOR = 100

_WEBP_FRAME_PATTERN = re.compile(rb"ANMF")
_WEBP_FOURCC = slice(0, 4)
_WEBP_PAYLOAD_SIZE = slice(4, 8)
_ANMF_DURATION = slice(20, 23)
_ANMF_HEADER_BYTES = 24

_GIF_FRAME_PATTERN = re.compile(rb"!\xf9\x04....\0[,!]|GIF8[79]a", re.DOTALL)
_GIF_BARE_IMAGE_PATTERN = re.compile(rb",.{11}", re.DOTALL)
_GIF_HEADER_BYTES = 13
_GIF_CANVAS_SIZE = struct.Struct("<6xHH")
_GIF_HEADER_FLAGS_OFFSET = 10
_GIF_EXTENSION_INTRODUCER = ord("!")
_GIF_EXTENSION_HEADER_BYTES = 2
_GIF_GRAPHIC_CONTROL_LABEL = 0xF9
_GIF_DELAY = slice(4, 6)
_GIF_DELAY_UNIT_MS = 10
_GIF_IMAGE_SEPARATOR = ord(",")
_GIF_IMAGE_DESCRIPTOR_BYTES = 10
_GIF_IMAGE_FLAGS_OFFSET = 9
_GIF_LZW_CODE_SIZE_BYTES = 1
_GIF_TRAILER = ord(";")
_GIF_BLOCK_TERMINATOR = 0
_GIF_COLOUR_TABLE_FLAG = 0x80
_GIF_COLOUR_TABLE_SIZE_MASK = 0x07
_GIF_BYTES_PER_COLOUR = 3


def measure_animation(file: MediaFile, file_format: str) -> Length:
    """Return the length of an animation in one of the formats of `DELAY_READERS`. Raise OtherKind for a still."""
    frame_count = 0
    total_ms = Fraction(0)
    canvas_sizes: set[Size] = set()
    for delay_ms in DELAY_READERS[file_format](file, canvas_sizes):
        frame_count += 1
        total_ms += delay_ms or _DEFAULT_DELAY_MS
        file.check_limits(total_ms / 1000)
    if frame_count == 1:
        raise OtherKind("it is a still image")
    size = frame_sizes.describe_sizes(canvas_sizes, frame_sizes.Display())
    return Length(total_ms / 1000, "packets", facts=size._replace(frames=frame_count, has_audio=False, channels=0))


def _iter_png_delays_ms(file: MediaFile, canvas_sizes: set[Size]) -> Iterator[Fraction]:
    is_animated = False
    delay_ms = None
    is_frame_complete = False
    chunk = None
    for chunk in png.iter_chunks(file):
        has_pixels = chunk.type in (b"IDAT", b"fdAT")
        if chunk.type == b"IEND" or (has_pixels and not is_animated):
            break
        if chunk.type == b"acTL":
            is_animated = True
        elif has_pixels:
            is_frame_complete = chunk.end - _PNG_CHECKSUM_BYTES <= file.size_bytes
        elif chunk.type == b"fcTL" and chunk.start + _FCTL_DELAY_OFFSET + _FCTL_DELAY.size <= file.size_bytes:
            if is_frame_complete and delay_ms is not None:
                yield delay_ms
            delay_ms = _read_png_delay_ms(file, chunk)
            is_frame_complete = False
    else:  # The chunks stopped before IEND, so the file is damaged or cut off.
        _refuse_later_frames(file, _find_png_damage(file, chunk), _PNG_FRAME_PATTERN)
    if not is_animated:
        raise OtherKind("it is a still image")
    with suppress(Unreadable):
        canvas_size, _ = png.read_header(file)
        canvas_sizes.add(canvas_size)
    if is_frame_complete and delay_ms is not None:
        yield delay_ms


def _read_png_delay_ms(file: MediaFile, frame_control: png.Chunk) -> Fraction:
    numerator, denominator = _FCTL_DELAY.unpack(file.read(frame_control.start + _FCTL_DELAY_OFFSET, _FCTL_DELAY.size))
    return Fraction(1000 * numerator, denominator or _FCTL_DEFAULT_DENOMINATOR)


def _find_png_damage(file: MediaFile, last_chunk: png.Chunk | None) -> int:
    """Return the offset from which the chunks can no longer be trusted."""
    if last_chunk is None:
        return 0
    if last_chunk.end <= file.size_bytes:
        return last_chunk.end
    return last_chunk.start + png.CHUNK_HEADER_BYTES


def _iter_webp_delays_ms(file: MediaFile, canvas_sizes: set[Size]) -> Iterator[int]:
    if webp.is_still_image(file):
        raise OtherKind("it is a still image")
    with suppress(Unreadable):
        canvas_sizes.add(webp.read_size(file))
    offset = webp.FIRST_CHUNK_OFFSET
    while True:
        header = file.read(offset, _ANMF_HEADER_BYTES)
        fourcc = header[_WEBP_FOURCC]
        if len(header) < _ANMF_HEADER_BYTES or not fourcc.isascii() or fourcc[0] == 0:
            break
        payload_bytes = int.from_bytes(header[_WEBP_PAYLOAD_SIZE], "little")
        end = offset + webp.CHUNK_HEADER_BYTES + payload_bytes
        if fourcc == b"ANMF" and end <= file.size_bytes:
            yield int.from_bytes(header[_ANMF_DURATION], "little")
        offset = end + payload_bytes % 2
    _refuse_later_frames(file, offset + webp.CHUNK_HEADER_BYTES, _WEBP_FRAME_PATTERN)


def _iter_gif_delays_ms(file: MediaFile, canvas_sizes: set[Size]) -> Iterator[int]:
    offset = 0
    delay_ms = 0
    while offset + _GIF_IMAGE_DESCRIPTOR_BYTES <= file.size_bytes:
        block = file.read(offset, _GIF_HEADER_BYTES)
        if block.startswith(b"GIF8") and len(block) == _GIF_HEADER_BYTES:
            canvas_sizes.add(_GIF_CANVAS_SIZE.unpack_from(block))
            offset += _GIF_HEADER_BYTES + _colour_table_bytes(block[_GIF_HEADER_FLAGS_OFFSET])
        elif block.startswith(b";GIF8"):  # FFmpeg plays joined files one after the other.
            offset += 1
        elif block[0] == _GIF_EXTENSION_INTRODUCER:
            if block[1] == _GIF_GRAPHIC_CONTROL_LABEL:
                delay_ms = _GIF_DELAY_UNIT_MS * int.from_bytes(block[_GIF_DELAY], "little")
            offset = _skip_sub_blocks(file, offset + _GIF_EXTENSION_HEADER_BYTES)
        elif block[0] == _GIF_IMAGE_SEPARATOR:
            offset += _GIF_IMAGE_DESCRIPTOR_BYTES + _colour_table_bytes(block[_GIF_IMAGE_FLAGS_OFFSET])
            offset = _skip_sub_blocks(file, offset + _GIF_LZW_CODE_SIZE_BYTES)
            if offset <= file.size_bytes:
                yield delay_ms
            delay_ms = 0
        elif block[0] == _GIF_TRAILER:
            _refuse_later_frames(file, offset, _GIF_FRAME_PATTERN)
            return
        elif block[0] == _GIF_BLOCK_TERMINATOR:  # Some encoders leave stray terminators between blocks.
            offset += len(block) - len(block.lstrip(b"\0"))
        else:  # This is damage. One byte is enough to announce an image, so any number of them may follow.
            _refuse_later_frames(file, offset, _GIF_BARE_IMAGE_PATTERN)
            return


def _colour_table_bytes(flags: int) -> int:
    if not flags & _GIF_COLOUR_TABLE_FLAG:
        return 0
    colour_count = 2 << (flags & _GIF_COLOUR_TABLE_SIZE_MASK)
    return _GIF_BYTES_PER_COLOUR * colour_count


def _skip_sub_blocks(file: MediaFile, offset: int) -> int:
    """Return where a row of GIF sub-blocks ends, which is past the end of the file if the row is cut off.

    The first byte of a sub-block is its size, and an empty sub-block ends the row.
    """
    while data := file.read(offset, _READ_BYTES):
        position = 0
        while position < len(data):
            size_bytes = data[position]
            position += 1 + size_bytes
            if not size_bytes:
                return offset + position
        offset += position
    return file.size_bytes + 1


def _refuse_later_frames(file: MediaFile, start: int, frame_pattern: re.Pattern[bytes]) -> None:
    """Raise Unreadable if something like a frame follows the place where the file's structure ends.

    Some players search on from there and others stop, so such a file has no single length.
    """
    for offset in range(start, file.size_bytes, _READ_BYTES):
        if frame_pattern.search(file.read(offset, _READ_BYTES + _SEARCH_OVERLAP_BYTES)):
            raise Unreadable("it has more frames behind damage or after its end")


DELAY_READERS: dict[str, Callable[[MediaFile, set[Size]], Iterator[Fraction | int]]] = {
    "gif": _iter_gif_delays_ms,
    "png": _iter_png_delays_ms,
    "webp": _iter_webp_delays_ms,
}
"""For each format, a function that yields the delay of every complete frame in milliseconds.

It also adds the size of the canvas to the given set. Joined GIFs may have several.
"""
