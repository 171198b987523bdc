"""Measures an MP4 or MOV file from its index, without reading the samples.

The sample tables give every frame its time and place. So they are not a claim, as a header's duration is: they are what
a player follows. Anything out of the ordinary is left to an engine: fragments, several edits, or tables that disagree
with each other or with the file's size.

`mp4_boxes` describes boxes, and `mp4_samples` the sample tables. This module also reads these boxes:

- `mvhd` and `mdhd` have the clocks of the movie and of a track, and `mvex` is present if the movie has fragments.
- `hdlr` says what kind of track it is, and `stsd` names its codec and holds the codec's settings.
- `elst`, the edit list, says which stretch of a track is played. An entry is a duration in the movie's ticks, a start
  in the track's ticks, and a speed.
- `dref` says whether the samples are in this file.
- `tkhd` has a track's id, and `chap` the ids of the tracks that hold its chapters.
- `udta` holds tags, among them iTunes' note of the encoder's padding.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, chain, repeat, starmap
from operator import add, itemgetter
from typing import NamedTuple

from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mp4_boxes, mp4_facts, mp4_samples
from measurers.media.parsers.audio_codecs import OPUS_SAMPLE_RATE, count_opus_samples
from measurers.media.parsers.mp4_boxes import Boxes, UnusualLayout
from pricing.file_facts import FileFacts
from pricing.task import Kind

_SAMPLES_MAX = 16_000_000

_HDLR_HANDLER_TYPE = slice(8, 12)
_KINDS_BY_HANDLER = {b"soun": "audio", b"vide": "video", b"pict": "video", b"auxv": "video"}

_STSD_FIRST_CODEC = slice(12, 16)
_VIDEO_CODEC_PATTERN = re.compile(rb"avc[13]|hvc1|hev1|dvh[1e]|av01|vp0[89]|mp4v|s263|ap[c4].|jpeg", re.DOTALL)
_PICTURE_CODECS = (b"jpeg", b"png ")
# Text, time codes and sensor data.
_NON_MEDIA_CODEC_PATTERN = re.compile(
    rb"text|tx3g|wvtt|stpp|c[67]08|tmcd|mebx|met[tx]|urim|rtp |mp4s|gpmd|fdsc|camm|rtmd|djmd|dbgi"
)
# The group that matches is the most samples that a frame may have, in the settings of ALAC or FLAC.
_FRAME_SAMPLES_MAX_PATTERN = re.compile(rb"\0\0\0\x24alac\0{4}(?P<alac>....)|dfLa\0{4}.{6}(?P<flac>..)", re.DOTALL)
_OPUS_LENGTH_FIELD_BYTES = 2
_ITUNES_PADDING_PATTERN = re.compile(
    rb"iTunSMPB.{16} ?[0-9A-F]{8} 0000(?P<start>[0-3][0-9A-F]{3}) 0000(?P<end>[0-3][0-9A-F]{3})", re.DOTALL
)

_DREF_FIRST_FLAGS_OFFSET = 19
_DREF_SELF_CONTAINED_FLAG = 1
_TKHD_TRACK_ID_V0 = slice(12, 16)
_TKHD_TRACK_ID_V1 = slice(20, 24)
_CHAP_TRACK_IDS = (slice(0, 4), slice(4, 8))

_STTS_FIRST_DURATION = slice(12, 16)
_STTS_DURATION_BYTES = 4
_SIGNED_TIME_RUN = struct.Struct(">Ii")  # A count of samples, and their value.
# With these, the loops over the runs execute no Python code. A video with B-frames has a run for nearly every frame.
_get_run_value = itemgetter(1)
_get_run_value_and_count = itemgetter(1, 0)

_ELST_ENTRIES_BY_VERSION = (struct.Struct(">IiI"), struct.Struct(">QqI"))
_EMPTY_EDIT_START = -1  # Such an edit only delays the track.
_NORMAL_SPEED = 1 << 16
_ENDLESS_TICKS = 1 << 96


@dataclass(frozen=True, slots=True)
class AudioTrack:
    """What the index says of an audio track's frames. A decoder has to confirm it."""

    index: int
    seconds: Fraction
    frame_seconds: Fraction
    largest_sample: mp4_samples.Sample
    largest_sample_pts: int


