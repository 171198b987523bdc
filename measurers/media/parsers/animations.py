"""The lengths of animated GIF, PNG and WebP files: the delays of their complete frames, played once.

No engine reads an animated WebP, FFmpeg's versions disagree about GIF delays and refuse a cut PNG, and Pillow
tells a frame's delay only after decoding the frames before it.
"""

import re
import struct
from collections.abc import Callable, Iterator
from fractions import Fraction

from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import png

_UNTIMED_FRAME_MS = 100  # What browsers give a frame that states no delay.
_BLOCK_BYTES = 16 * 1024
_PNG_CHECKSUM_BYTES = 8  # The pixels' and the chunk's. A frame shows without them.
_GIF_FRAME = re.compile(rb"!\xf9\x04....\0[,!]|GIF8[79]a", re.DOTALL)
_GIF_BARE_FRAME = re.compile(rb",.{11}", re.DOTALL)
_PNG_FRAME = re.compile(rb"\0\0\0\x1afcTL|\0\0\0\0IEND")
_WEBP_FRAME = re.compile(rb"ANMF")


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
    animated, delay_ms, complete, offset, end = False, None, False, 0, 0
    for name, offset, end in png.chunks(file):
        if name == b"acTL":
            animated = True
        elif name in (b"IDAT", b"fdAT"):
            if not animated:
                break
            complete = end - _PNG_CHECKSUM_BYTES <= file.size_bytes
        elif name == b"fcTL" and offset + 32 <= file.size_bytes:
            if complete and delay_ms is not None:
                yield delay_ms
            numerator, denominator = struct.unpack(">HH", file.read(offset + 28, 4))
            delay_ms, complete = Fraction(1000 * numerator, denominator or 100), False
        elif name == b"IEND":
            break
    else:
        _check_rest(file, end if end <= file.size_bytes else offset + 8, _PNG_FRAME)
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
    _check_rest(file, offset + 8, _WEBP_FRAME)


def _gif_delays_ms(file: MediaFile) -> Iterator[int]:
    offset, delay_ms = 0, 0
    while len(header := file.read(offset, 13)) >= 10:
        if header.startswith(b"GIF8") and len(header) == 13:
            offset += 13 + _palette_bytes(header[10])
        elif header.startswith(b";GIF8"):  # FFmpeg plays joined files one after the other.
            offset += 1
        elif header[0] == ord("!"):
            if header[1] == 0xF9:
                delay_ms = 10 * int.from_bytes(header[4:6], "little")
            offset = _after_blocks(file, offset + 2)
        elif header[0] == ord(","):
            offset = _after_blocks(file, offset + 11 + _palette_bytes(header[9]))
            if offset <= file.size_bytes:
                yield delay_ms
            delay_ms = 0
        elif header[0] == ord(";"):
            _check_rest(file, offset, _GIF_FRAME)
            return
        elif not header[0]:  # Some encoders leave a stray terminator between blocks.
            offset += len(header) - len(header.lstrip(b"\0"))
        else:  # A frame needs no more than one byte to announce it, so there may be any number behind damage.
            _check_rest(file, offset, _GIF_BARE_FRAME)
            return


def _check_rest(file: MediaFile, offset: int, frame: re.Pattern[bytes]) -> None:
    """Some players search on from where the structure ends, and others stop, so frames there have no one length."""
    for at in range(offset, file.size_bytes, _BLOCK_BYTES):
        if frame.search(file.read(at, _BLOCK_BYTES + 16)):
            raise Unreadable("it has more frames behind damage or after its end")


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
