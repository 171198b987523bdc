"""Seeded edits of media files, for the fuzzer.

Each edit takes a random generator, a file's bytes and the bytes of another file, and returns new bytes. It knows just
enough of the formats to strike where a parser looks.
"""

import random
import re
import struct
from typing import NamedTuple

# The names with which chunks, boxes, pages and frames begin.
_MARKER_PATTERN = re.compile(
    rb"data|fmt |LIST|SSND|COMM|desc|RIFF|FORM|ds64|fcTL|fdAT|IDAT|acTL|ANMF|VP8X|OggS|!\xf9\x04|ID3|Xing|Info"
    rb"|moov|trak|mdat|mvhd|mdhd|hdlr|elst|stsd|stts|ctts|stsc|stsz|stco|\xff[\xf1\xfb\xf3\xe3\xfd]"
)
_LITTLE_ENDIAN_OPENINGS = (b"RIFF", b"RF64", b"riff", b"OggS", b"GIF8")
_MP4_CONTAINERS = (b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl")
_BOX_HEADER_BYTES = 8

_OGG_CHECKSUM_OFFSET = 22
_OGG_SEGMENT_COUNT_OFFSET = 26
_OGG_HEADER_BYTES = 27
_OGG_CRC_POLYNOMIAL = 0x104C11DB7


def _choose_offset(rng: random.Random, data: bytes) -> int:
    """Choose an offset, which is mostly the start of a chunk, box, page or frame. Each name is equally likely."""
    offsets_by_marker: dict[bytes, list[int]] = {}
    for match in _MARKER_PATTERN.finditer(data):
        offsets_by_marker.setdefault(match[0], []).append(match.start())
    if not offsets_by_marker or rng.random() < 0.2:
        return rng.choice([0, len(data), rng.randrange(len(data) + 1)])
    marker = rng.choice(sorted(offsets_by_marker))
    offset = rng.choice(offsets_by_marker[marker])
    size_precedes_name = data[4:8] == b"ftyp" or data.startswith(b"\x89PNG")
    if size_precedes_name and len(marker) == 4:
        return max(0, offset - 4)
    return offset


def _choose_range(rng: random.Random, data: bytes) -> list[int]:
    return sorted((_choose_offset(rng, data), _choose_offset(rng, data)))


def _choose_filler(rng: random.Random) -> bytes:
    size = rng.choice([1, 2, 7, 64, 700, 5000])
    return rng.choice([bytes(size), rng.randbytes(size), (b"text " * size)[:size], b"\xff" * size])


def encode_id3_header(content_bytes: int) -> bytes:
    """Return the header of an ID3v2.4 tag, which has seven bits of the size in each of its last four bytes."""
    return b"ID3\x04\0\0" + bytes(content_bytes >> shift & 0x7F for shift in (21, 14, 7, 0))


def insert_bytes(rng, data, other):
    offset = _choose_offset(rng, data)
    return data[:offset] + _choose_filler(rng) + data[offset:]


def space_out_frames(rng, data, other):
    """Put the same few bytes before every nth frame or chunk, from some place on."""
    offset = _choose_offset(rng, data)
    gap = _choose_filler(rng)[:9]
    step = rng.randrange(1, 5)
    opening = re.escape(data[offset : offset + 2])
    cuts = [match.start() for match in re.finditer(opening, data) if match.start() >= offset][::step]
    return gap.join(data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True))


def insert_tag_header(rng, data, other):
    """Insert the header of a tag, which claims some or all of what follows."""
    offset = _choose_offset(rng, data)
    remaining_bytes = len(data) - offset
    size = rng.choice([remaining_bytes, rng.randrange(remaining_bytes + 1)])
    headers = [
        encode_id3_header(size),
        b"APETAGEX" + struct.pack("<IIII8x", 2000, size, 1, 0xA0000000),
        b"TAG",
        rng.choice([b"LIST", b"data", b"JUNK"]) + struct.pack("<I", size),
        rng.choice([b"ANNO", b"SSND"]) + struct.pack(">I", size),
    ]
    return data[:offset] + rng.choice(headers) + data[offset:]


def repeat_range(rng, data, other):
    start, end = _choose_range(rng, data)
    return data[:end] + data[start:end] * rng.randrange(1, 4) + data[end:]


def remove_range(rng, data, other):
    start, end = _choose_range(rng, data)
    return data[:start] + data[end:]


