"""Finds the true extent of the samples in WAV, RF64, Wave64, AIFF and CAF.

These formats have one size field, and engines obey it. It is right only if the file, or a well-formed chunk,
follows where it says that the samples end.
"""

import re
from dataclasses import dataclass
from typing import Literal

from measurers.media.media_file import MediaFile, Part, Unreadable

_CHUNKS_MAX = 1000
_BLOCK_BYTES = 64 * 1024
_TRAILER_BYTES_MAX = 1024 * 1024
_SEEK_BYTES_MAX = 1 << 32  # A longer step may fail, and then a player reads on from where it is.
_W64_DATA = b"data\xf3\xac\xd3\x11"
_NAME = re.compile(rb"[ -~]{4}")
_TRAILER = re.compile(rb"LIST|list|[iI][dD]3 |cue |smpl|bext|iXML|_PMX|JUNK|COMM|COMT|MARK|ANNO|NAME|APPL|pakt|info")
_APPENDED = re.compile(rb"ID3[\x02-\x04]\0|APETAGEX|RIFF....WAVE|FORM....AIF|riff\x2e\x91|caff\0", re.DOTALL)
_ID3V1_BYTES = 128
_UNHEARD_BYTES = 200  # Too few to matter if a player takes them for samples.


@dataclass(frozen=True, slots=True)
class _Layout:
    first_chunk: int
    order: Literal["little", "big"]
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counted_bytes: int = 0
    """How much of a chunk's own header its size includes."""
    data: bytes = b"data"
    preamble_bytes: int = 0
    """What stands before the samples within their chunk."""
    outer_size_at: int | None = 4

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def chunk(self, file: MediaFile, offset: int) -> tuple[bytes, int]:
        """The name of the chunk at the offset, and where its content ends."""
        header = file.read(offset, self.header_bytes)
        size = max(0, int.from_bytes(header[self.name_bytes :], self.order) - self.counted_bytes)
        return header[:4], offset + self.header_bytes + size

    def aligned(self, offset: int) -> int:
        return offset + -offset % self.alignment


_LAYOUTS = {
    b"RIFF": _Layout(12, "little"),
    b"RF64": _Layout(12, "little"),
    b"BW64": _Layout(12, "little"),
    b"RIFX": _Layout(12, "big"),
    b"riff": _Layout(40, "little", name_bytes=16, size_bytes=8, alignment=8, counted_bytes=24, outer_size_at=16),
    b"FORM": _Layout(12, "big", data=b"SSND", preamble_bytes=8),
    b"caff": _Layout(8, "big", size_bytes=8, alignment=1, preamble_bytes=4, outer_size_at=None),
}
_DS64_OUTER_SIZE_AT = 20
_DS64_SIZE_AT = 28


@dataclass(frozen=True, slots=True)
class Samples:
    part: Part
    """The file, with its size field mended if need be."""
    size_bytes: int
    stated_bytes: int | None
    """None where the writer left the field open, as it must on a pipe."""
    is_explained: bool
    """Whether no further chunk of samples follows. Players differ on which of several they play."""


