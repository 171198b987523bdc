"""Measures video duration with FFmpeg, from the first shown frame of the longest track to the end of its last.

The length comes from the packets' timestamps. A frame is decoded only to find where a recording begins that starts
between key frames.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice, pairwise

from measurers.media.engines import Demuxer, Packet, Track
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mp4_boxes
from measurers.media.tracks import measure_longest_track
from measurers.media.video_facts import FrameSurvey

_PICTURE_CODECS = ("mjpeg", "png", "apng", "gif", "bmp", "tiff", "webp")
# These containers do not give every frame a time to be shown at, so its time to be decoded at is used.
_FORMATS_WITHOUT_PTS = ("avi", "asf", "mpeg", "mpegvideo")
# These state no durations. The engines guess them, and not alike.
_FORMATS_WITHOUT_DURATIONS = ("flv", "mpegts", "asf", "ivf", "nut")
# In these the clock may jump. In any other, a gap is a frame that stays on screen.
_BROADCAST_FORMATS = ("mpegts", "mpeg")
_CLOCK_JUMP_SECONDS = 10
_REORDERING_FRAMES_MAX = 32  # No frame is stored further than this from its place in the order of showing.
_ROUNDED_DURATION_TICKS_MIN = 8  # In a shorter duration, one tick more or less is not mere rounding.
_PACKETS_PER_LIMIT_CHECK = 1024


class _Timeline:
    """The frames that lie on one unbroken clock. A file that was joined from several has one timeline for each."""

    def __init__(self, timestamp: int, duration: int) -> None:
        self.first_timestamp = timestamp
        self.last_timestamp = timestamp
        self._last_duration = duration
        self._previous_duration = 0
        self._frame_count = 1
        self._is_reordered = False
        self._recent_timestamps = deque([timestamp], maxlen=_REORDERING_FRAMES_MAX)

    def add_frame(self, timestamp: int, duration: int) -> None:
        self._recent_timestamps.append(timestamp)
        self._frame_count += 1
        if timestamp >= self.last_timestamp:
            self.last_timestamp = timestamp
            self._previous_duration = self._last_duration
            self._last_duration = duration
        else:
            self.first_timestamp = min(self.first_timestamp, timestamp)
            self._is_reordered = True

    def count_ticks(self, container: str) -> Fraction:
        """Return the ticks from the first frame to the end of the last."""
        gaps = [later - earlier for earlier, later in pairwise(sorted(set(self._recent_timestamps)))]
        if not gaps:
            return Fraction(self._last_duration)
        if self._is_last_duration_reliable(container, last_gap=gaps[-1]):
            last_frame_ticks = self._last_duration
        else:
            last_frame_ticks = sorted(gaps)[len(gaps) // 4]  # It lasts as long as the shorter frames before it.
        ticks_until_last = self.last_timestamp - self.first_timestamp
        # A clock in milliseconds rounds 41.67 to 41 or 42. The mean of a steady rate undoes that.
        mean_ticks = Fraction(ticks_until_last, self._frame_count - 1)
        if last_frame_ticks >= _ROUNDED_DURATION_TICKS_MIN and abs(mean_ticks - last_frame_ticks) < 1:
            return ticks_until_last + mean_ticks
        return Fraction(ticks_until_last + last_frame_ticks)

    def _is_last_duration_reliable(self, container: str, last_gap: int) -> bool:
        if container in _FORMATS_WITHOUT_DURATIONS or self._last_duration <= 0:
            return False
        if container == "mov" and self._is_reordered:  # The duration is the step to the next packet, not frame.
            return False
        # Where it has read no durations, as for VP9 in a fragmented MP4, libav gives every frame one tick.
        if container == "mov" and self._last_duration == self._previous_duration == 1 and last_gap > 1:
            return False
        # A repeated duration that would make the frames overlap is a header's default, and a wrong one.
        is_wrong_default = self._last_duration == self._previous_duration and self._last_duration > last_gap + 1
        return not is_wrong_default


def measure_video(file: MediaFile, demuxer: Demuxer) -> Length:
    """Return the length of the longest video track. Raise OtherKind if the file has no moving picture."""
    tracks = _list_video_tracks(demuxer)
    moving_tracks = []

    def measure_track(track: Track) -> Length:
        survey = FrameSurvey(file, demuxer, track)
        packets = survey.watch_sizes(_iter_complete_packets(file, demuxer, track))
        opening = list(islice(packets, 2))
        if len(opening) == 1 and (track.is_cover or track.codec in _PICTURE_CODECS):
            return Length(Fraction(0), "packets")
        moving_tracks.append(track)
        shown_packets = survey.count_frames(_select_shown_packets(demuxer, track, opening, packets))
        seconds = _measure_timelines(file, demuxer, track, shown_packets)
        return Length(seconds, "packets", facts=survey.conclude())

    if tracks:
        length = measure_longest_track(demuxer, tracks, measure_track)
        if moving_tracks:
            return length
    raise OtherKind("its only picture is a still image")


def _list_video_tracks(demuxer: Demuxer) -> list[Track]:
    """List the video tracks that are not cover art. Raise OtherKind or Unreadable if there is not even that."""
    if not any(track.kind in ("audio", "video") for track in demuxer.tracks):
        raise Unreadable("it has no track that can be played")
    video_tracks = [track for track in demuxer.tracks if track.kind == "video"]
    if not video_tracks:
        raise OtherKind("it has no video track")
    return [track for track in video_tracks if not _is_cover_art(track)]


def _is_cover_art(track: Track) -> bool:
    # A film that is merely flagged as cover art or as chapter pictures still plays.
    return track.is_cover and (not track.codec or track.codec in _PICTURE_CODECS)


def _iter_complete_packets(file: MediaFile, demuxer: Demuxer, track: Track) -> Iterator[Packet]:
    """Yield a track's packets, without the stump that engines hand over at the end of an MP4 that was cut off."""
    for packet in demuxer.iter_packets(track):
        is_at_end = packet.offset is not None and packet.offset + packet.size_bytes >= file.size_bytes
        if not (is_at_end and demuxer.format == "mov" and mp4_boxes.is_cut_off(file)):
            yield packet


