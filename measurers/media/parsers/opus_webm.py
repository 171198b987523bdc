"""Counts the packets of simple, uniform Opus audio in a WebM or Matroska file, without FFmpeg.

`opus_scan` says what plain means. The file (RFC 9559) is a tree of elements, each of which is an id, a size and its
content. Ids and sizes have a variable width, which is one byte more than the number of leading zero bits. A size whose
other bits are all ones is open, which is how a recorder writes its segment and clusters.

    EBML header
    Segment
        SeekHead, Info, Tracks, Tags, ...     the headers
        Cluster, Cluster, ...
            Timestamp                         in milliseconds
            SimpleBlock, SimpleBlock, ...     one packet each
            BlockGroup                        a Block with its DiscardPadding, for the last packet
        Cues, Tags, ...                       the indexes

A block is its track number (1 byte here), its time from the cluster's timestamp (2 bytes, signed), its flags (1 byte)
and then the packet.
"""

import re
from typing import NamedTuple

from measurers.media.parsers.audio_codecs import OPUS_FRAME_COUNT_CODE_MASK, OPUS_SAMPLE_RATE, count_opus_samples
from measurers.media.parsers.opus_scan import OPENING_PACKETS, PACKETS_MAX, NotPlainOpus, OpusScan

_EBML = 0x1A45DFA3
_SEGMENT = 0x18538067
_SEEK_HEAD = 0x114D9B74
_INFO = 0x1549A966
_TRACKS = 0x1654AE6B
_CUES = 0x1C53BB6B
_TAGS = 0x1254C367
_VOID = 0xEC
_CRC32 = 0xBF
_TIMESTAMP = 0xE7
_SIMPLE_BLOCK = 0xA3
_BLOCK_GROUP = 0xA0
_BLOCK = 0xA1
_BLOCK_DURATION = 0x9B
_DISCARD_PADDING = 0x75A2
_CLUSTER_ID_BYTES = b"\x1f\x43\xb6\x75"
_CONTENT_ENCODINGS_ID_BYTES = b"\x6d\x80"

_OPEN_END = -1
_SIZE_BYTES_MAX = 8
_NUMBER_BYTES_MAX = 4
_SKIPPED_ELEMENTS_MAX = 16

_BLOCK_TRACK_OFFSET = 0
_BLOCK_TIME = slice(1, 3)
_BLOCK_FLAGS_OFFSET = 3
_BLOCK_HEADER_BYTES = 4
_FIRST_TRACK = 0x81
_KEYFRAME_FLAG = 0x80

_MONO_OR_STEREO_PATTERN = re.compile(rb"OpusHead.{10}\0", re.DOTALL)  # The zero is the channel mapping family.
_PACKET_BYTES_MAX = 1 + 1275  # The TOC byte and the largest frame.
_SAMPLES_PER_MS = OPUS_SAMPLE_RATE // 1000
_NS_PER_MS = 1_000_000


class _Element(NamedTuple):
    id: int
    start: int
    """Where its content starts."""
    end: int
    """Where its content ends, or `_OPEN_END`."""


class _Clusters(NamedTuple):
    blocks: list[bytes]
    timestamps_ms: list[int]
    """The timestamp of each cluster."""
    padding_ns: int
    end: int


