"""Finds where the samples really begin and end in WAV, RF64, Wave64, AIFF and CAF files.

Each of these formats is a file header followed by chunks, and a chunk is a name, a size and its content. One chunk,
the data chunk, holds all the samples. Tags may follow it. `_LAYOUTS` lists how the formats differ. RF64 keeps its real
sizes in a `ds64` chunk at a fixed place, because they may need more than 32 bits.

Engines obey the size of the data chunk. We believe it only if the end of the file, or a well-formed chunk, follows
where it says that the samples end. Otherwise we find the end ourselves, and show the engine a corrected size.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from measurers.media.media_file import MediaFile, Part, Patch, Unreadable

_CHUNKS_MAX = 1000
_READ_BYTES = 64 * 1024
_FOURCC_BYTES = 4
_TRAILER_BYTES_MAX = 1024 * 1024  # Closing tags are searched for this far from the end of the file.
_CUT_TAG_BYTES_MAX = 16 * 1024 * 1024
_SEEK_BYTES_MAX = 1 << 32  # A longer seek may fail, and then a player reads on from where it is.
_INAUDIBLE_BYTES = 200  # These are too few to matter if a player takes them for samples.
# A writer that cannot know the size puts the largest signed or unsigned number, or one that is this close below it.
_PLACEHOLDER_SIZE_RANGE = 8192

_DS64_FILE_SIZE_OFFSET = 20
_DS64_DATA_SIZE_OFFSET = 28
_DS64_SIZE_BYTES = 8
_AIFF_FILE_SIZE_OFFSET = 4
_AIFF_NUMBER_BYTES = 4
_W64_DATA_GUID_START = b"data\xf3\xac\xd3\x11"
_ID3V1_BYTES = 128

_CHUNK_NAME_PATTERN = re.compile(rb"[ -~]{4}")
_TAG_CHUNK_PATTERN = re.compile(
    rb"LIST|list|[iI][dD]3 |cue |smpl|bext|iXML|_PMX|JUNK|COMM|COMT|MARK|ANNO|NAME|APPL|pakt|info"
)
# The start of a tag that is not a chunk, or of a second file.
_APPENDED_PATTERN = re.compile(rb"ID3[\x02-\x04]\0|APETAGEX|RIFF....WAVE|FORM....AIF|riff\x2e\x91|caff\0", re.DOTALL)
_APPENDED_PATTERN_BYTES = 12
_WAV_HEADER_PATTERN = re.compile(rb"(?:RIF[FX]|RF64|BW64)....WAVE", re.DOTALL)
_WAV_FORM_TYPE = b"WAVE"
_WAV_FORM_TYPE_OFFSET = 8
_WAV_FORMAT_BYTES_MAX = 1024


@dataclass(frozen=True, slots=True)
class _Layout:
    """How one format writes its chunks."""

    first_chunk_offset: int
    byte_order: Literal["little", "big"]
    name_bytes: int = _FOURCC_BYTES
    size_bytes: int = 4
    alignment: int = 2
    header_bytes_in_size: int = 0
    """How much of a chunk's own header its size includes."""
    data_chunk_name: bytes = b"data"
    preamble_bytes: int = 0
    """How many bytes of the data chunk's content come before the samples."""
    file_size_offset: int | None = 4
    """Where the file states its own size, if it does."""

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def read_chunk(self, file: MediaFile, offset: int) -> tuple[bytes, int]:
        """Return the name of the chunk at an offset, and where its content ends. The name is empty past the end."""
        header = file.read(offset, self.header_bytes)
        stated_size = int.from_bytes(header[self.name_bytes :], self.byte_order)
        content_bytes = max(0, stated_size - self.header_bytes_in_size)
        return header[:_FOURCC_BYTES], offset + self.header_bytes + content_bytes

    def align(self, offset: int) -> int:
        """Round an offset up to the next place where a chunk may begin."""
        return offset + -offset % self.alignment


