"""Splits a chained Ogg file into its concatenated streams (links), each with its own codec, sample rate and padding.

An Ogg file (RFC 3533) is a row of pages. A page has a 27-byte header with the fields below, a segment table with one
size byte for each segment, and then the segments. A packet is a row of segments that ends with the first one shorter
than 255 bytes, and it may go on in the next page. A stream's first packets are its codec's headers.

A link is a group of streams that play together. It opens with the first page of each of them, side by side. A chained
file is several links, one after the other.
"""

import re
from collections import Counter
from collections.abc import Iterator

from measurers.media.media_file import MediaFile, Part

CAPTURE_PATTERN = b"OggS"
FLAGS_OFFSET = 5
GRANULE_POSITION = slice(6, 14)
SERIAL_NUMBER = slice(14, 18)
CHECKSUM = slice(22, 26)
SEGMENT_COUNT_OFFSET = 26
HEADER_BYTES = 27

CONTINUED_PACKET_FLAG = 0x01
FIRST_PAGE_FLAG = 0x02
LAST_PAGE_FLAG = 0x04
FULL_SEGMENT_BYTES = 255

_SEGMENTS_MAX = 255
_READ_BYTES = 256 * 1024
# Version 0, the flag of a stream's first page, and granule position 0.
_FIRST_PAGE_OPENING = CAPTURE_PATTERN + bytes([0, FIRST_PAGE_FLAG]) + bytes(8)
# Every codec opens with two header packets. Vorbis, Theora, the skeleton stream and FLAC may have more.
_COMMON_HEADER_PACKETS = 2
_LATER_HEADER_PATTERN = re.compile(rb"\x05vorbis|\x82theora|fisbone|[\x01-\x06\x81-\x86]\0")
_LATER_HEADER_PATTERN_BYTES = 8


def iter_links(file: MediaFile) -> Iterator[Part]:
    """Yield the links of a file. They are found by a search, so that one is found even after a cut."""
    link_start = 0
    previous_page_end = 0
    for offset in _iter_first_page_offsets(file):
        if offset > previous_page_end:
            yield Part(file, link_start, offset)
            link_start = offset
        segment_count = int.from_bytes(file.read(offset + SEGMENT_COUNT_OFFSET, 1))
        segment_table = file.read(offset + HEADER_BYTES, segment_count)
        previous_page_end = offset + HEADER_BYTES + len(segment_table) + sum(segment_table)
    yield Part(file, link_start, file.size_bytes)


def _iter_first_page_offsets(file: MediaFile) -> Iterator[int]:
    for offset in range(0, file.size_bytes, _READ_BYTES):
        block = file.read(offset, _READ_BYTES + len(_FIRST_PAGE_OPENING) - 1)
        position = block.find(_FIRST_PAGE_OPENING)
        while position >= 0:
            yield offset + position
            position = block.find(_FIRST_PAGE_OPENING, position + 1)


def has_only_whole_pages(link: Part) -> bool:
    """Return whether a link is pages from end to end.

    If its last page is cut off, a demuxer takes the opening of the next link for the rest of that page.
    """
    offset = 0
    while True:
        page = link.read(offset, HEADER_BYTES + _SEGMENTS_MAX)
        if len(page) < HEADER_BYTES or not page.startswith(CAPTURE_PATTERN):
            return offset == link.size_bytes
        body_start = HEADER_BYTES + page[SEGMENT_COUNT_OFFSET]
        offset += body_start + sum(page[HEADER_BYTES:body_start])


def has_only_headers(link: Part) -> bool:
    """Return whether every byte of a link belongs to a page of headers, as when a recorder starts over."""
    offset = 0
    packets_by_stream: Counter[bytes] = Counter()
    while header := link.read(offset, HEADER_BYTES):
        if not header.startswith(CAPTURE_PATTERN):
            return False
        if len(header) < HEADER_BYTES:
            break
        stream = header[SERIAL_NUMBER]
        continues_packet = bool(header[FLAGS_OFFSET] & CONTINUED_PACKET_FLAG)
        segment_table = link.read(offset + HEADER_BYTES, header[SEGMENT_COUNT_OFFSET])
        offset += HEADER_BYTES + header[SEGMENT_COUNT_OFFSET]
        for segment_bytes in segment_table:
            if segment_bytes and not continues_packet:
                packets_by_stream[stream] += 1
                if packets_by_stream[stream] > _COMMON_HEADER_PACKETS and not _is_later_header(link, offset):
                    return False
            offset += segment_bytes
            continues_packet = segment_bytes == FULL_SEGMENT_BYTES
    return True


def _is_later_header(link: Part, packet_offset: int) -> bool:
    return bool(_LATER_HEADER_PATTERN.match(link.read(packet_offset, _LATER_HEADER_PATTERN_BYTES)))
