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
from itertools import accumulate, chain, pairwise, repeat, starmap
from operator import add

from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers.codecs import opus_samples
from measurers.media.parsers.mp4_boxes import Boxes, Unusual, children, clock, flatten, movie, numbers, rows
from pricing.task import Kind

_FRAMES_MAX = 16_000_000
_SAMPLE_BYTES_MAX = 1024 * 1024
_BELOW_16, _HIGH_HALF = bytes(range(16)), bytes(value >> 4 for value in range(256))
_HANDLERS = {b"soun": "audio", b"vide": "video", b"pict": "video", b"auxv": "video"}
_VIDEO_CODECS = re.compile(rb"avc[13]|hvc1|hev1|dvh[1e]|av01|vp0[89]|mp4v|s263|ap[c4].|jpeg", re.DOTALL)
# A player goes by the codec where the handler is none of the above. These are text, time codes and sensor data.
_NOT_MEDIA = re.compile(rb"text|tx3g|wvtt|stpp|c[67]08|tmcd|mebx|met[tx]|urim|rtp |mp4s|gpmd|fdsc|camm|rtmd|djmd|dbgi")
# The most samples that a frame of ALAC or FLAC may have.
_FRAME_BOUND = re.compile(rb"\0\0\0\x24alac\0{4}(....)|dfLa\0{4}.{6}(..)", re.DOTALL)
_ITUNES_PADDING = re.compile(rb"iTunSMPB.{16} ?[0-9A-F]{8} 0000([0-3][0-9A-F]{3}) 0000([0-3][0-9A-F]{3})", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Sound:
    """What the tables say of an audio track's frames. A decoder has to confirm it."""

    track: int
    seconds: Fraction
    frame_seconds: Fraction
    largest_ticks: int
    largest_offset: int
    largest_bytes: int


@dataclass(frozen=True, slots=True)
class Indexed:
    length: Length
    """Of the longest track."""
    sounds: tuple[Sound, ...] = ()


def read(file: MediaFile, kind: Kind) -> Indexed | None:
    try:
        return _measure(file, movie(file), kind)
    except (Unusual, LookupError, struct.error, ZeroDivisionError):
        return None


def _measure(file: MediaFile, index: memoryview, kind: Kind) -> Indexed:
    boxes = list(children(index))
    top = dict(boxes)
    tracks = [flatten(body) for name, body in boxes if name == b"trak"]
    kinds = [_HANDLERS.get(bytes(each[b"hdlr"][8:12])) for each in tracks]
    for each in tracks:
        _check_size(each, file.size_bytes)
    if any(not found and not _NOT_MEDIA.match(each[b"stsd"][12:16]) for each, found in zip(tracks, kinds, strict=True)):
        raise Unusual
    if kind not in kinds:
        if any(kinds):
            raise OtherKind(f"it has no {kind} track")
        raise Unusual
    movie_scale, movie_ticks = clock(top[b"mvhd"])
    lengths, sounds = [], []
    for number, track in enumerate(tracks):
        if kinds[number] != kind or (kind == "video" and _is_artwork(track, tracks)):
            continue
        if b"dref" in track and not track[b"dref"][19] & 1:
            raise Unreadable("it refers to another file for its media, and references are never followed")
        count = int.from_bytes(track[b"stsz"][8:12])
        if b"mvex" in top or not 1 < count <= _FRAMES_MAX or int.from_bytes(track[b"stsd"][4:8]) != 1:
            raise Unusual
        _check_tables(track, count, file.size_bytes)
        scale, _ = clock(track[b"mdhd"])
        start, end = _edit(track, Fraction(scale, movie_scale))
        if kind == "audio":
            ticks, frame_ticks = _audio_ticks(track, start, end, top.get(b"udta", b""))
            _check_frame_sizes(file, track, frame_ticks, scale)
            at, offset, size_bytes = _largest_sample(track)
            frame_seconds = Fraction(frame_ticks, scale)
            sounds.append(Sound(number, Fraction(ticks, scale), frame_seconds, at * frame_ticks, offset, size_bytes))
        elif _VIDEO_CODECS.fullmatch(track[b"stsd"][12:16]):
            ticks = _video_ticks(track, start, end)
        else:
            raise Unusual
        lengths.append(Fraction(ticks, scale))
    if not lengths:
        raise Unusual
    return Indexed(Length(max(lengths), "index", Fraction(movie_ticks, movie_scale) or None), tuple(sounds))


def _is_artwork(track: Boxes, tracks: list[Boxes]) -> bool:
    """One picture, or a picture for each chapter."""
    if bytes(track[b"stsd"][12:16]) not in (b"jpeg", b"png "):
        return False
    chapters = {bytes(each[b"chap"][at : at + 4]) for each in tracks if b"chap" in each for at in (0, 4)}
    track_id = bytes(track[b"tkhd"][20:24] if track[b"tkhd"][0] else track[b"tkhd"][12:16])
    return track_id in chapters or int.from_bytes(track[b"stsz"][8:12]) == 1


def _check_size(track: Boxes, file_bytes: int) -> None:
    """An engine allocates a row for every sample listed, except for plain audio, where each lasts one tick."""
    runs, _, ticks = struct.unpack_from(">III", bytes(track[b"stts"][4:16]).ljust(12))
    plain = bytes(track[b"hdlr"][8:12]) == b"soun" and runs == ticks == 1
    if not plain and int.from_bytes(track.get(b"stsz", b"")[8:12]) > file_bytes:
        raise Unreadable("its index lists more frames than the file has bytes")


def _check_tables(track: Boxes, count: int, file_bytes: int) -> None:
    """All tables must speak of the same samples, and the last of these must lie within the file."""
    for name in (b"stts", b"ctts"):
        if name in track and sum(run for run, _ in rows(track[name], ">II")) != count:
            raise Unusual
    offsets = _chunk_offsets(track)
    chunks, placed, next_chunk, per_chunk = len(offsets), 0, 1, 0
    for first_chunk, samples, _ in rows(track[b"stsc"], ">III"):
        placed += (first_chunk - next_chunk) * per_chunk
        next_chunk, per_chunk = first_chunk, samples
    if placed + (chunks + 1 - next_chunk) * per_chunk != count or not 0 < per_chunk <= count:
        raise Unusual
    sizes = track[b"stsz"]
    last_bytes = int.from_bytes(sizes[4:8]) * per_chunk
    if not last_bytes:
        if len(sizes) < 12 + 4 * count:
            raise Unusual
        last_bytes = sum(size for (size,) in struct.iter_unpack(">I", sizes[12:][4 * (count - per_chunk) : 4 * count]))
    if max(offsets, default=file_bytes) + last_bytes > file_bytes:
        raise Unusual


def _chunk_offsets(track: Boxes) -> tuple[int, ...]:
    return numbers(track[b"co64"], "Q") if b"co64" in track else numbers(track[b"stco"])


def _sample_sizes(track: Boxes) -> tuple[int, ...]:
    """Only the first, where all are alike."""
    table = track[b"stsz"]
    return (alike,) if (alike := int.from_bytes(table[4:8])) else numbers(table[4:])


def _chunk_runs(track: Boxes) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Each row of the table of chunks with the row after it."""
    chunks = int.from_bytes(track.get(b"co64", track.get(b"stco", b""))[4:8])
    return pairwise(chain(rows(track[b"stsc"], ">III"), [(chunks + 1, 0, 0)]))


def _largest_sample(track: Boxes) -> tuple[int, int, int]:
    """Its number, offset and size. If any sample holds more frames than one, this is the likeliest."""
    table = track[b"stsz"]
    alike = int.from_bytes(table[4:8])
    number = left = 0 if alike else _place_of_largest(bytes(table[12 : 12 + 4 * int.from_bytes(table[8:12])]))
    size_bytes = alike or struct.unpack_from(">I", table, 12 + 4 * number)[0]
    for (first, per_chunk, _), (after, _, _) in _chunk_runs(track):
        if left < (after - first) * per_chunk and size_bytes <= _SAMPLE_BYTES_MAX:
            chunk, before = divmod(left, per_chunk)
            within = sum(struct.unpack_from(f">{before}I", table, 12 + 4 * (number - before)))
            return number, _chunk_offsets(track)[first - 1 + chunk] + within, size_bytes
        left -= (after - first) * per_chunk
    raise Unusual


def _place_of_largest(sizes: bytes) -> int:
    """To within 16 bytes. Reading 170,000 numbers an hour would cost more than all the rest."""
    blank = bytes(len(sizes) // 4)
    if sizes[0::4] != blank or sizes[1::4] != blank or (high := sizes[2::4]).translate(None, _BELOW_16):
        values = struct.unpack(f">{len(blank)}I", sizes)
        return values.index(max(values))
    sixteenths = (int.from_bytes(high) << 4 | int.from_bytes(sizes[3::4].translate(_HIGH_HALF))).to_bytes(len(blank))
    return next(at for value in range(255, -1, -1) if (at := sixteenths.find(value)) >= 0)


def _check_frame_sizes(file: MediaFile, track: Boxes, frame_ticks: int, scale: int) -> None:
    """In these codecs a frame may be longer than the first ones, whatever the tables say."""
    if bound := _FRAME_BOUND.search(track[b"stsd"]):
        if int.from_bytes(bound[1] or bound[2]) > frame_ticks:
            raise Unusual
    elif bytes(track[b"stsd"][12:16]) == b"Opus":
        for offset in _sample_offsets(track):
            if opus_samples(file.read(offset, 2)) * scale > frame_ticks * 48000:
                raise Unusual


def _sample_offsets(track: Boxes) -> Iterator[int]:
    offsets, table = _chunk_offsets(track), _sample_sizes(track)
    sizes = chain(table, repeat(table[-1]))
    for (first, per_chunk, _), (after, _, _) in _chunk_runs(track):
        for offset in offsets[first - 1 : after - 1]:
            for _ in range(per_chunk):
                yield offset
                offset += next(sizes)


def _edit(track: Boxes, ticks_per_movie_tick: Fraction) -> tuple[int | None, int]:
    """The stretch of the track that is played. It has no start where there is no edit list."""
    if (table := track.get(b"elst")) and table[0] > 1:
        raise Unusual
    edits = (edit for edit in rows(table, ">QqI" if table[0] else ">IiI") if edit[1] != -1) if table else iter(())
    if (edit := next(edits, None)) is None:
        return None, 1 << 96
    duration, start, speed = edit
    if next(edits, None) or speed != 1 << 16 or not duration or start < 0:
        raise Unusual
    return start, start + round(duration * ticks_per_movie_tick)


def _audio_ticks(track: Boxes, start: int | None, end: int, tags: bytes | memoryview) -> tuple[int, int]:
    if int.from_bytes(track[b"stts"][4:8]) > 2:
        raise Unusual
    runs = list(rows(track[b"stts"], ">II"))
    frame_ticks, (last_run, last_ticks) = runs[0][1], runs[-1]
    if last_ticks != frame_ticks and (last_run > 1 or last_ticks > frame_ticks):
        raise Unusual
    total = sum(run * ticks for run, ticks in runs)
    if start is None and (padding := _ITUNES_PADDING.search(tags)):
        start, end = int(padding[1], 16), total + frame_ticks - last_ticks - int(padding[2], 16)
    return min(total, end) - (start or 0), frame_ticks


def _video_ticks(track: Boxes, start: int | None, end: int) -> int:
    def each_frame(name: bytes) -> Iterator[int]:
        return chain.from_iterable(starmap(lambda run, value: repeat(value, run), rows(track[name], ">Ii")))

    if min(ticks for _, ticks in rows(track[b"stts"], ">Ii")) < 0:
        raise Unusual
    offsets = each_frame(b"ctts") if b"ctts" in track else repeat(0, int.from_bytes(track[b"stsz"][8:12]))
    if start is not None and b"ctts" in track and min(offset for _, offset in rows(track[b"ctts"], ">Ii")) < 0 < start:
        raise Unusual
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
        raise Unusual
    if hidden is None:
        return last + final_ticks - first
    # An edit that ends within an ordinary frame leaves it whole. One that ends within a long still cuts it.
    return (hidden if hidden - end <= final_ticks else end) - first