_WAV = _Layout(first_chunk_offset=12, byte_order="little")
_BIG_ENDIAN_WAV = _Layout(first_chunk_offset=12, byte_order="big")
_RF64 = _Layout(first_chunk_offset=12, byte_order="little", file_size_offset=_DS64_FILE_SIZE_OFFSET)
_WAVE64 = _Layout(
    first_chunk_offset=40,
    byte_order="little",
    name_bytes=16,
    size_bytes=8,
    alignment=8,
    header_bytes_in_size=24,
    file_size_offset=16,
)
_AIFF = _Layout(first_chunk_offset=12, byte_order="big", data_chunk_name=b"SSND", preamble_bytes=8)
_CAF = _Layout(
    first_chunk_offset=8, byte_order="big", size_bytes=8, alignment=1, preamble_bytes=4, file_size_offset=None
)
_LAYOUTS = {
    b"RIFF": _WAV,
    b"RIFX": _BIG_ENDIAN_WAV,
    b"RF64": _RF64,
    b"BW64": _RF64,
    b"riff": _WAVE64,
    b"FORM": _AIFF,
    b"caff": _CAF,
}


@dataclass(frozen=True, slots=True)
class Samples:
    """The samples that a file really holds."""

    part: Part
    """The file as an engine should see it, with wrong sizes corrected."""
    size_bytes: int
    stated_bytes: int | None
    """What the header claims. It is None if the writer left the size open, as it must on a pipe."""
    explains_file: bool
    """Whether no further data chunk follows. Players differ on which of several they play."""


class _DataChunk(NamedTuple):
    """What the header of the data chunk says."""

    content_start: int
    samples_start: int
    stated_end: int
    size_field_offset: int
    size_field_bytes: int
    has_placeholder_size: bool

    @property
    def is_size_open(self) -> bool:
        return self.stated_end <= self.samples_start or self.has_placeholder_size


def locate_samples(file: MediaFile) -> Samples | None:
    """Return the true extent of a file's samples, or None if it has no data chunk that we can find."""
    layout = _LAYOUTS.get(file.read(0, _FOURCC_BYTES))
    if layout is None:
        return None
    offset = _find_chunk(file, layout, layout.data_chunk_name)
    if offset is None:
        return None
    chunk = _read_data_chunk(file, layout, offset)
    patches = _patch_file_size(file, layout)
    explains_file = chunk.is_size_open or not _has_data_chunk_from(file, layout, layout.align(chunk.stated_end))
    stated_bytes = None if chunk.is_size_open else chunk.stated_end - chunk.samples_start
    stated_file_end = _read_stated_file_end(file, layout) or chunk.stated_end

    if stated_bytes is not None and _is_size_right(file, layout, chunk, stated_file_end):
        is_padded = chunk.stated_end <= stated_file_end < file.size_bytes and _is_zeros_from(file, stated_file_end)
        part = Part(file, 0, stated_file_end if is_padded else file.size_bytes, patches)
        return Samples(part, size_bytes=stated_bytes, stated_bytes=stated_bytes, explains_file=explains_file)

    end = _find_closing_tags(file, layout, chunk.samples_start)
    if end == file.size_bytes:
        explains_file = True  # Everything that could play is counted.
    if _would_play_tags(file, chunk, tags_start=end):
        end = file.size_bytes
    part = Part(file, 0, file.size_bytes, (*patches, _patch_data_size(layout, chunk, end)))
    size_bytes = max(0, end - chunk.samples_start)
    return Samples(part, size_bytes=size_bytes, stated_bytes=stated_bytes, explains_file=explains_file)


def find_next_wav(file: MediaFile) -> int | None:
    """Return where a second WAV file begins, or None if the file is not a WAV file that another follows.

    The samples are searched only if their stated size cannot be believed.
    """
    if not _WAV_HEADER_PATTERN.match(file.read(0, _APPENDED_PATTERN_BYTES)):
        return None
    layout = _LAYOUTS[file.read(0, _FOURCC_BYTES)]
    offset = _find_chunk(file, layout, layout.data_chunk_name)
    if offset is None:
        return None
    chunk = _read_data_chunk(file, layout, offset)
    stated_file_end = _read_stated_file_end(file, layout) or chunk.stated_end
    search_start = chunk.samples_start
    if not chunk.is_size_open and _is_size_right(file, layout, chunk, stated_file_end):
        search_start = _skip_tag_chunks(file, layout, chunk.stated_end)
    return next(_iter_wav_headers(file, search_start), None)