def scan_webm(data: bytes) -> OpusScan:
    """Count the packets of a file. Raise NotPlainOpus, or IndexError for a cut header or an empty packet."""
    clusters = _read_clusters(data, _skip_headers(data))
    end, _ = _skip_elements(data, clusters.end, (_SEEK_HEAD, _TAGS, _CUES, _VOID))
    # After damage an engine searches for the next cluster, and would find one that lies within another element.
    if end != len(data) or data.count(_CLUSTER_ID_BYTES) != len(clusters.timestamps_ms):
        raise NotPlainOpus
    blocks = clusters.blocks
    packet_samples = count_opus_samples(blocks[0][_BLOCK_HEADER_BYTES:])
    _check_blocks_are_alike(blocks, packet_samples)
    largest_packet = max(blocks, key=len)[_BLOCK_HEADER_BYTES:]
    if len(largest_packet) > _PACKET_BYTES_MAX:
        raise NotPlainOpus
    first_ms = clusters.timestamps_ms[0] + int.from_bytes(blocks[0][_BLOCK_TIME])
    last_ms = clusters.timestamps_ms[-1] + int.from_bytes(blocks[-1][_BLOCK_TIME])
    packet_ms = packet_samples // _SAMPLES_PER_MS
    return OpusScan(
        packet_count=len(blocks),
        opening_packets=[block[_BLOCK_HEADER_BYTES:] for block in blocks[:OPENING_PACKETS]],
        largest_packet=largest_packet,
        packet_ticks=packet_ms,
        ticks_until_last=last_ms - first_ms,
        last_packet_ticks=packet_ms,
        end_padding_samples=(clusters.padding_ns * _SAMPLES_PER_MS + _NS_PER_MS // 2) // _NS_PER_MS,
    )


def _skip_headers(data: bytes) -> int:
    """Check that the headers describe one Opus track, and return where they end."""
    ebml_header = _read_element(data, 0)
    segment = _read_element(data, ebml_header.end)
    if ebml_header.id != _EBML or segment.id != _SEGMENT or segment.end not in (_OPEN_END, len(data)):
        raise NotPlainOpus
    end, header_ids = _skip_elements(data, segment.start, (_SEEK_HEAD, _INFO, _TRACKS, _TAGS, _CUES, _VOID))
    if _TRACKS not in header_ids or data.count(b"OpusHead", 0, end) != 1:
        raise NotPlainOpus
    # An engine unpacks encoded blocks, and splits the packets of more than two channels.
    if _CONTENT_ENCODINGS_ID_BYTES in data[:end] or not _MONO_OR_STEREO_PATTERN.search(data, 0, end):
        raise NotPlainOpus
    return end


def _read_clusters(data: bytes, offset: int) -> _Clusters:
    """Read the row of clusters at an offset, up to the first block that declares padding."""
    blocks: list[bytes] = []
    timestamps_ms = []
    padding_ns = 0
    while data.startswith(_CLUSTER_ID_BYTES, offset) and not padding_ns:
        cluster = _read_element(data, offset)
        offset, _ = _skip_elements(data, cluster.start, (_CRC32,))
        timestamp = _read_element(data, offset)
        if timestamp.id != _TIMESTAMP or not _holds_small_number(timestamp):
            raise NotPlainOpus
        timestamps_ms.append(int.from_bytes(data[timestamp.start : timestamp.end]))
        earlier_block_count = len(blocks)
        end = len(data) if cluster.end == _OPEN_END else cluster.end
        offset, padding_ns = _collect_blocks(data, timestamp.end, end, blocks)
        if cluster.end not in (_OPEN_END, offset) or not earlier_block_count < len(blocks) <= PACKETS_MAX:
            raise NotPlainOpus
    return _Clusters(blocks, timestamps_ms, padding_ns=padding_ns, end=offset)


def _collect_blocks(data: bytes, offset: int, end: int, blocks: list[bytes]) -> tuple[int, int]:
    """Append a cluster's blocks to a list. Return where they stop, and the nanoseconds of padding on the last one."""
    padding_ns = 0
    for _ in range(PACKETS_MAX):
        if offset >= end or padding_ns:
            break
        element_id = data[offset]
        size_byte = data[offset + 1]
        # The size of a simple block is decoded inline, because a call for each block would double the time.
        if element_id == _SIMPLE_BLOCK and 0x40 <= size_byte < 0x7F:  # The size has two bytes, marked by 0x40.
            start = offset + 3
            offset = start + ((size_byte - 0x40) << 8 | data[offset + 2])
            blocks.append(data[start:offset])
        elif element_id == _SIMPLE_BLOCK and 0x80 <= size_byte < 0xFF:  # The size has one byte, marked by 0x80.
            start = offset + 2
            offset = start + size_byte - 0x80
            blocks.append(data[start:offset])
        elif element_id == _BLOCK_GROUP:
            group = _read_element(data, offset)
            block, padding_ns = _read_block_group(data, group)
            blocks.append(block)
            offset = group.end
        else:
            break
    return offset, padding_ns


def _read_block_group(data: bytes, group: _Element) -> tuple[bytes, int]:
    """Return the block of a group and its padding in nanoseconds. Only a padded block may state a duration."""
    block = _read_element(data, group.start)
    offset, duration_ids = _skip_elements(data, block.end, (_BLOCK_DURATION,))
    padding = _read_element(data, offset)
    if block.id != _BLOCK or padding.id != _DISCARD_PADDING:
        raise NotPlainOpus
    if padding.end != group.end or not _holds_small_number(padding):
        raise NotPlainOpus
    padding_ns = int.from_bytes(data[padding.start : padding.end], signed=True)
    if padding_ns < 0 or (duration_ids and not padding_ns):
        raise NotPlainOpus
    return data[block.start : block.end], padding_ns


def _check_blocks_are_alike(blocks: list[bytes], packet_samples: int) -> None:
    """Raise NotPlainOpus unless every block is an unlaced block of the first track with one frame of this length."""
    # Joining the openings of all blocks lets one slice pick a field from each of them.
    width = _BLOCK_HEADER_BYTES + 1
    openings = b"".join([block[:width] for block in blocks])
    if len(openings) < width * len(blocks):
        raise NotPlainOpus
    tracks = set(openings[_BLOCK_TRACK_OFFSET::width])
    has_negative_time = max(set(openings[_BLOCK_TIME.start :: width])) > 0x7F
    flags = set(openings[_BLOCK_FLAGS_OFFSET::width])
    if tracks != {_FIRST_TRACK} or has_negative_time or not flags <= {0, _KEYFRAME_FLAG}:
        raise NotPlainOpus
    for toc in set(openings[_BLOCK_HEADER_BYTES::width]):
        # A packet of one frame is always valid, whereas one of several frames might not decode.
        if toc & OPUS_FRAME_COUNT_CODE_MASK or count_opus_samples(bytes([toc])) != packet_samples:
            raise NotPlainOpus


def _read_element(data: bytes, offset: int) -> _Element:
    if offset == _OPEN_END:  # Nothing can be found after an element of open size.
        raise NotPlainOpus
    # A first byte with n significant bits has 8 - n leading zeros, so its number is 9 - n bytes wide.
    size_offset = offset + 9 - data[offset].bit_length()
    size_width = 9 - data[size_offset].bit_length()
    if size_width > _SIZE_BYTES_MAX:
        raise NotPlainOpus
    start = size_offset + size_width
    all_ones = (1 << 7 * size_width) - 1
    size_bytes = int.from_bytes(data[size_offset:start]) & all_ones
    end = _OPEN_END if size_bytes == all_ones else start + size_bytes
    return _Element(int.from_bytes(data[offset:size_offset]), start, end)


def _holds_small_number(element: _Element) -> bool:
    return 0 < element.end - element.start <= _NUMBER_BYTES_MAX


def _skip_elements(data: bytes, offset: int, ids: tuple[int, ...]) -> tuple[int, list[int]]:
    """Step over the few elements at an offset that have one of these ids. Return where they end, and their ids."""
    skipped_ids: list[int] = []
    while offset < len(data) and len(skipped_ids) < _SKIPPED_ELEMENTS_MAX:
        element = _read_element(data, offset)
        if element.id not in ids or element.end == _OPEN_END:
            break
        offset = element.end
        skipped_ids.append(element.id)
    return offset, skipped_ids
