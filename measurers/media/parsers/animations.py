"""The lengths of animated GIF, PNG and WebP files: the delays of their complete frames, played once.

No engine reads an animated WebP, FFmpeg's versions disagree about GIF delays and refuse a cut PNG, and Pillow
tells a frame's delay only after decoding the frames before it.
"""

import struct
from collections.abc import Callable, Iterator
from fractions import Fraction

from measurers.media.parsers import png
from measurers.media.reading import Length, MediaFile, OtherKind

_UNTIMED_FRAME_MS = 100  # What browsers give a frame that states no delay.
_BLOCK_BYTES = 16 * 1024


def length(file: MediaFile, signature: str) -> Length:
    frames, total_ms = 0, Fraction(0)
    for delay_ms in FORMATS[signature](file):
        frames += 1
        total_ms += delay_ms or _UNTIMED_FRAME_MS
        file.check_length(total_ms / 1000)
    if frames == 1:
        raise OtherKind("it is a still image")
    return Length(total_ms / 1000, "packets")


def _png_delays_ms(file: MediaFile) -> Iterator[Fraction]:
    animated, delay_ms, complete = False, None, False
    for name, offset, end in png.chunks(file):
        if name == b"acTL":
            animated = True
        elif name in (b"IDAT", b"fdAT"):
            if not animated:
                break
            complete = end <= file.size_bytes
        elif name == b"fcTL" and offset + 32 <= file.size_bytes:
            if complete and delay_ms is not None:
                yield delay_ms
            numerator, denominator = struct.unpack(">HH", file.read(offset + 28, 4))
            delay_ms, complete = Fraction(1000 * numerator, denominator or 100), False
        elif name == b"IEND":
            break
    if not animated:
        raise OtherKind("it is a still image")
    if complete and delay_ms is not None:
        yield delay_ms


def _webp_delays_ms(file: MediaFile) -> Iterator[int]:
    header = file.read(0, 21)
    if header[12:16] in (b"VP8 ", b"VP8L") or (len(header) == 21 and header[12:16] == b"VP8X" and not header[20] & 2):
        raise OtherKind("it is a still image")
    offset = 12
    while len(header := file.read(offset, 24)) == 24 and header[:4].isascii() and header[0]:
        size_bytes = int.from_bytes(header[4:8], "little")
        if header[:4] == b"ANMF" and offset + 8 + size_bytes <= file.size_bytes:
            yield int.from_bytes(header[20:23], "little")
        offset += 8 + size_bytes + size_bytes % 2


def _gif_delays_ms(file: MediaFile) -> Iterator[int]:
    offset, delay_ms = 13 + _palette_bytes(int.from_bytes(file.read(10, 1))), 0
    while len(header := file.read(offset, 10)) == 10 and header[0] in b"!,":
        if header[0] == ord("!"):
            if header[1] == 0xF9:
                delay_ms = 10 * int.from_bytes(header[4:6], "little")
            offset = _after_blocks(file, offset + 2)
        else:
            offset = _after_blocks(file, offset + 11 + _palette_bytes(header[9]))
            if offset <= file.size_bytes:
                yield delay_ms
            delay_ms = 0


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def _after_blocks(file: MediaFile, offset: int) -> int:
    """Each block states its size, and an empty one ends the row. Past the end of the file if the row is cut."""
    while data := file.read(offset, _BLOCK_BYTES):
        at = 0
        while at < len(data):
            if not data[at]:
                return offset + at + 1
            at += data[at] + 1
        offset += at
    return file.size_bytes + 1


FORMATS: dict[str, Callable[[MediaFile], Iterator[Fraction | int]]] = {
    "gif": _gif_delays_ms,
    "png": _png_delays_ms,
    "webp": _webp_delays_ms,
}