def _select_shown_packets(
    demuxer: Demuxer, track: Track, opening: list[Packet], later_packets: Iterator[Packet]
) -> Iterator[Packet]:
    """Leave out what an edit list hides, and opening frames that depend on others from before the file's start."""
    packets = (packet for packet in chain(opening, later_packets) if not packet.is_hidden)
    if not opening or track.codec in _PICTURE_CODECS:
        return packets
    timestamps = [packet.pts for packet in opening if packet.pts is not None]
    if opening[0].is_key and timestamps == sorted(timestamps):
        return packets
    with closing(demuxer.decode_frames(track)) as frames:
        first_frame = next(frames, None)
    if first_frame is None:
        raise Unreadable("none of its frames can be decoded")
    return _skip_to_first_frame(packets, first_frame.pts)


def _skip_to_first_frame(packets: Iterator[Packet], first_pts: int | None) -> Iterator[Packet]:
    """Yield the packets from the first frame that decodes, or from the first key frame if that frame has no time."""
    for packet in packets:
        is_first_frame = packet.is_key if first_pts is None else packet.pts == first_pts
        if is_first_frame:
            yield packet
            break
    # Frames that are stored after that one but shown before it cannot be decoded either.
    for packet in islice(packets, _REORDERING_FRAMES_MAX):
        if packet.is_key or packet.pts is None or first_pts is None or packet.pts >= first_pts:
            yield packet
    yield from packets


def _measure_timelines(file: MediaFile, demuxer: Demuxer, track: Track, packets: Iterator[Packet]) -> Fraction:
    """Return the total seconds of the packets, starting a new timeline wherever the clock restarts or jumps."""
    if not track.time_base:
        raise Unreadable("its frames have no times")
    uses_dts = demuxer.format in _FORMATS_WITHOUT_PTS
    may_jump = demuxer.format in _BROADCAST_FORMATS
    jump_ticks = int(_CLOCK_JUMP_SECONDS / track.time_base)
    earlier_ticks = Fraction(0)
    timeline = None
    for packet_count, packet in enumerate(packets, 1):
        timestamp = packet.dts if uses_dts else packet.pts
        if timestamp is None:
            if packet.duration <= 0:
                raise Unreadable("its frames have neither times nor durations")
            if timeline is None:
                earlier_ticks += packet.duration
                continue
            timestamp = timeline.last_timestamp + packet.duration
        if timeline is None:
            timeline = _Timeline(timestamp, packet.duration)
            continue
        step = timestamp - timeline.last_timestamp
        has_restarted = step < 0 and (packet.is_key or (may_jump and step < -jump_ticks))
        if has_restarted or (may_jump and step > jump_ticks + packet.duration):
            earlier_ticks += timeline.count_ticks(demuxer.format)
            timeline = _Timeline(timestamp, packet.duration)
        else:
            timeline.add_frame(timestamp, packet.duration)
        if packet_count % _PACKETS_PER_LIMIT_CHECK == 0:
            file.check_limits((earlier_ticks + timeline.last_timestamp - timeline.first_timestamp) * track.time_base)
    last_timeline_ticks = timeline.count_ticks(demuxer.format) if timeline else 0
    return (earlier_ticks + last_timeline_ticks) * track.time_base
