"""Splits a chained Ogg file into its links. Each has its own codec, sample rate and padding."""

from collections.abc import Iterator

from measurers.media.reading import MediaFile, Part

_BLOCK_BYTES = 256 * 1024
_OPENING_PAGE = b"OggS\0\x02" + bytes(8)  # Begins a stream, at position zero.
_HEADER_BYTES = 27


def links(file: MediaFile) -> Iterator[Part]:
    """A link opens with one page for each of its streams, side by side. A search finds it even after a cut."""
    start = page_end = 0
    for offset in _opening_pages(file):
        if offset > page_end:
            yield Part(file, start, offset)
            start = offset
        segments = file.read(offset + _HEADER_BYTES, int.from_bytes(file.read(offset + _HEADER_BYTES - 1, 1)))
        page_end = offset + _HEADER_BYTES + len(segments) + sum(segments)
    yield Part(file, start, file.size_bytes)


def _opening_pages(file: MediaFile) -> Iterator[int]:
    for offset in range(0, file.size_bytes, _BLOCK_BYTES):
        block, at = file.read(offset, _BLOCK_BYTES + len(_OPENING_PAGE) - 1), -1
        while (at := block.find(_OPENING_PAGE, at + 1)) >= 0:
            yield offset + at