def change_number(rng, data, other):
    """Change a 32-bit number near the start of a chunk or box, which is often a size or a count."""
    offset = _choose_offset(rng, data) + rng.choice([0, 4, 4, 4, 8, 12, 16, 20, 24, 28, rng.randrange(40)])
    byte_order = "little" if data.startswith(_LITTLE_ENDIAN_OPENINGS) else "big"
    old = int.from_bytes(data[offset : offset + 4], byte_order)
    new = rng.choice([0, 1, old // 2, old // 10, old - 1, old + 1, old * 2, 2**32 - 1, len(data) - offset])
    return data[:offset] + (new % 2**32).to_bytes(4, byte_order) + data[offset + 4 :]


def change_bytes(rng, data, other):
    if not data:
        return data
    edited = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        value = rng.randrange(256)
        offset = _choose_offset(rng, data) + rng.randrange(32)
        edited[min(offset, len(data) - 1)] = value
    return bytes(edited)


def join_files(rng, data, other):
    end = rng.choice([len(data), len(data), _choose_offset(rng, data)])
    other_start = rng.choice([0, 0, _choose_offset(rng, other)])
    return data[:end] + other[other_start:]


def cut_off(rng, data, other):
    return data[: rng.randrange(len(data) + 1)]


class _Box(NamedTuple):
    type: bytes
    start: int
    end: int
    parent_starts: tuple[int, ...]


def _iter_boxes(data, start, end, parent_starts=()):
    """Yield the MP4 boxes in a range, at all levels."""
    while start + _BOX_HEADER_BYTES <= end:
        size, box_type = struct.unpack_from(">I4s", data, start)
        if not _BOX_HEADER_BYTES <= size <= end - start:
            return
        yield _Box(box_type, start, start + size, parent_starts)
        if box_type in _MP4_CONTAINERS:
            yield from _iter_boxes(data, start + _BOX_HEADER_BYTES, start + size, (*parent_starts, start))
        start += size


def _replace_box(data, box, replacement):
    """Put other bytes in the place of a box, and correct the sizes of the boxes around it."""
    edited = bytearray(data[: box.start] + replacement + data[box.end :])
    growth = len(edited) - len(data)
    for start in box.parent_starts:
        parent_size = int.from_bytes(data[start : start + 4])
        edited[start : start + 4] = (parent_size + growth).to_bytes(4)
    return bytes(edited)


def duplicate_box(rng, data, other):
    """Put an edited copy of a track, or of another box, before or after it."""
    inner_boxes = [box for box in _iter_boxes(data, 0, len(data)) if box.parent_starts]
    if not inner_boxes:
        return repeat_range(rng, data, other)
    tracks = [box for box in inner_boxes if box.type == b"trak"]
    candidates = rng.choice([tracks or inner_boxes, inner_boxes])
    box = rng.choice(candidates)
    original = data[box.start : box.end]
    copy = original[:_BOX_HEADER_BYTES] + change_number(rng, original, other)[_BOX_HEADER_BYTES : len(original)]
    return _replace_box(data, box, rng.choice([copy + original, original + copy]))


EDITS = (
    insert_bytes,
    space_out_frames,
    insert_tag_header,
    repeat_range,
    remove_range,
    change_number,
    change_number,  # It is listed twice so that it is chosen twice as often.
    change_bytes,
    join_files,
    cut_off,
    duplicate_box,
)


def list_ogg_pages(data):
    """List the offsets at which Ogg pages begin."""
    return [match.start() for match in re.finditer(b"OggS", data)]


def repair_ogg_checksums(data):
    """Give every Ogg page its right checksum, without which a demuxer drops an edited page."""
    edited = bytearray(data)
    for start in list_ogg_pages(data):
        table_start = start + _OGG_HEADER_BYTES
        if table_start > len(data):
            continue
        body_start = table_start + data[start + _OGG_SEGMENT_COUNT_OFFSET]
        end = body_start + sum(data[table_start:body_start])
        field = start + _OGG_CHECKSUM_OFFSET
        checksum = _compute_ogg_crc(data[start:field] + bytes(4) + data[field + 4 : end])
        edited[field : field + 4] = checksum.to_bytes(4, "little")
    return bytes(edited)


def _compute_ogg_crc(page):
    crc = 0
    for byte in page:
        crc = (crc << 8 & 0xFFFFFFFF) ^ _OGG_CRC_TABLE[crc >> 24 ^ byte]
    return crc


def _compute_crc_table_entry(byte):
    value = byte << 24
    for _ in range(8):
        value <<= 1
        if value >> 32:
            value ^= _OGG_CRC_POLYNOMIAL
    return value


_OGG_CRC_TABLE = [_compute_crc_table_entry(byte) for byte in range(256)]
