"""Seeded edits of media files. Each takes the bytes and gives new ones, and knows just enough of the format."""

import random
import re
import struct

CHUNK_NAMES = re.compile(
    rb"data|fmt |LIST|SSND|COMM|desc|RIFF|FORM|ds64|fcTL|fdAT|IDAT|acTL|ANMF|VP8X|OggS|!\xf9\x04|ID3|Xing|Info"
    rb"|moov|trak|mdat|mvhd|mdhd|hdlr|elst|stsd|stts|ctts|stsc|stsz|stco|\xff[\xf1\xfb\xf3\xe3\xfd]"
)
MP4_PARENTS = (b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl")


def place(chance: random.Random, data: bytes) -> int:
    """Mostly the start of a chunk, box, page or frame; each name as often as any other."""
    by_name: dict[bytes, list[int]] = {}
    for match in CHUNK_NAMES.finditer(data):
        by_name.setdefault(match[0], []).append(match.start())
    if not by_name or chance.random() < 0.2:
        return chance.choice([0, len(data), chance.randrange(len(data) + 1)])
    name = chance.choice(sorted(by_name))
    size_comes_first = (data[4:8] == b"ftyp" or data.startswith(b"\x89PNG")) and len(name) == 4
    return max(0, chance.choice(by_name[name]) - 4 * size_comes_first)


def filler(chance: random.Random) -> bytes:
    size = chance.choice([1, 2, 7, 64, 700, 5000])
    return chance.choice([bytes(size), chance.randbytes(size), (b"text " * size)[:size], b"\xff" * size])


def insert_bytes(chance, data, other):
    at = place(chance, data)
    return data[:at] + filler(chance) + data[at:]


def space_out(chance, data, other):
    """The same few bytes before every nth frame or chunk, from some place on."""
    at, gap, nth = place(chance, data), filler(chance)[:9], chance.randrange(1, 5)
    marks = [match.start() for match in re.finditer(re.escape(data[at : at + 2]), data) if match.start() >= at][::nth]
    return gap.join(data[start:end] for start, end in zip([0, *marks], [*marks, len(data)], strict=True))


def insert_a_tag(chance, data, other):
    """Its header claims some or all of what follows."""
    at = place(chance, data)
    size = chance.choice([len(data) - at, chance.randrange(len(data) - at + 1)])
    headers = [
        b"ID3\x04\0\0" + bytes(size >> shift & 127 for shift in (21, 14, 7, 0)),
        b"APETAGEX" + struct.pack("<IIII8x", 2000, size, 1, 0xA0000000),
        b"TAG",
        chance.choice([b"LIST", b"data", b"JUNK"]) + struct.pack("<I", size),
        chance.choice([b"ANNO", b"SSND"]) + struct.pack(">I", size),
    ]
    return data[:at] + chance.choice(headers) + data[at:]


def repeat_a_stretch(chance, data, other):
    start, end = sorted((place(chance, data), place(chance, data)))
    return data[:end] + data[start:end] * chance.randrange(1, 4) + data[end:]


def remove_a_stretch(chance, data, other):
    start, end = sorted((place(chance, data), place(chance, data)))
    return data[:start] + data[end:]


def change_a_number(chance, data, other):
    at = place(chance, data) + chance.choice([0, 4, 4, 4, 8, 12, 16, 20, 24, 28, chance.randrange(40)])
    order = "little" if data[:4] in (b"RIFF", b"RF64", b"riff", b"OggS", b"GIF8") else "big"
    old = int.from_bytes(data[at : at + 4], order)
    new = chance.choice([0, 1, old // 2, old // 10, old - 1, old + 1, old * 2, 2**32 - 1, len(data) - at])
    return data[:at] + (new % 2**32).to_bytes(4, order) + data[at + 4 :]


def flip_bytes(chance, data, other):
    edited = bytearray(data)
    for _ in range(chance.randrange(1, 4) if data else 0):
        edited[min(len(data) - 1, place(chance, data) + chance.randrange(32))] = chance.randrange(256)
    return bytes(edited)


def join(chance, data, other):
    first = data[: chance.choice([len(data), len(data), place(chance, data)])]
    return first + other[chance.choice([0, 0, place(chance, other)]) :]


def cut(chance, data, other):
    return data[: chance.randrange(len(data) + 1)]


def boxes(data, start=0, end=None, parents=()):
    """The name, start, end and parents' starts of every MP4 box."""
    end = len(data) if end is None else end
    while start + 8 <= end and 8 <= (size := int.from_bytes(data[start : start + 4])) <= end - start:
        yield data[start + 4 : start + 8], start, start + size, parents
        if data[start + 4 : start + 8] in MP4_PARENTS:
            yield from boxes(data, start + 8, start + size, (*parents, start))
        start += size


def splice_box(data, start, end, parents, new):
    """Keeps the sizes of the boxes around it right."""
    edited = bytearray(data[:start] + new + data[end:])
    for at in parents:
        edited[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(new) - (end - start)).to_bytes(4)
    return bytes(edited)


def add_a_track_or_box(chance, data, other):
    """Puts an edited copy of a track, or of another box, before or after it."""
    if not (found := [box for box in boxes(data) if box[3]]):
        return repeat_a_stretch(chance, data, other)
    tracks = [box for box in found if box[0] == b"trak"]
    _, start, end, parents = chance.choice(chance.choice([tracks or found, found]))
    original = data[start:end]
    copy = original[:8] + change_a_number(chance, original, other)[8 : len(original)]
    return splice_box(data, start, end, parents, chance.choice([copy + original, original + copy]))


def mend_ogg_checksums(data):
    """Otherwise a demuxer drops every edited page."""
    edited = bytearray(data)
    for at in (match.start() for match in re.finditer(b"OggS", data) if match.start() + 27 <= len(data)):
        body = at + 27 + data[at + 26]
        checksum = 0
        for byte in data[at : at + 22] + bytes(4) + data[at + 26 : body + sum(data[at + 27 : body])]:
            checksum = (checksum << 8 & 0xFFFFFFFF) ^ _CRC[checksum >> 24 ^ byte]
        edited[at + 22 : at + 26] = checksum.to_bytes(4, "little")
    return bytes(edited)


def _crc_entry(value):
    for _ in range(8):
        value = value << 1 ^ (0x104C11DB7 if value >> 31 else 0)
    return value


_CRC = [_crc_entry(byte << 24) for byte in range(256)]
EDITS = (
    insert_bytes,
    space_out,
    insert_a_tag,
    repeat_a_stretch,
    remove_a_stretch,
    change_a_number,
    change_a_number,
    flip_bytes,
    join,
    cut,
    add_a_track_or_box,
)
