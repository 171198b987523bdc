"""The rule for video: from the first shown frame to the end of the last, in the longest track."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice, pairwise

from measurers.media import tracks
from measurers.media.engines import Demuxer, Packet, Track
from measurers.media.media_file import MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mp4_boxes

_PICTURE_CODECS = ("mjpeg", "png", "apng", "gif", "bmp", "tiff", "webp")
_IN_DECODING_ORDER = ("avi", "asf", "mpeg", "mpegvideo")  # These do not give every frame a time to be shown at.
_WITHOUT_DURATIONS = ("flv", "mpegts", "asf", "ivf", "nut")  # Engines guess them, and not alike.
_BROADCAST = ("mpegts", "mpeg")  # Their clock may jump. Elsewhere a gap is a frame that stays on screen.
_JUMP_SECONDS = 10
_RECENT_FRAMES = 32
_ROUNDED_TICKS_MIN = 8
_CHECK_EVERY = 1024


class _Run:
    """Frames on one unbroken clock. Joined files have several."""

    def __init__(self, stamp: int, duration: int) -> None:
        self.first = self.last = stamp
        self.last_duration = duration
        self.earlier_duration = 0
        self.frames = 1
        self.reordered = False
        self.recent = deque([stamp], maxlen=_RECENT_FRAMES)

    def add(self, stamp: int, duration: int) -> None:
        self.recent.append(stamp)
        self.frames += 1
        if stamp >= self.last:
            self.last, self.last_duration, self.earlier_duration = stamp, duration, self.last_duration
        else:
            self.first, self.reordered = min(self.first, stamp), True

    def ticks(self, container: str) -> Fraction:
        gaps = [after - before for before, after in pairwise(sorted(set(self.recent)))]
        if not gaps:
            return Fraction(self.last_duration)
        final = self.last_duration if self._states_final(container, gaps[-1]) else sorted(gaps)[len(gaps) // 4]
        # A clock in milliseconds rounds 41.67 to 41 or 42. The mean of a steady rate undoes that.
        mean = Fraction(self.last - self.first, self.frames - 1)
        return (
            self.last
            - self.first
            + (mean if final >= _ROUNDED_TICKS_MIN and abs(mean - final) < 1 else Fraction(final))
        )

    def _states_final(self, container: str, last_gap: int) -> bool:
        """Whether the last frame has a duration of its own. If not, it lasts as the shorter ones before it did."""
        if container in _WITHOUT_DURATIONS or self.last_duration <= 0:
            return False
        if container == "mov" and self.reordered:  # The duration is the step to the next packet, not the next frame.
            return False
        # A duration that would make the frames overlap is a header's default, and a wrong one.
        return not self.earlier_duration == self.last_duration > last_gap + 1


def length(file: MediaFile, demuxer: Demuxer) -> tuple[Fraction, str]:
    if not any(track.kind in ("audio", "video") for track in demuxer.tracks):
        raise Unreadable("it has no track that can be played")
    pictures = [track for track in demuxer.tracks if track.kind == "video"]
    if not pictures:
        raise OtherKind("it has no video track")
    moving = []

    def measure(track: Track) -> tuple[Fraction, str]:
        packets = _complete(file, demuxer, demuxer.packets(track))
        opening = list(islice(packets, 2))
        if len(opening) == 1 and (track.is_cover or track.codec in _PICTURE_CODECS):
            return Fraction(0), "packets"
        moving.append(track)
        return _span(file, demuxer, track, _shown(demuxer, track, opening, packets)), "packets"

    # A film that is merely flagged as cover art or as chapter pictures still plays.
    if films := [track for track in pictures if not (track.is_cover and track.codec in ("", *_PICTURE_CODECS))]:
        found = tracks.longest(demuxer, films, measure)
        if moving:
            return found
    raise OtherKind("its only picture is a still image")


def _complete(file: MediaFile, demuxer: Demuxer, packets: Iterator[Packet]) -> Iterator[Packet]:
    """Of an MP4 that was cut off, engines hand over the stump of the last frame, which cannot be shown."""
    for packet in packets:
        at_end = packet.offset is not None and packet.offset + packet.size_bytes >= file.size_bytes
        if not (at_end and demuxer.format == "mov" and mp4_boxes.is_cut(file)):
            yield packet


def _shown(demuxer: Demuxer, track: Track, opening: list[Packet], rest: Iterator[Packet]) -> Iterator[Packet]:
    """Leaves out what an edit list hides, and opening frames that depend on others from before the file's start."""
    packets = (packet for packet in chain(opening, rest) if not packet.is_hidden)
    stamps = [packet.pts for packet in opening if packet.pts is not None]
    if not opening or track.codec in _PICTURE_CODECS or (opening[0].is_key and stamps == sorted(stamps)):
        return packets
    with closing(demuxer.frames(track)) as frames:
        if (first := next(frames, None)) is None:
            raise Unreadable("none of its frames can be decoded")
    return _from_frame(packets, first.pts)


def _from_frame(packets: Iterator[Packet], first_pts: int | None) -> Iterator[Packet]:
    for packet in packets:
        if packet.pts == first_pts if first_pts is not None else packet.is_key:
            yield packet
            break
    for packet in islice(packets, _RECENT_FRAMES):
        if packet.is_key or packet.pts is None or first_pts is None or packet.pts >= first_pts:
            yield packet
    yield from packets


def _span(file: MediaFile, demuxer: Demuxer, track: Track, packets: Iterator[Packet]) -> Fraction:
    if not track.time_base:
        raise Unreadable("its frames have no times")
    by_dts = demuxer.format in _IN_DECODING_ORDER
    may_jump, jump_ticks = demuxer.format in _BROADCAST, int(_JUMP_SECONDS / track.time_base)
    ticks, run = Fraction(0), None
    for count, packet in enumerate(packets, 1):
        stamp = packet.dts if by_dts else packet.pts
        if stamp is None:
            if packet.duration <= 0:
                raise Unreadable("its frames have neither times nor durations")
            if run is None:
                ticks += packet.duration
                continue
            stamp = run.last + packet.duration
        if run is None:
            run = _Run(stamp, packet.duration)
            continue
        step = stamp - run.last
        restarted = step < 0 and (packet.is_key or (may_jump and step < -jump_ticks))
        if restarted or (may_jump and step > jump_ticks + packet.duration):
            ticks += run.ticks(demuxer.format)
            run = _Run(stamp, packet.duration)
        else:
            run.add(stamp, packet.duration)
        if count % _CHECK_EVERY == 0:
            file.check_length((ticks + run.last - run.first) * track.time_base)
    return (ticks + (run.ticks(demuxer.format) if run else 0)) * track.time_base
