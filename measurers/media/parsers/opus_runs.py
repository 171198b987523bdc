"""Counts the packets of plain Opus in Ogg or WebM, in a fraction of the time that an engine takes to hand them over.

Plain means one stream of equally long packets, with nothing around or between them that could play. No scan mends or
passes over damage: at the first surprise it gives None, and the engine reads every packet.
"""

import re
import zlib
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

from measurers.media.media_file import Part
from measurers.media.parsers.codecs import opus_samples

OPENING_PACKETS = 12
_FILE_BYTES_MAX = 16 * 1024 * 1024  # A file is read in one piece.
_TAGS_BYTES_MAX = 512 * 1024  # Each further page of them copies those before it.
_PACKET_SAMPLES_MAX = 5760
_FRAME_BYTES_MAX = 1275
_PACKETS_MAX = 200_000  # Bounds the memory, and the time between two looks at the clock.

_CONTINUES, _BEGINS, _ENDS = 1, 2, 4
_ENDS_A_PACKET = b"\1" * 255 + b"\0"  # By the size of a segment.
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_EBML, _SEGMENT, _SEEK_HEAD, _INFO = 0x1A45DFA3, 0x18538067, 0x114D9B74, 0x1549A966
_TRACKS, _CLUSTER, _CUES, _TAGS = 0x1654AE6B, 0x1F43B675, 0x1C53BB6B, 0x1254C367
_VOID, _CHECKSUM, _TIMESTAMP, _SIMPLE_BLOCK, _BLOCK_GROUP, _BLOCK = 0xEC, 0xBF, 0xE7, 0xA3, 0xA0, 0xA1
_DISCARD_PADDING, _BLOCK_DURATION, _CONTENT_ENCODINGS = 0x75A2, 0x9B, 0x6D80
_MONO_OR_STEREO = re.compile(rb"OpusHead.{10}\0", re.DOTALL)


class Run(NamedTuple):
    """Ticks are samples, or in WebM milliseconds."""

    packets: int
    opening: list[bytes]
    """The first packets, by which to see that an engine reads the same stream."""
    largest: bytes
    packet_ticks: int
    """Of each packet but the last."""
    until_last_ticks: int
    """From the first packet to the last, by their timestamps."""
    last_ticks: int
    padding_samples: int = 0


def scan(part: Part, container: str) -> Run | None:
    """The container goes by FFmpeg's name."""
    size_bytes = part.end - part.start
    if container not in ("ogg", "matroska") or size_bytes > _FILE_BYTES_MAX:
        return None
    try:
        return (_ogg if container == "ogg" else _webm)(part.read(0, size_bytes))
    except IndexError:  # It ends within a header, or has an empty packet.
        return None


def _ogg(data: bytes) -> Run | None:
    """Every page must be intact, and state the number of samples so far. Only the last may state fewer."""
    packets: list[bytes] = []
    positions: list[tuple[int, int]] = []  # The packets of sound so far and the stated samples, page by page.
    at, rest, flags = 0, b"", 0
    while at < len(data):
        flags, body, done = data[at + 5], at + 27 + data[at + 26], len(packets)
        end = body + sum(sizes := data[at + 27 : body])
        ends = _ENDS if end == len(data) else 0
        # Only the first page begins the stream, only the last may end it, and a packet goes on where it left off.
        if flags | ends != _BEGINS * (at == 0) | _CONTINUES * bool(rest) | ends or done > _PACKETS_MAX:
            return None
        if not sizes or end > len(data) or data[at + 14 : at + 18] != data[14:18] or not _is_intact(data[at:end]):
            return None
        bounds = list(compress(accumulate(sizes, initial=body), b"\1" + sizes.translate(_ENDS_A_PACKET)))
        packets += [data[start:stop] for start, stop in pairwise(bounds)]
        if len(packets) > done:
            packets[done], rest = rest + packets[done], b""
        rest += data[bounds[-1] : end]
        if len(packets) > done:
            positions.append((len(packets) - 2, int.from_bytes(data[at + 6 : at + 14], "little")))
        elif done > 1 or len(rest) > _TAGS_BYTES_MAX:  # Only tags are so long as to fill a page.
            return None
        at = end
    # Each of the two headers closes a page. On a lone page of sound, a late start cannot be told from padding.
    if rest or len(positions) < 4 or positions[:2] != [(-1, 0), (0, 0)] or not packets[1].startswith(b"OpusTags"):
        return None
    each, last = opus_samples(packets[2]), opus_samples(packets[-1])
    until_last = (len(packets) - 3) * each
    padding = until_last + last - positions[-1][1]
    if not 0 <= padding < last <= each <= _PACKET_SAMPLES_MAX or (padding and not flags & _ENDS):
        return None
    if any(samples != count * each for count, samples in positions[2:-1]):
        return None
    if any(opus_samples(head) != each for head in {packet[:2] for packet in packets[2:-1]}):
        return None
    sound = packets[2:]
    return Run(len(sound), sound[:OPENING_PACKETS], max(sound, key=len), each, until_last, last - padding, padding)


def _is_intact(page: bytes) -> bool:
    """Ogg's checksum is zlib's with the bits of each byte in the other order, and without its two inversions."""
    mirrored = page.translate(_BITS_REVERSED)
    checksum = zlib.crc32(mirrored[26:], zlib.crc32(mirrored[:22] + bytes(4), 0xFFFFFFFF)) ^ 0xFFFFFFFF
    return page.startswith(b"OggS\0") and checksum.to_bytes(4, "little") == mirrored[22:26][::-1]