def read_wav_format(file: MediaFile) -> bytes:
    """Return the `fmt ` chunk of a WAV file, which states how its samples are coded, or nothing if it has none."""
    layout = _LAYOUTS[file.read(0, _FOURCC_BYTES)]
    offset = _find_chunk(file, layout, b"fmt ")
    if offset is None:
        return b""
    _, end = layout.read_chunk(file, offset)
    return file.read(offset, min(end - offset, _WAV_FORMAT_BYTES_MAX))


def _skip_tag_chunks(file: MediaFile, layout: _Layout, offset: int) -> int:
    """Return where the tags from an offset on end. A WAV file within a tag is not played."""
    for _ in range(_CHUNKS_MAX):
        name, end = layout.read_chunk(file, layout.align(offset))
        if not _TAG_CHUNK_PATTERN.match(name) or end > file.size_bytes:
            break
        offset = end
    return offset


def _iter_wav_headers(file: MediaFile, start: int) -> Iterator[int]:
    """Yield each offset at which a WAV file with a data chunk begins."""
    for block_start in range(start, file.size_bytes, _READ_BYTES):
        block = file.read(block_start, _READ_BYTES + _APPENDED_PATTERN_BYTES - 1)
        position = _WAV_FORM_TYPE_OFFSET - 1
        while (position := block.find(_WAV_FORM_TYPE, position + 1)) >= 0:
            header_start = position - _WAV_FORM_TYPE_OFFSET
            if not _WAV_HEADER_PATTERN.match(block, header_start):
                continue
            layout = _LAYOUTS[block[header_start : header_start + _FOURCC_BYTES]]
            if _find_chunk(file.slice(block_start + header_start, file.size_bytes), layout, layout.data_chunk_name):
                yield block_start + header_start


def _find_chunk(file: MediaFile, layout: _Layout, wanted_name: bytes) -> int | None:
    offset = layout.first_chunk_offset
    for _ in range(_CHUNKS_MAX):
        name, end = layout.read_chunk(file, offset)
        if name == wanted_name:
            return offset
        if not name:
            break
        offset = layout.align(end)
    return None