def samples(file: MediaFile) -> Samples | None:
    magic = file.read(0, 4)
    if (layout := _LAYOUTS.get(magic)) is None or (offset := _data_chunk(file, layout)) is None:
        return None
    wide = magic in (b"RF64", b"BW64")
    field_at, field_bytes = (_DS64_SIZE_AT, 8) if wide else (offset + layout.name_bytes, layout.size_bytes)
    field = int.from_bytes(file.read(field_at, field_bytes), layout.order)
    body = offset + layout.header_bytes
    start = body + layout.preamble_bytes + (int.from_bytes(file.read(body, 4)) if magic == b"FORM" else 0)
    stated_end = body + field - layout.counted_bytes
    field_max = 256**field_bytes - 1
    endless = any(0 <= top - field < 8192 for top in (field_max, field_max // 2))
    left_open = stated_end <= start or endless

    mends = []
    if magic == b"FORM" and int.from_bytes(file.read(4, 4)) != file.size_bytes - 8:  # Only AIFF's outer size is obeyed.
        mends.append((4, min(file.size_bytes - 8, field_max).to_bytes(4)))
    is_explained = left_open or not _has_samples_from(file, layout, layout.aligned(stated_end))
    outer_end = _outer_end(file, layout, wide) or stated_end
    if not left_open and any(
        _ends_well(file, layout, at, outer_end) for at in (layout.aligned(stated_end), stated_end)
    ):
        padded = stated_end <= outer_end < file.size_bytes and _is_blank(file, outer_end)
        part = Part(file, 0, outer_end if padded else file.size_bytes, tuple(mends))
        return Samples(part, stated_end - start, stated_end - start, is_explained)
    end = _trailer(file, layout, start)
    is_explained |= end == file.size_bytes  # All that could play is then counted.
    if left_open or stated_end > end:  # A player goes on into what looks like a tag, so it may as well be sound.
        trailer = file.read(end, _TRAILER_BYTES_MAX)
        if len(trailer) - (0 if endless else trailer.count(0)) > _UNHEARD_BYTES:
            end = file.size_bytes
    mend = min(max(0, end - body) + layout.counted_bytes, field_max).to_bytes(field_bytes, layout.order)
    part = Part(file, 0, file.size_bytes, (*mends, (field_at, mend)))
    return Samples(part, max(0, end - start), None if left_open else stated_end - start, is_explained)


def _outer_end(file: MediaFile, layout: _Layout, wide: bool) -> int | None:
    """Where the file says that it ends."""
    if wide:
        return 8 + int.from_bytes(file.read(_DS64_OUTER_SIZE_AT, 8), layout.order)
    if layout.outer_size_at is None:
        return None
    size = int.from_bytes(file.read(layout.outer_size_at, layout.size_bytes), layout.order)
    return layout.header_bytes + size - layout.counted_bytes


def _has_samples_from(file: MediaFile, layout: _Layout, offset: int) -> bool:
    """Steps by the sizes alone, as a player does, whether or not these are chunks."""
    for _ in range(_CHUNKS_MAX):
        name, end = layout.chunk(file, offset)
        if not name or name == layout.data:
            return bool(name)
        if not any(name) and _is_blank(file, offset):
            return False
        if end - offset > _SEEK_BYTES_MAX and layout.name_bytes == 16 and _has_w64_samples(file, offset):
            raise Unreadable("it has more samples behind a damaged chunk, which only some players reach")
        offset = layout.aligned(end)
    return True


def _has_w64_samples(file: MediaFile, offset: int) -> bool:
    blocks = (file.read(at, _BLOCK_BYTES + len(_W64_DATA)) for at in range(offset, file.size_bytes, _BLOCK_BYTES))
    return any(_W64_DATA in block for block in blocks)


def _is_blank(file: MediaFile, offset: int) -> bool:
    blocks = (file.read(at, _BLOCK_BYTES) for at in range(offset, file.size_bytes, _BLOCK_BYTES))
    return all(block.count(0) == len(block) for block in blocks)


def _data_chunk(file: MediaFile, layout: _Layout) -> int | None:
    offset = layout.first_chunk
    for _ in range(_CHUNKS_MAX):
        name, end = layout.chunk(file, offset)
        if name == layout.data:
            return offset
        if not name:
            break
        offset = layout.aligned(end)
    return None


def _ends_well(file: MediaFile, layout: _Layout, offset: int, outer_end: int | None = None) -> bool:
    """Whether nothing but chunks and tags follows the offset, and zeros from where the file says that it ends."""
    for _ in range(_CHUNKS_MAX):
        if offset >= file.size_bytes:
            return offset <= layout.aligned(file.size_bytes)
        if outer_end is not None and offset in (outer_end, layout.aligned(outer_end)) and _is_blank(file, offset):
            return True
        opening = file.read(offset, 12)
        if _APPENDED.match(opening) or (opening[:3] == b"TAG" and file.size_bytes - offset == _ID3V1_BYTES):
            return True
        name, end = layout.chunk(file, offset)
        if not _NAME.match(name):
            return False
        if end > file.size_bytes:  # Cut off within a tag, unless these are samples that only look like one.
            return bool(_TRAILER.match(name)) and end - offset <= 16 * _TRAILER_BYTES_MAX
        offset = layout.aligned(end)
    return False


def _trailer(file: MediaFile, layout: _Layout, start: int) -> int:
    """Where the chunks after the samples begin, or else the end of the file."""
    offset = max(start, file.size_bytes - _TRAILER_BYTES_MAX)
    for match in _TRAILER.finditer(file.read(offset, _TRAILER_BYTES_MAX)):
        at = offset + match.start()
        if layout.chunk(file, at)[1] <= file.size_bytes and _ends_well(file, layout, at):
            return at
    return file.size_bytes
