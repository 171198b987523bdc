"""The engine that runs in the process, through PyAV."""

import errno
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import Any

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from measurers.media.engines import FORCED, FORMATS, Frame, Packet, Track
from measurers.media.media_file import Cursor, Part, Unreadable

_GUARDS = {"format_whitelist": FORMATS, "protocol_whitelist": "none", "fflags": "-genpts"}
# Most of the cost of opening a file is decoding its first frames, to learn what these formats state anyway.
_SELF_DESCRIBING = ("mp4", "heif", "matroska", "chunks")
_NO_PROBING = {"codec_whitelist": "none", "probesize": "32", "max_probe_packets": "1"}
_KEPT_PACKETS = 12
_COVER = Disposition.attached_pic | Disposition.timed_thumbnails


class Libav:
    name = "libav"

    def __init__(self, part: Part, signature: str, stack: ExitStack) -> None:
        self.part, self._stack = part, stack
        self._forced = signature if signature in FORCED else None
        self._options = _GUARDS | (_NO_PROBING if signature in _SELF_DESCRIBING else {})
        if signature == "matroska":
            self._options["fflags"] += "+nofillin"
        container = self._latest = self._open()
        self._unread: InputContainer | None = container
        self._opening: tuple[Stream, list[av.Packet[Any]]] | None = None
        """The first packets of audio that was demuxed and not decoded. They save opening the file again."""
        self.format = container.format.name.partition(",")[0]
        self.claimed = Fraction(container.duration, av.time_base) if container.duration else None
        self.tracks = [_track(stream) for stream in container.streams]

    def packets(self, track: Track) -> Generator[Packet, None, None]:
        """Asking a packet for its padding is slow, and outside Ogg only that of the last is of use."""
        is_audio, is_ogg = track.kind == "audio", self.format == "ogg"
        rest = _demux(stream := self._stream(track))
        opening = list(islice(rest, _KEPT_PACKETS if is_audio else 0))
        self._opening = stream, opening
        for each, following in pairwise(chain(opening, rest, [None])):
            assert each is not None
            padding = 0
            if is_audio and (is_ogg or following is None or following.is_discard) and each.has_sidedata("skip_samples"):
                padding = int.from_bytes(bytes(each.get_sidedata("skip_samples"))[4:8], "little", signed=True)
            row = each.pts, each.dts, each.duration or 0, each.size, each.pos, each.is_keyframe, each.is_discard
            yield tuple.__new__(Packet, (*row, padding, each))  # Half the cost of `Packet(...)`, for each of thousands.

    def frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        stream, packets = self._first(track, packets_max)
        decoder: Any = stream.codec_context
        if decoder is None:
            raise Unreadable(f"there is no decoder for its {track.kind}")
        decoder.thread_count = 1
        for count, packet in enumerate(packets):
            if count == 0 and (self.format, track.codec) == ("matroska", "opus"):
                # The demuxer counts the padding at the wrong rate unless that is 48 kHz. The decoder has it right.
                packet = av.Packet(bytes(packet))
            if packet.size:  # An empty packet would tell the decoder that the stream is over.
                yield from _decode(decoder, packet)
        yield from _decode(decoder, None)

    def frames_in(self, track: Track, packet: Packet) -> list[Frame]:
        decoder: Any = self._latest.streams[track.index].codec_context
        decoder.flush_buffers()
        self._opening = None
        return _decode(decoder, av.Packet(bytes(packet.content)))

    def sound(self, track: Track) -> Iterator[Frame]:
        return self.frames(track)

    def _first(self, track: Track, count: int | None) -> tuple[Stream, Iterable["av.Packet[Any]"]]:
        """Packets, with a stream whose decoder is still unused."""
        kept, self._opening = self._opening, None
        if kept and kept[0].index == track.index and count is not None and count <= len(kept[1]):
            return kept[0], kept[1][:count]
        stream = self._stream(track)
        return stream, islice(_demux(stream), count)

    def _open(self) -> InputContainer:
        cursor: Any = self._stack.enter_context(Cursor(self.part))
        with _faults():
            container: InputContainer = av.open(
                cursor, "r", self._forced, container_options=self._options, metadata_errors="replace"
            )
        return self._stack.enter_context(container)

    def _stream(self, track: Track) -> Stream:
        container, self._unread = self._unread or self._open(), None
        self._latest = container
        for stream in container.streams:
            if stream.index != track.index:
                stream.discard = Discard.all
        return container.streams[track.index]


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise Unreadable(f"it is damaged or in no supported format ({error.strerror})") from None


def _track(stream: Stream) -> Track:
    decoder: Any = stream.codec_context
    rate, channels = (decoder.sample_rate, decoder.channels) if decoder and stream.type == "audio" else (0, 0)
    codec = decoder.codec.canonical_name if decoder else ""
    time_base = Fraction(stream.time_base.numerator, stream.time_base.denominator) if stream.time_base else Fraction(0)
    return Track(stream.index, stream.type, codec, time_base, bool(stream.disposition & _COVER), rate, channels)


def _demux(stream: Stream) -> Iterator["av.Packet[Any]"]:
    container: Any = stream.container
    # A sample that an index places outside the file reads as its end. A player gets past one while it probes.
    for _ in range(2 if container.format.name.startswith("mov") else 1):
        with _faults():
            try:
                for packet in container.demux(stream):
                    if packet.size or packet.pts is not None:
                        yield packet
            except av.FFmpegError as error:
                # Some demuxers report a cut as damage. It ends playback too; a failed read is the cursor's to raise.
                if not isinstance(error, av.InvalidDataError) and error.errno != errno.EIO:
                    raise


def _decode(decoder: Any, packet: "av.Packet[Any] | None") -> list[Frame]:
    try:
        frames = decoder.decode(packet)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise Unreadable("decoding it needs more memory than there is") from None
        return []
    if decoder.type == "audio":
        return [Frame(frame.pts, frame.samples, frame.sample_rate) for frame in frames]
    return [Frame(frame.pts) for frame in frames]