def _webm(data: bytes) -> Run | None:
    """Headers, then clusters of one track's blocks, then indexes. A recorder leaves the sizes of clusters open."""
    name, _, at = _element(data, 0)
    segment, at, end = _element(data, at)
    if (name, segment) != (_EBML, _SEGMENT) or end not in (-1, len(data)):
        return None
    at, headers = _skip(data, at, (_SEEK_HEAD, _INFO, _TRACKS, _TAGS, _CUES, _VOID))
    # An engine unpacks encoded blocks, and splits the packets of more than two channels.
    if _TRACKS not in headers or _CONTENT_ENCODINGS.to_bytes(2) in data[:at]:
        return None
    if data.count(b"OpusHead", 0, at) != 1 or not _MONO_OR_STEREO.search(data, 0, at):
        return None
    blocks: list[bytes] = []
    clusters = first_ms = cluster_ms = padding_ns = 0
    while data.startswith(_CLUSTER.to_bytes(4), at) and not padding_ns:
        _, at, end = _element(data, at)
        name, start, at = _element(data, _skip(data, at, (_CHECKSUM,))[0])
        if name != _TIMESTAMP or not 0 < at - start <= 4:
            return None
        cluster_ms, done = int.from_bytes(data[start:at]), len(blocks)
        at, padding_ns = _blocks(data, at, len(data) if end < 0 else end, blocks)
        if end not in (-1, at) or not done < len(blocks) <= _PACKETS_MAX:
            return None
        first_ms, clusters = first_ms if clusters else cluster_ms, clusters + 1
    # After damage an engine searches for the next cluster, and would find one that lies within another element.
    at, _ = _skip(data, at, (_SEEK_HEAD, _TAGS, _CUES, _VOID))
    if at != len(data) or data.count(_CLUSTER.to_bytes(4)) != clusters:
        return None
    # A block is its track, two bytes of time and its flags, then the packet. A packet of one frame is always valid.
    heads = b"".join([block[:5] for block in blocks])
    tracks, times, flags, layouts = (set(heads[column::5]) for column in (0, 1, 3, 4))
    each = opus_samples(blocks[0][4:])
    if len(heads) < 5 * len(blocks) or tracks != {0x81} or max(times) > 127 or flags - {0, 0x80}:
        return None
    if any(layout & 3 or opus_samples(bytes([layout])) != each for layout in layouts):
        return None
    until_last_ms = cluster_ms + int.from_bytes(blocks[-1][1:3]) - first_ms - int.from_bytes(blocks[0][1:3])
    padding = (padding_ns * 48 + 500_000) // 1_000_000
    opening, largest = [block[4:] for block in blocks[:OPENING_PACKETS]], max(blocks, key=len)[4:]
    if len(largest) > 1 + _FRAME_BYTES_MAX:
        return None
    return Run(len(blocks), opening, largest, each // 48, until_last_ms, each // 48, padding)


def _blocks(data: bytes, at: int, end: int, blocks: list[bytes]) -> tuple[int, int]:
    """Collects a cluster's blocks. Gives where they stop, and the nanoseconds of padding if the last declares any."""
    padding_ns = 0
    for _ in range(_PACKETS_MAX):
        if at >= end or padding_ns:
            break
        name, size = data[at], data[at + 1]
        # Sizes of one byte or two are read in place, since a call for each block would double the time.
        if name == _SIMPLE_BLOCK and 0x40 <= size < 0x7F:
            start = at + 3
            at = stop = start + ((size - 0x40) << 8 | data[at + 2])
        elif name == _SIMPLE_BLOCK and 0x80 <= size < 0xFF:
            start = at + 2
            at = stop = start + size - 0x80
        elif name == _BLOCK_GROUP:
            _, inside, group_end = _element(data, at)
            block, start, stop = _element(data, inside)
            after, durations = _skip(data, stop, (_BLOCK_DURATION,))
            name, value, value_end = _element(data, after)
            if (block, name, value_end) != (_BLOCK, _DISCARD_PADDING, group_end) or not 0 < value_end - value <= 4:
                break
            padding_ns = int.from_bytes(data[value:value_end], signed=True)
            if padding_ns < 0 or (durations and not padding_ns):
                break
            at = group_end
        else:
            break
        blocks.append(data[start:stop])
    return at, padding_ns


def _element(data: bytes, at: int) -> tuple[int, int, int]:
    """Its ID, and where its content starts and ends. The end is -1 where the size is left open."""
    size_at = at + 9 - data[at].bit_length()
    width = 9 - data[size_at].bit_length()
    if at < 0 or width > 8:
        raise IndexError
    start, left_open = size_at + width, (1 << 7 * width) - 1
    size_bytes = int.from_bytes(data[size_at:start]) & left_open
    return int.from_bytes(data[at:size_at]), start, -1 if size_bytes == left_open else start + size_bytes


def _skip(data: bytes, at: int, names: tuple[int, ...]) -> tuple[int, list[int]]:
    """Where the few elements of these kinds end, and which they are."""
    found: list[int] = []
    while at < len(data) and len(found) < 16:
        name, _, end = _element(data, at)
        if name not in names or end < 0:
            break
        at = end
        found.append(name)
    return at, found