@dataclass(frozen=True, slots=True)
class IndexLength:
    length: Length
    """The length of the longest track."""
    audio_tracks: tuple[AudioTrack, ...] = ()
    """Empty if video was measured."""


class _Edit(NamedTuple):
    """The stretch of a track that is played, in the track's ticks."""

    start: int | None
    """None if the track has no edit."""
    end: int


class _VideoTrack(NamedTuple):
    boxes: Boxes
    edit: _Edit
    seconds: Fraction
    frame_count: int
    """The frames that are shown."""


_NO_EDIT = _Edit(start=None, end=_ENDLESS_TICKS)


def measure_index(file: MediaFile, kind: Kind) -> IndexLength | None:
    """Return the length of the longest track of a kind, or None if the file has to be left to an engine."""
    try:
        return _measure_movie(file, mp4_boxes.read_movie_box(file), kind)
    except (UnusualLayout, LookupError, struct.error, ZeroDivisionError):
        return None


def _measure_movie(file: MediaFile, movie_box: memoryview, kind: Kind) -> IndexLength:
    children = list(mp4_boxes.iter_children(movie_box))
    movie = dict(children)
    tracks = [mp4_boxes.flatten_track(content) for box_type, content in children if box_type == b"trak"]
    track_indexes = _select_tracks(file, tracks, kind)
    movie_clock = mp4_boxes.read_clock(movie[b"mvhd"])
    audio_tracks = []
    video_tracks = []
    for index in track_indexes:
        track = tracks[index]
        if kind == "video" and _is_artwork(track, tracks):
            continue
        _check_track_is_plain(file, movie, track)
        timescale = mp4_boxes.read_clock(track[b"mdhd"]).timescale
        edit = _read_edit(track, ticks_per_movie_tick=Fraction(timescale, movie_clock.timescale))
        if kind == "audio":
            audio_track = _measure_audio_track(file, movie, track, edit, index=index, timescale=timescale)
            audio_tracks.append(audio_track)
        else:
            ticks, frame_count = _count_video_ticks_and_frames(track, edit)
            video_tracks.append(_VideoTrack(track, edit, Fraction(ticks, timescale), frame_count))
    claimed = Fraction(movie_clock.duration, movie_clock.timescale) or None
    if audio_tracks:
        seconds = max(audio_track.seconds for audio_track in audio_tracks)
        return IndexLength(Length(seconds, "index", claimed), tuple(audio_tracks))
    if not video_tracks:
        raise UnusualLayout
    longest = max(video_tracks, key=lambda video_track: video_track.seconds)
    return IndexLength(Length(longest.seconds, "index", claimed, facts=_describe_video(file, movie, tracks, longest)))


def _describe_video(file: MediaFile, movie: Boxes, tracks: list[Boxes], video: _VideoTrack) -> FileFacts:
    size = mp4_facts.read_size_facts(file, movie, video.boxes, _iter_shown_samples(video))
    sound = mp4_facts.read_sound_facts(track for track in tracks if _read_handler(track) == b"soun")
    return size._replace(frames=video.frame_count, has_audio=sound.has_audio, channels=sound.channels)


def _iter_shown_samples(video: _VideoTrack) -> Iterator[int]:
    start, end = video.edit
    for number, pts in enumerate(_iter_presentation_times(video.boxes)):
        if start is None or start <= pts < end:
            yield number


def _select_tracks(file: MediaFile, tracks: list[Boxes], kind: Kind) -> list[int]:
    """Return the indexes of the tracks of a kind, having checked that no other track could be one."""
    track_kinds = [_KINDS_BY_HANDLER.get(_read_handler(track)) for track in tracks]
    for track in tracks:
        _refuse_impossible_sample_count(track, file.size_bytes)
    for track, track_kind in zip(tracks, track_kinds, strict=True):
        # A player goes by the codec if it does not know the handler.
        if not track_kind and not _NON_MEDIA_CODEC_PATTERN.match(_read_codec(track)):
            raise UnusualLayout
    if not any(track_kinds):
        raise UnusualLayout
    if kind not in track_kinds:
        raise OtherKind(f"it has no {kind} track")
    return [index for index, track_kind in enumerate(track_kinds) if track_kind == kind]


def _read_handler(track: Boxes) -> bytes:
    return bytes(track[b"hdlr"][_HDLR_HANDLER_TYPE])