def _read_data_chunk(file: MediaFile, layout: _Layout, offset: int) -> _DataChunk:
    if layout is _RF64:
        field_offset = _DS64_DATA_SIZE_OFFSET
        field_bytes = _DS64_SIZE_BYTES
    else:
        field_offset = offset + layout.name_bytes
        field_bytes = layout.size_bytes
    stated_size = int.from_bytes(file.read(field_offset, field_bytes), layout.byte_order)
    content_start = offset + layout.header_bytes
    samples_start = content_start + layout.preamble_bytes
    if layout is _AIFF:  # Its preamble begins with the number of further bytes to skip.
        samples_start += int.from_bytes(file.read(content_start, _AIFF_NUMBER_BYTES))
    unsigned_max = _largest_unsigned(field_bytes)
    placeholders = (unsigned_max, unsigned_max // 2)
    return _DataChunk(
        content_start=content_start,
        samples_start=samples_start,
        stated_end=content_start + stated_size - layout.header_bytes_in_size,
        size_field_offset=field_offset,
        size_field_bytes=field_bytes,
        has_placeholder_size=any(0 <= largest - stated_size < _PLACEHOLDER_SIZE_RANGE for largest in placeholders),
    )


def _largest_unsigned(size_bytes: int) -> int:
    return (1 << 8 * size_bytes) - 1


def _read_stated_file_end(file: MediaFile, layout: _Layout) -> int | None:
    if layout.file_size_offset is None:
        return None
    field_bytes = _DS64_SIZE_BYTES if layout is _RF64 else layout.size_bytes
    stated_size = int.from_bytes(file.read(layout.file_size_offset, field_bytes), layout.byte_order)
    return layout.header_bytes + stated_size - layout.header_bytes_in_size


def _patch_file_size(file: MediaFile, layout: _Layout) -> tuple[Patch, ...]:
    """Return a patch for the size of the whole file if it needs one. Engines obey that size only in AIFF."""
    if layout is not _AIFF or _read_stated_file_end(file, layout) == file.size_bytes:
        return ()
    size = min(file.size_bytes - layout.header_bytes, _largest_unsigned(_AIFF_NUMBER_BYTES))
    return (Patch(_AIFF_FILE_SIZE_OFFSET, size.to_bytes(_AIFF_NUMBER_BYTES)),)


def _patch_data_size(layout: _Layout, chunk: _DataChunk, end: int) -> Patch:
    size = max(0, end - chunk.content_start) + layout.header_bytes_in_size
    size = min(size, _largest_unsigned(chunk.size_field_bytes))
    return Patch(chunk.size_field_offset, size.to_bytes(chunk.size_field_bytes, layout.byte_order))


def _is_size_right(file: MediaFile, layout: _Layout, chunk: _DataChunk, stated_file_end: int) -> bool:
    """Return whether only tags follow the stated end of the samples, with or without the padding that aligns them."""
    offsets = (layout.align(chunk.stated_end), chunk.stated_end)
    return any(_has_only_tags_from(file, layout, offset, stated_file_end) for offset in offsets)


def _would_play_tags(file: MediaFile, chunk: _DataChunk, tags_start: int) -> bool:
    """Return whether a player would run on into the closing tags for long enough to matter.

    What looks like a tag may then as well be sound. Zeros in it count only if the size is a placeholder.
    """
    if not chunk.is_size_open and chunk.stated_end <= tags_start:
        return False
    tags = file.read(tags_start, _TRAILER_BYTES_MAX)
    audible_bytes = len(tags)
    if not chunk.has_placeholder_size:
        audible_bytes -= tags.count(0)
    return audible_bytes > _INAUDIBLE_BYTES


def _has_data_chunk_from(file: MediaFile, layout: _Layout, offset: int) -> bool:
    """Return whether a player may find another data chunk from an offset on.

    Like a player, this steps by the sizes alone, whether or not what it finds are real chunks.
    """
    for _ in range(_CHUNKS_MAX):
        name, end = layout.read_chunk(file, offset)
        if name == layout.data_chunk_name:
            return True
        if not name or (not any(name) and _is_zeros_from(file, offset)):
            return False
        if end - offset > _SEEK_BYTES_MAX and layout is _WAVE64 and _has_w64_data_guid_from(file, offset):
            raise Unreadable("it has more samples behind a damaged chunk, which only some players reach")
        offset = layout.align(end)
    return True


def _has_w64_data_guid_from(file: MediaFile, start: int) -> bool:
    offsets = range(start, file.size_bytes, _READ_BYTES)
    return any(_W64_DATA_GUID_START in file.read(offset, _READ_BYTES + len(_W64_DATA_GUID_START)) for offset in offsets)


def _is_zeros_from(file: MediaFile, start: int) -> bool:
    blocks = (file.read(offset, _READ_BYTES) for offset in range(start, file.size_bytes, _READ_BYTES))
    return all(block.count(0) == len(block) for block in blocks)


def _has_only_tags_from(file: MediaFile, layout: _Layout, offset: int, stated_file_end: int | None = None) -> bool:
    """Return whether nothing but chunks and tags follows an offset. Zeros may follow the stated end of the file."""
    for _ in range(_CHUNKS_MAX):
        if offset >= file.size_bytes:
            return offset <= layout.align(file.size_bytes)
        is_at_stated_end = stated_file_end is not None and offset in (stated_file_end, layout.align(stated_file_end))
        if is_at_stated_end and _is_zeros_from(file, offset):
            return True
        opening = file.read(offset, _APPENDED_PATTERN_BYTES)
        is_id3v1_tag = opening.startswith(b"TAG") and file.size_bytes - offset == _ID3V1_BYTES
        if is_id3v1_tag or _APPENDED_PATTERN.match(opening):
            return True
        name, end = layout.read_chunk(file, offset)
        if not _CHUNK_NAME_PATTERN.match(name):
            return False
        if end > file.size_bytes:  # The file is cut off within a tag, unless these are samples that only look like one.
            return bool(_TAG_CHUNK_PATTERN.match(name)) and end - offset <= _CUT_TAG_BYTES_MAX
        offset = layout.align(end)
    return False


def _find_closing_tags(file: MediaFile, layout: _Layout, samples_start: int) -> int:
    """Return where the tag chunks after the samples begin, or the end of the file if there are none."""
    search_start = max(samples_start, file.size_bytes - _TRAILER_BYTES_MAX)
    for match in _TAG_CHUNK_PATTERN.finditer(file.read(search_start, _TRAILER_BYTES_MAX)):
        offset = search_start + match.start()
        _, end = layout.read_chunk(file, offset)
        if end <= file.size_bytes and _has_only_tags_from(file, layout, offset):
            return offset
    return file.size_bytes
