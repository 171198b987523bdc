"""Counts the packets of simple, uniform Opus audio in one stream of an Ogg file, without FFmpeg.

`opus_scan` says what plain means, and `ogg` describes pages. An Opus stream (RFC 7845) opens with two header packets,
OpusHead and OpusTags, each of which closes a page with granule position 0. The granule position of every later page is
the number of samples up to its last complete packet. Only the last page may state fewer, which marks the rest as
padding.
"""

import zlib
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

from measurers.media.parsers import ogg
from measurers.media.parsers.audio_codecs import count_opus_samples
from measurers.media.parsers.opus_scan import OPENING_PACKETS, PACKETS_MAX, NotPlainOpus, OpusScan

_HEADER_PACKETS = 2
_AUDIO_PAGES_MIN = 2  # On a lone page of audio, a late start cannot be told from padding.
_TAGS_BYTES_MAX = 512 * 1024  # Each further page of tags copies those before it.
_PACKET_SAMPLES_MAX = 5760  # Opus allows 120 ms in a packet.

_PAGE_OPENING = ogg.CAPTURE_PATTERN + b"\0"  # The zero is the version.
_ENDS_PACKET_BY_SEGMENT_SIZE = b"\1" * ogg.FULL_SEGMENT_BYTES + b"\0"
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_CRC_INVERSION = 0xFFFFFFFF
_CRC_BYTES = 4


class _Stream(NamedTuple):
    packets: list[bytes]
    """All packets, with the two headers."""
    positions: list[tuple[int, int]]
    """For each page that completes a packet, the number of packets so far and the granule position."""
    has_last_page_flag: bool


def scan_ogg(data: bytes) -> OpusScan:
    """Count the packets of a link. Raise NotPlainOpus, or IndexError for a cut header or an empty packet."""
    stream = _read_stream(data)
    if len(stream.positions) < _HEADER_PACKETS + _AUDIO_PAGES_MIN or not _opens_with_headers(stream):
        raise NotPlainOpus
    packets = stream.packets[_HEADER_PACKETS:]
    packet_samples = count_opus_samples(packets[0])
    last_packet_samples = count_opus_samples(packets[-1])
    samples_until_last = (len(packets) - 1) * packet_samples
    _, final_position = stream.positions[-1]
    padding_samples = samples_until_last + last_packet_samples - final_position
    if not 0 <= padding_samples < last_packet_samples <= packet_samples <= _PACKET_SAMPLES_MAX:
        raise NotPlainOpus
    if padding_samples and not stream.has_last_page_flag:
        raise NotPlainOpus
    inner_positions = stream.positions[_HEADER_PACKETS:-1]
    if any(position != (count - _HEADER_PACKETS) * packet_samples for count, position in inner_positions):
        raise NotPlainOpus
    length_fields = {packet[:2] for packet in packets[:-1]}
    if any(count_opus_samples(field) != packet_samples for field in length_fields):
        raise NotPlainOpus
    return OpusScan(
        packet_count=len(packets),
        opening_packets=packets[:OPENING_PACKETS],
        largest_packet=max(packets, key=len),
        packet_ticks=packet_samples,
        ticks_until_last=samples_until_last,
        last_packet_ticks=last_packet_samples - padding_samples,
        end_padding_samples=padding_samples,
    )


def _opens_with_headers(stream: _Stream) -> bool:
    """Return whether each of the two header packets closes a page at position 0."""
    return stream.positions[:_HEADER_PACKETS] == [(1, 0), (2, 0)] and stream.packets[1].startswith(b"OpusTags")


def _read_stream(data: bytes) -> _Stream:
    """Split the pages into packets. Every page must be intact, and belong to the same stream."""
    packets: list[bytes] = []
    positions = []
    unfinished_packet = b""
    flags = 0
    offset = 0
    while offset < len(data):
        body_start = offset + ogg.HEADER_BYTES + data[offset + ogg.SEGMENT_COUNT_OFFSET]
        segment_table = data[offset + ogg.HEADER_BYTES : body_start]
        end = body_start + sum(segment_table)
        if not segment_table or end > len(data) or len(packets) > PACKETS_MAX:
            raise NotPlainOpus
        page = data[offset:end]
        flags = page[ogg.FLAGS_OFFSET]
        _check_flags(flags, is_first=offset == 0, is_last=end == len(data), continues_packet=bool(unfinished_packet))
        if page[ogg.SERIAL_NUMBER] != data[ogg.SERIAL_NUMBER] or not _is_page_intact(page):
            raise NotPlainOpus

        segment_bounds = accumulate(segment_table, initial=body_start)
        is_packet_bound = b"\1" + segment_table.translate(_ENDS_PACKET_BY_SEGMENT_SIZE)
        packet_bounds = list(compress(segment_bounds, is_packet_bound))
        completed_packets = [data[start:stop] for start, stop in pairwise(packet_bounds)]
        remainder = data[packet_bounds[-1] : end]
        if completed_packets:
            completed_packets[0] = unfinished_packet + completed_packets[0]
            packets += completed_packets
            positions.append((len(packets), int.from_bytes(page[ogg.GRANULE_POSITION], "little")))
            unfinished_packet = remainder
        else:
            unfinished_packet += remainder
            # Only the tags are long enough to fill a page.
            if len(packets) >= _HEADER_PACKETS or len(unfinished_packet) > _TAGS_BYTES_MAX:
                raise NotPlainOpus
        offset = end
    if unfinished_packet:
        raise NotPlainOpus
    return _Stream(packets, positions, has_last_page_flag=bool(flags & ogg.LAST_PAGE_FLAG))


def _check_flags(flags: int, *, is_first: bool, is_last: bool, continues_packet: bool) -> None:
    """Raise NotPlainOpus unless a page's flags match its place. The last page need not be flagged as the last."""
    expected_flags = 0
    if is_first:
        expected_flags |= ogg.FIRST_PAGE_FLAG
    if continues_packet:
        expected_flags |= ogg.CONTINUED_PACKET_FLAG
    if is_last:
        flags &= ~ogg.LAST_PAGE_FLAG
    if flags != expected_flags:
        raise NotPlainOpus


def _is_page_intact(page: bytes) -> bool:
    """Return whether a page has the right opening and checksum.

    Ogg's CRC is that of zlib with the bits of each byte in the other order, and without zlib's two inversions. It is
    computed with zeros in the place of the checksum.
    """
    mirrored = page.translate(_REVERSED_BITS)
    crc = zlib.crc32(mirrored[: ogg.CHECKSUM.start] + bytes(_CRC_BYTES), _CRC_INVERSION)
    crc = zlib.crc32(mirrored[ogg.CHECKSUM.stop :], crc) ^ _CRC_INVERSION
    return page.startswith(_PAGE_OPENING) and crc == int.from_bytes(mirrored[ogg.CHECKSUM])