def _read_codec(track: Boxes) -> bytes:
    return bytes(track[b"stsd"][_STSD_FIRST_CODEC])


def _refuse_impossible_sample_count(track: Boxes, file_bytes: int) -> None:
    """Raise Unreadable if a track lists so many samples that it would exhaust an engine's memory.

    An engine allocates a row for every sample, except for uncompressed audio, in which each sample lasts one tick.
    """
    durations = track[b"stts"]
    first_duration = bytes(durations[_STTS_FIRST_DURATION])
    has_one_tick_samples = mp4_boxes.count_entries(durations) == 1 and first_duration == b"\0\0\0\1"
    if has_one_tick_samples and _read_handler(track) == b"soun":
        return
    if b"stsz" in track and mp4_samples.count_samples(track) > file_bytes:
        raise Unreadable("its index lists more frames than the file has bytes")


def _is_artwork(track: Boxes, tracks: list[Boxes]) -> bool:
    """Return whether a video track is only one picture, or a picture for each chapter."""
    if _read_codec(track) not in _PICTURE_CODECS:
        return False
    references = [other[b"chap"] for other in tracks if b"chap" in other]
    chapter_track_ids = {bytes(reference[field]) for reference in references for field in _CHAP_TRACK_IDS}
    header = track[b"tkhd"]
    id_field = _TKHD_TRACK_ID_V0 if header[0] == 0 else _TKHD_TRACK_ID_V1
    return bytes(header[id_field]) in chapter_track_ids or mp4_samples.count_samples(track) == 1


def _check_track_is_plain(file: MediaFile, movie: Boxes, track: Boxes) -> None:
    """Raise unless the track's tables describe all of its samples, and these are in this file and in one codec."""
    if b"dref" in track and not track[b"dref"][_DREF_FIRST_FLAGS_OFFSET] & _DREF_SELF_CONTAINED_FLAG:
        raise Unreadable("it refers to another file for its media, and references are never followed")
    is_fragmented = b"mvex" in movie
    if is_fragmented or not 1 < mp4_samples.count_samples(track) <= _SAMPLES_MAX:
        raise UnusualLayout
    if mp4_boxes.count_entries(track[b"stsd"]) != 1:
        raise UnusualLayout
    mp4_samples.check_tables_agree(track, file.size_bytes)


def _read_edit(track: Boxes, ticks_per_movie_tick: Fraction) -> _Edit:
    edit_list = track.get(b"elst")
    if not edit_list:
        return _NO_EDIT
    entries = mp4_boxes.iter_entries(edit_list, _ELST_ENTRIES_BY_VERSION[mp4_boxes.read_version(edit_list)])
    edit = _NO_EDIT
    for duration, start, speed in entries:
        if start == _EMPTY_EDIT_START:
            continue
        is_second_edit = edit is not _NO_EDIT
        if is_second_edit or speed != _NORMAL_SPEED or not duration or start < 0:
            raise UnusualLayout
        edit = _Edit(start, start + round(duration * ticks_per_movie_tick))
    return edit


def _measure_audio_track(
    file: MediaFile, movie: Boxes, track: Boxes, edit: _Edit, *, index: int, timescale: int
) -> AudioTrack:
    played_ticks, frame_ticks = _count_audio_ticks(track, edit, tags=movie.get(b"udta", b""))
    _check_no_frame_is_longer(file, track, frame_ticks=frame_ticks, timescale=timescale)
    largest_sample = mp4_samples.find_largest_sample(track)
    return AudioTrack(
        index=index,
        seconds=Fraction(played_ticks, timescale),
        frame_seconds=Fraction(frame_ticks, timescale),
        largest_sample=largest_sample,
        largest_sample_pts=largest_sample.number * frame_ticks,
    )


def _count_audio_ticks(track: Boxes, edit: _Edit, tags: bytes | memoryview) -> tuple[int, int]:
    """Return the ticks that are played and the ticks of one frame. All frames must be alike, but for a short last."""
    if mp4_boxes.count_entries(track[b"stts"]) > 2:
        raise UnusualLayout
    runs = list(mp4_boxes.iter_entries(track[b"stts"], mp4_samples.TIME_RUN))
    _, frame_ticks = runs[0]
    last_run_count, last_frame_ticks = runs[-1]
    if last_frame_ticks != frame_ticks and (last_run_count > 1 or last_frame_ticks > frame_ticks):
        raise UnusualLayout
    total_ticks = sum(count * ticks for count, ticks in runs)
    start, end = edit
    if start is None and (padding := _ITUNES_PADDING_PATTERN.search(tags)):
        start = int(padding["start"], 16)
        # The tag counts the padding at the end from the end of a whole last frame.
        end = total_ticks + frame_ticks - last_frame_ticks - int(padding["end"], 16)
    return min(total_ticks, end) - (start or 0), frame_ticks


