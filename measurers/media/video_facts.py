"""Finds the size and the number of a video track's frames with an engine, during the pass that measures its length."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from measurers.media.engines import Demuxer, Packet, Track
from measurers.media.media_file import MediaFile, Unreadable
from measurers.media.parsers import frame_sizes, matroska_display, mp4_facts
from measurers.media.parsers.frame_sizes import SIZE_FACTS, Display, SizeTracker, UnknownSize
from measurers.media.parsers.parameter_sets import Size
from measurers.media.parsers.video_codecs import SIZE_READERS
from pricing.file_facts import FileFacts

_FRAME_FACTS = ("frames", "fps")
_SHORT_CLIP_FRAMES_MAX = 1800
_FORMATS_WITH_FIELD_PACKETS = ("mpegts", "mpeg")


class FrameSurvey:
    """Watches the packets of one track go by, and then says what is known of its frames."""

    def __init__(self, file: MediaFile, demuxer: Demuxer, track: Track) -> None:
        self._file = file
        self._demuxer = demuxer
        self._track = track
        self._frame_count = 0
        self._sizes: set[Size] = set()
        self._tracker: SizeTracker | None = None
        """None if the headers do not settle the size."""
        with suppress(UnknownSize):
            self._tracker = SizeTracker(track.codec, track.settings, (track.width, track.height))

    def watch_sizes(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Pass on all packets of the track, noting the size of those that are not hidden."""
        unnoted_size = None
        for packet in packets:
            if packet.is_key and packet.size_bytes:
                unnoted_size = self._read_size(packet)
            if unnoted_size and not packet.is_hidden:
                self._sizes.add(unnoted_size)
                unnoted_size = None
            yield packet

    def count_frames(self, shown_packets: Iterable[Packet]) -> Iterator[Packet]:
        """Pass on the shown packets, counting those that hold a picture."""
        # VP8 has packets that only serve as a reference. Each has the time of a frame beside it.
        has_invisible_frames = self._track.codec == "vp8"
        previous_pts = None
        for packet in shown_packets:
            if packet.size_bytes and not (has_invisible_frames and packet.pts == previous_pts):
                self._frame_count += 1
            previous_pts = packet.pts
            yield packet

    def conclude(self) -> FileFacts:
        """Return the facts, once all packets have gone by. What the packets left open may be found by decoding."""
        facts = FileFacts()
        with suppress(Unreadable):
            facts = frame_sizes.describe_sizes(self._find_sizes(), self._find_display())
        with suppress(Unreadable):
            facts = facts._replace(frames=self._find_frame_count())
        return facts

    def _read_size(self, key_frame: Packet) -> Size | None:
        if self._tracker and key_frame.content is not None:
            with suppress(UnknownSize):
                if settings := self._demuxer.read_new_settings(key_frame):
                    self._tracker.change_settings(settings)
                return self._tracker.read_key_frame(memoryview(key_frame.content))
        self._tracker = None
        return None

    def _find_sizes(self) -> set[Size]:
        if self._tracker and self._sizes:
            return self._sizes
        # ffprobe does not show a packet's bytes. It decodes a short clip instead, to record the same facts as libav.
        replaces_headers = self._demuxer.name == "ffprobe" and self._track.codec in SIZE_READERS
        is_short = self._file.is_small and self._frame_count <= _SHORT_CLIP_FRAMES_MAX
        if (replaces_headers and is_short) or self._file.wants_any(SIZE_FACTS):
            return self._demuxer.decode_sizes(self._track)
        return set()

    def _find_display(self) -> Display | None:
        if self._demuxer.format == "mov":
            return mp4_facts.find_display(self._file, self._track.index)
        if self._demuxer.format == "matroska":
            video_indexes = [track.index for track in self._demuxer.tracks if track.kind == "video"]
            return matroska_display.find_display(self._file, video_indexes.index(self._track.index))
        return Display()

    def _find_frame_count(self) -> int | None:
        track = self._track
        may_have_field_packets = track.codec == "h264" and self._demuxer.format in _FORMATS_WITH_FIELD_PACKETS
        if not (may_have_field_packets and track.is_interlaced):
            return self._frame_count
        if self._file.wants_any(_FRAME_FACTS):
            return sum(1 for _ in self._demuxer.decode_frames(track))
        return None
