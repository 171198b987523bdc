"""Splits a chained Ogg file into its links. Each has its own codec, sample rate and padding."""

import re
from collections import Counter
from collections.abc import Iterator

from measurers.media.media_file import MediaFile, Part

_BLOCK_BYTES = 256 * 1024
_OPENING_PAGE = b"OggS\0\x02" + bytes(8)  # Begins a stream, at position zero.
_HEADER_BYTES = 27
# Every codec opens with two packets of headers. Vorbis, Theora, FLAC and the skeleton stream may have more.
_LATER_HEADER = re.compile(rb"\x05vorbis|\x82theora|fisbone|[\x01-\x06\x81-\x86]\0")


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


def is_whole(link: Part) -> bool:
    """Whether it is pages from end to end. A page that is cut takes the opening of the next link for its rest."""
    offset = 0
    while len(page := link.read(offset, _HEADER_BYTES + 255)) >= _HEADER_BYTES and page.startswith(b"OggS"):
        offset += _HEADER_BYTES + page[26] + sum(page[_HEADER_BYTES : _HEADER_BYTES + page[26]])
    return offset == link.end - link.start


def has_only_headers(link: Part) -> bool:
    """Whether every byte of the link belongs to a page of headers, as when a recorder starts over."""
    offset = 0
    packets: Counter[bytes] = Counter()
    while header := link.read(offset, _HEADER_BYTES):
        if not header.startswith(b"OggS"):
            return False
        if len(header) < _HEADER_BYTES:
            break
        stream, continued = header[14:18], bool(header[5] & 1)
        segments = link.read(offset + _HEADER_BYTES, header[26])
        offset += _HEADER_BYTES + header[26]
        for size_bytes in segments:
            if size_bytes and not continued:
                packets[stream] += 1
                if packets[stream] > 2 and not _LATER_HEADER.match(link.read(offset, 8)):
                    return False
            offset, continued = offset + size_bytes, size_bytes == 255
    return True


def _opening_pages(file: MediaFile) -> Iterator[int]:
    for offset in range(0, file.size_bytes, _BLOCK_BYTES):
        block, at = file.read(offset, _BLOCK_BYTES + len(_OPENING_PAGE) - 1), -1
        while (at := block.find(_OPENING_PAGE, at + 1)) >= 0:
            yield offset + at