def _check_no_frame_is_longer(file: MediaFile, track: Boxes, *, frame_ticks: int, timescale: int) -> None:
    """Raise UnusualLayout if a frame may be longer than the tables say, as it can be in ALAC, FLAC and Opus."""
    if samples_max := _FRAME_SAMPLES_MAX_PATTERN.search(track[b"stsd"]):
        if int.from_bytes(samples_max["alac"] or samples_max["flac"]) > frame_ticks:
            raise UnusualLayout
    elif _read_codec(track) == b"Opus":
        for offset in mp4_samples.iter_sample_offsets(track):
            samples = count_opus_samples(file.read(offset, _OPUS_LENGTH_FIELD_BYTES))
            if samples * timescale > frame_ticks * OPUS_SAMPLE_RATE:
                raise UnusualLayout


def _count_video_ticks_and_frames(track: Boxes, edit: _Edit) -> tuple[int, int]:
    """Return the ticks from the first frame that is shown to the end of the last, and the number of those frames."""
    _check_video_is_plain(track, edit)
    start = -edit.end if edit.start is None else edit.start
    end = edit.end
    first_shown = end
    last_shown = start - 1
    first_after_end = None
    frame_count = 0
    for pts in _iter_presentation_times(track):
        if pts >= end:
            first_after_end = pts if first_after_end is None else min(first_after_end, pts)
        elif pts >= start:
            frame_count += 1
            if pts < first_shown:
                first_shown = pts
            if pts > last_shown:
                last_shown = pts
    last_frame_ticks = _read_last_duration(track[b"stts"])
    if last_shown < first_shown or not last_frame_ticks:
        raise UnusualLayout
    if first_after_end is None:
        return last_shown + last_frame_ticks - first_shown, frame_count
    # An edit that ends within an ordinary frame leaves it whole. One that ends within a long still cuts it.
    if first_after_end - end <= last_frame_ticks:
        return first_after_end - first_shown, frame_count
    return end - first_shown, frame_count


def _check_video_is_plain(track: Boxes, edit: _Edit) -> None:
    """Raise UnusualLayout for an unknown codec, a negative duration, or negative offsets with an edited start."""
    if not _VIDEO_CODEC_PATTERN.fullmatch(_read_codec(track)) or _find_smallest_value(track[b"stts"]) < 0:
        raise UnusualLayout
    if edit.start is not None and b"ctts" in track and _find_smallest_value(track[b"ctts"]) < 0 < edit.start:
        raise UnusualLayout


def _find_smallest_value(time_table: memoryview) -> int:
    smallest: int = min(map(_get_run_value, mp4_boxes.iter_entries(time_table, _SIGNED_TIME_RUN)))
    return smallest


def _read_last_duration(durations: memoryview) -> int:
    table_end = mp4_boxes.TABLE_HEADER_BYTES + mp4_boxes.count_entries(durations) * mp4_samples.TIME_RUN.size
    return int.from_bytes(durations[table_end - _STTS_DURATION_BYTES : table_end])


def _iter_presentation_times(track: Boxes) -> Iterator[int]:
    """Yield the time at which each frame is shown, in the order in which the frames are stored."""
    decoding_times = accumulate(_expand_runs(track[b"stts"]), initial=0)
    if b"ctts" in track:
        offsets = _expand_runs(track[b"ctts"])
    else:
        offsets = repeat(0, mp4_samples.count_samples(track))
    return map(add, decoding_times, offsets)


def _expand_runs(time_table: memoryview) -> Iterator[int]:
    """Yield the value of `stts` or `ctts` for each sample."""
    runs = mp4_boxes.iter_entries(time_table, _SIGNED_TIME_RUN)
    return chain.from_iterable(starmap(repeat, map(_get_run_value_and_count, runs)))
