"""Reads a length from the sample tables of an MP4 or MOV file, without touching the samples.

The tables give every frame its time and place, so they are not a claim: they are what a player follows. Anything
out of the ordinary (fragments, several edits, tables that disagree with each other or with the file's size) is
left to an engine.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, chain, repeat, starmap
from operator import add

from measurers.media.reading import Length, MediaFile, OtherKind, Unreadable
from pricing.task import Kind

_INDEX_BYTES_MAX = 64 * 1024 * 1024
_FRAMES_MAX = 16_000_000
_TOP_BOXES_MAX = 64
_HANDLERS = {b"soun": "audio", b"vide": "video", b"pict": "video"}
_VIDEO_CODECS = re.compile(rb"avc[13]|hvc1|hev1|dvh[1e]|av01|vp0[89]|mp4v|s263|ap[c4].|jpeg", re.DOTALL)
_ITUNES_PADDING = re.compile(rb"iTunSMPB.{16} ?[0-9A-F]{8} 0000([0-3][0-9A-F]{3}) 0000([0-3][0-9A-F]{3})", re.DOTALL)

Boxes = dict[bytes, memoryview]


class _Unusual(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Indexed:
    length: Length
    frame_seconds: Fraction | None = None
    """For audio, how long the tables say that each frame is. A decoder has to confirm it."""


def read(file: MediaFile, kind: Kind) -> Indexed | None:
    try:
        return _measure(file, _movie(file), kind)
    except (_Unusual, LookupError, struct.error, ZeroDivisionError):
        return None


def is_cut(file: MediaFile) -> bool:
    """Whether the file ends within a box."""
    offset = 0
    try:
        while offset < file.size_bytes:
            offset += _header(file.read(offset, 16), 0, file.size_bytes - offset)[0]
    except (_Unusual, struct.error):
        return True
    return False


def _movie(file: MediaFile) -> memoryview:
    offset = 0
    for _ in range(_TOP_BOXES_MAX):
        size, name, header_bytes = _header(file.read(offset, 16), 0, file.size_bytes - offset)
        if name == b"moov" and size <= _INDEX_BYTES_MAX:
            return memoryview(file.read(offset + header_bytes, size - header_bytes))
        offset += size
    raise _Unusual


def _header(data: bytes | memoryview, at: int, room: int) -> tuple[int, bytes, int]:
    size, name = struct.unpack_from(">I4s", data, at)
    size, header_bytes = (struct.unpack_from(">Q", data, at + 8)[0], 16) if size == 1 else (size or room, 8)
    if not header_bytes <= size <= room:
        raise _Unusual
    return size, name, header_bytes


def _children(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    for _ in range(1000):
        if at + 8 > len(data):
            return
        size, name, header_bytes = _header(data, at, len(data) - at)
        yield name, data[at + header_bytes : at + size]
        at += size
    raise _Unusual


def _flatten(track: memoryview) -> Boxes:
    boxes = dict(_children(track))
    for parent in (b"edts", b"tref", b"mdia", b"minf", b"dinf", b"stbl"):
        if parent in boxes:
            boxes = dict(_children(boxes[parent])) | boxes  # QuickTime has a second, unrelated `hdlr` in `minf`.
    return boxes


def _rows(table: memoryview, row: str) -> Iterator[tuple[int, ...]]:
    size = int.from_bytes(table[4:8]) * struct.calcsize(row)
    if 8 + size > len(table):
        raise _Unusual
    return struct.iter_unpack(row, table[8 : 8 + size])


def _clock(header: memoryview) -> tuple[int, int]:
    """The ticks a second and the stated duration of a movie or a track."""
    return struct.unpack_from(">IQ", header, 20) if header[0] else struct.unpack_from(">II", header, 12)


def _measure(file: MediaFile, movie: memoryview, kind: Kind) -> Indexed:
    top = dict(_children(movie))
    tracks = [_flatten(body) for name, body in _children(movie) if name == b"trak"]
    kinds = [_HANDLERS.get(bytes(each[b"hdlr"][8:12])) for each in tracks]
    for each in tracks:
        _check_size(each, file.size_bytes)
    if kind not in kinds:
        if any(kinds):
            raise OtherKind(f"it has no {kind} track")
        raise _Unusual
    track = tracks[kinds.index(kind)]
    if b"dref" in track and not track[b"dref"][19] & 1:
        raise Unreadable("it refers to another file for its media, and references are never followed")
    count = int.from_bytes(track[b"stsz"][8:12])
    if b"mvex" in top or not 1 < count <= _FRAMES_MAX or int.from_bytes(track[b"stsd"][4:8]) != 1:
        raise _Unusual
    _check_tables(track, count, file.size_bytes)

    (movie_scale, movie_ticks), (scale, _) = _clock(top[b"mvhd"]), _clock(track[b"mdhd"])
    start, end = _edit(track, Fraction(scale, movie_scale))
    claimed = Fraction(movie_ticks, movie_scale) or None
    if kind == "audio":
        ticks, frame_ticks = _audio_ticks(track, start, end, top.get(b"udta", b""))
        return Indexed(Length(Fraction(ticks, scale), "index", claimed), Fraction(frame_ticks, scale))
    chapters = {bytes(each[b"chap"][at : at + 4]) for each in tracks if b"chap" in each for at in (0, 4)}
    track_id = bytes(track[b"tkhd"][20:24] if track[b"tkhd"][0] else track[b"tkhd"][12:16])
    if track_id in chapters or not _VIDEO_CODECS.fullmatch(track[b"stsd"][12:16]):
        raise _Unusual
    return Indexed(Length(Fraction(_video_ticks(track, start, end), scale), "index", claimed))


def _check_size(track: Boxes, file_bytes: int) -> None:
    """An engine allocates a row for every sample listed, except for plain audio, where each lasts one tick."""
    runs, _, ticks = struct.unpack_from(">III", bytes(track[b"stts"][4:16]).ljust(12))
    plain = bytes(track[b"hdlr"][8:12]) == b"soun" and runs == ticks == 1
    if not plain and int.from_bytes(track.get(b"stsz", b"")[8:12]) > file_bytes:
        raise Unreadable("its index lists more frames than the file has bytes")


def _check_tables(track: Boxes, count: int, file_bytes: int) -> None:
    """All tables must speak of the same samples, and the last of these must lie within the file."""
    for name in (b"stts", b"ctts"):
        if name in track and sum(run for run, _ in _rows(track[name], ">II")) != count:
            raise _Unusual
    table, row = (track[b"co64"], ">Q") if b"co64" in track else (track[b"stco"], ">I")
    chunks, placed, next_chunk, per_chunk = int.from_bytes(table[4:8]), 0, 1, 0
    for first_chunk, samples, _ in _rows(track[b"stsc"], ">III"):
        placed += (first_chunk - next_chunk) * per_chunk
        next_chunk, per_chunk = first_chunk, samples
    if placed + (chunks + 1 - next_chunk) * per_chunk != count or not 0 < per_chunk <= count:
        raise _Unusual
    sizes = track[b"stsz"]
    last_bytes = int.from_bytes(sizes[4:8]) * per_chunk
    if not last_bytes:
        if len(sizes) < 12 + 4 * count:
            raise _Unusual
        last_bytes = sum(size for (size,) in struct.iter_unpack(">I", sizes[12:][4 * (count - per_chunk) : 4 * count]))
    if max(_rows(table, row), default=(file_bytes,))[0] + last_bytes > file_bytes:
        raise _Unusual


def _edit(track: Boxes, ticks_per_movie_tick: Fraction) -> tuple[int | None, int]:
    """The stretch of the track that is played. It has no start where there is no edit list."""
    table = track.get(b"elst")
    edits = (edit for edit in _rows(table, ">QqI" if table[0] else ">IiI") if edit[1] != -1) if table else iter(())
    if (edit := next(edits, None)) is None:
        return None, 1 << 96
    duration, start, speed = edit
    if next(edits, None) or speed != 1 << 16 or not duration or start < 0:
        raise _Unusual
    return start, start + round(duration * ticks_per_movie_tick)


def _audio_ticks(track: Boxes, start: int | None, end: int, tags: bytes | memoryview) -> tuple[int, int]:
    if int.from_bytes(track[b"stts"][4:8]) > 2:
        raise _Unusual
    runs = list(_rows(track[b"stts"], ">II"))
    frame_ticks, (last_run, last_ticks) = runs[0][1], runs[-1]
    if last_ticks != frame_ticks and (last_run > 1 or last_ticks > frame_ticks):
        raise _Unusual
    total = sum(run * ticks for run, ticks in runs)
    if start is None and (padding := _ITUNES_PADDING.search(tags)):
        start, end = int(padding[1], 16), total + frame_ticks - last_ticks - int(padding[2], 16)
    return min(total, end) - (start or 0), frame_ticks


def _video_ticks(track: Boxes, start: int | None, end: int) -> int:
    def each_frame(name: bytes) -> Iterator[int]:
        return chain.from_iterable(starmap(lambda run, value: repeat(value, run), _rows(track[name], ">Ii")))

    if min(ticks for _, ticks in _rows(track[b"stts"], ">Ii")) < 0:
        raise _Unusual
    offsets = each_frame(b"ctts") if b"ctts" in track else repeat(0, int.from_bytes(track[b"stsz"][8:12]))
    if start is not None and b"ctts" in track and min(offset for _, offset in _rows(track[b"ctts"], ">Ii")) < 0 < start:
        raise _Unusual
    floor = -end if start is None else start
    first, last, hidden = end, floor - 1, None
    for shown_at in map(add, accumulate(each_frame(b"stts"), initial=0), offsets):
        if shown_at >= end:
            hidden = shown_at if hidden is None else min(hidden, shown_at)
        elif shown_at >= floor:
            if shown_at < first:
                first = shown_at
            if shown_at > last:
                last = shown_at
    final_ticks = int.from_bytes(track[b"stts"][8 * int.from_bytes(track[b"stts"][4:8]) + 4 :][:4])
    if last < first or not final_ticks:
        raise _Unusual
    if hidden is None:
        return last + final_ticks - first
    # An edit that ends within an ordinary frame leaves it whole. One that ends within a long still cuts it.
    return (hidden if hidden - end <= final_ticks else end) - first
