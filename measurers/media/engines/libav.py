"""The engine that reads media in the process, with FFmpeg's libraries through PyAV."""

import errno
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from measurers.media.engines import ALLOWED_FORMATS, FORCED_FORMATS, Frame, Packet, Track
from measurers.media.media_file import Part, PartReader, Unreadable

_SAFETY_OPTIONS = {"format_whitelist": ALLOWED_FORMATS, "protocol_whitelist": "none", "fflags": "-genpts"}
# Most of the cost of opening a file is decoding its first frames, to learn what these formats state anyway.
_SELF_DESCRIBING_FORMATS = ("mp4", "heif", "matroska", "chunks")
_NO_PROBING_OPTIONS = {"codec_whitelist": "none", "probesize": "32", "max_probe_packets": "1"}
_KEPT_PACKETS = 12
_COVER_DISPOSITIONS = Disposition.attached_pic | Disposition.timed_thumbnails
_INTERLACED_FIELD_ORDERS = range(2, 6)  # 0 is unknown, and 1 is progressive.
_END_PADDING = slice(4, 8)  # This field of the side data `skip_samples` has the samples to skip at the end.


class _KeptPackets(NamedTuple):
    """The first packets of audio that was demuxed but not decoded. Decoding these saves opening the file again."""

    stream: Stream
    packets: list["av.Packet[Any]"]


class LibavDemuxer:
    """A `Demuxer` that uses PyAV. It opens the file anew for each pass after the first."""

    name = "libav"

    def __init__(self, part: Part, sniffed_format: str, stack: ExitStack) -> None:
        self.part = part
        self._stack = stack
        self._forced_format = sniffed_format if sniffed_format in FORCED_FORMATS else None
        self._options = _choose_options(sniffed_format)
        container = self._open_container()
        self._latest_container = container
        self._is_container_unread = True
        self._kept: _KeptPackets | None = None
        self._channels_by_track: dict[int, int] = {}
        self.format = container.format.name.partition(",")[0]
        self.claimed = Fraction(container.duration, av.time_base) if container.duration else None
        self.tracks = [_describe_stream(stream) for stream in container.streams]

    def iter_packets(self, track: Track) -> Generator[Packet, None, None]:
        is_audio = track.kind == "audio"
        is_ogg = self.format == "ogg"
        stream = self._start_pass(track)
        packets = _demux(stream)
        opening = list(islice(packets, _KEPT_PACKETS)) if is_audio else []
        self._kept = _KeptPackets(stream, opening)
        for packet, next_packet in pairwise(chain(opening, packets, [None])):
            assert packet is not None
            padding_samples = 0
            # Asking a packet for its padding is slow, and outside Ogg only that of the last played one is of use.
            needs_padding = is_audio and (is_ogg or next_packet is None or next_packet.is_discard)
            if needs_padding and packet.has_sidedata("skip_samples"):
                side_data = bytes(packet.get_sidedata("skip_samples"))
                padding_samples = int.from_bytes(side_data[_END_PADDING], "little", signed=True)
            fields = (
                packet.pts,
                packet.dts,
                packet.duration or 0,
                packet.size,
                packet.pos,
                packet.is_keyframe,
                packet.is_discard,
                padding_samples,
                packet,
            )
            yield tuple.__new__(Packet, fields)  # This costs half as much as `Packet(...)`, for each of thousands.

    def decode_frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        stream, packets = self._take_first_packets(track, packets_max)
        decoder: Any = stream.codec_context
        if decoder is None:
            raise Unreadable(f"there is no decoder for its {track.kind}")
        decoder.thread_count = 1
        for number, packet in enumerate(packets):
            if number == 0 and self.format == "matroska" and track.codec == "opus":
                # The demuxer counts the padding at the wrong rate unless that is 48 kHz. The decoder has it right, so
                # it gets a copy of the packet without the demuxer's side data.
                packet = av.Packet(bytes(packet))
            if packet.size:  # An empty packet would tell the decoder that the stream is over.
                yield from self._note_channels(track, decoder, _decode(decoder, packet))
        yield from self._note_channels(track, decoder, _decode(decoder, None))

    def _note_channels(self, track: Track, decoder: Any, frames: list[Frame]) -> list[Frame]:
        """Pass on the frames, and remember the channels of a track's first. That saves decoding it again."""
        if frames and track.index not in self._channels_by_track and track.kind == "audio":
            self._channels_by_track[track.index] = decoder.channels
        return frames

    def read_channels(self, track: Track) -> int:
        for packets_max in (_KEPT_PACKETS, None):
            if track.index not in self._channels_by_track:
                with closing(self.decode_frames(track, packets_max)) as frames:
                    next(frames, None)
        return self._channels_by_track.get(track.index, 0)

    def read_new_settings(self, packet: Packet) -> bytes:
        if not packet.content.has_sidedata("new_extradata"):
            return b""
        return bytes(packet.content.get_sidedata("new_extradata"))

    def decode_sizes(self, track: Track) -> set[tuple[int, int]]:
        stream = self._start_pass(track)
        decoder: Any = stream.codec_context
        decoder.thread_count = 1
        sizes: set[tuple[int, int]] = set()
        is_size_due = True
        for packet in chain(_demux(stream), [None]):
            if packet is not None:
                self.part.file.source.check_time()
                # A hidden key frame gives no picture, so decoding goes on up to the first frame that is shown.
                if not packet.size or not (is_size_due or packet.is_keyframe):
                    continue
                is_size_due = packet.is_discard or not (packet.is_keyframe or sizes)
            with suppress(av.FFmpegError):
                sizes.update((frame.width, frame.height) for frame in decoder.decode(packet))
        return sizes

    def decode_packet(self, track: Track, packet: Packet) -> list[Frame]:
        decoder: Any = self._latest_container.streams[track.index].codec_context
        decoder.flush_buffers()
        self._kept = None
        return _decode(decoder, av.Packet(bytes(packet.content)))

    def decode_audio(self, track: Track) -> Iterator[Frame]:
        return self.decode_frames(track)

    def _take_first_packets(self, track: Track, count: int | None) -> tuple[Stream, Iterable["av.Packet[Any]"]]:
        """Return a stream whose decoder is still unused, and its first `count` packets, or all for None."""
        kept = self._kept
        self._kept = None
        if kept and kept.stream.index == track.index and count is not None and count <= len(kept.packets):
            return kept.stream, kept.packets[:count]
        stream = self._start_pass(track)
        return stream, islice(_demux(stream), count)

    def _open_container(self) -> InputContainer:
        reader: Any = self._stack.enter_context(PartReader(self.part))
        with _translate_ffmpeg_errors():
            container: InputContainer = av.open(
                reader, "r", self._forced_format, container_options=self._options, metadata_errors="replace"
            )
        return self._stack.enter_context(container)

    def _start_pass(self, track: Track) -> Stream:
        """Return a track's stream in a container that is at its beginning and skips all other streams."""
        if not self._is_container_unread:
            self._latest_container = self._open_container()
        self._is_container_unread = False
        streams = self._latest_container.streams
        for stream in streams:
            if stream.index != track.index:
                stream.discard = Discard.all
        return streams[track.index]


def _choose_options(sniffed_format: str) -> dict[str, str]:
    options = dict(_SAFETY_OPTIONS)
    if sniffed_format in _SELF_DESCRIBING_FORMATS:
        options |= _NO_PROBING_OPTIONS
    if sniffed_format == "matroska":
        options["fflags"] += "+nofillin"
    return options


@contextmanager
def _translate_ffmpeg_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise Unreadable(f"it is damaged or in no supported format ({error.strerror})") from None


def _describe_stream(stream: Stream) -> Track:
    decoder: Any = stream.codec_context
    has_audio_decoder = bool(decoder) and stream.type == "audio"
    has_video_decoder = bool(decoder) and stream.type == "video"
    time_base = Fraction(stream.time_base.numerator, stream.time_base.denominator) if stream.time_base else Fraction(0)
    return Track(
        index=stream.index,
        kind=stream.type,
        codec=decoder.codec.canonical_name if decoder else "",
        time_base=time_base,
        is_cover=bool(stream.disposition & _COVER_DISPOSITIONS),
        sample_rate=decoder.sample_rate if has_audio_decoder else 0,
        channels=decoder.channels if has_audio_decoder else 0,
        width=decoder.width if has_video_decoder else 0,
        height=decoder.height if has_video_decoder else 0,
        settings=(decoder.extradata or b"") if has_video_decoder else b"",
        is_interlaced=has_video_decoder and decoder.field_order in _INTERLACED_FIELD_ORDERS,
    )


def _demux(stream: Stream) -> Iterator["av.Packet[Any]"]:
    """Yield the packets of a stream, as far as a player would get."""
    container: Any = stream.container
    # A sample that an MP4's index places outside the file reads as the file's end. A player gets past one such sample
    # while it probes, so we read on once more.
    attempts = 2 if container.format.name.startswith("mov") else 1
    for _ in range(attempts):
        with _translate_ffmpeg_errors():
            try:
                for packet in container.demux(stream):
                    if packet.size or packet.pts is not None:
                        yield packet
            except av.FFmpegError as error:
                # Some demuxers report a cut as damage, which ends playback too. `PartReader` raises a failed read.
                if not isinstance(error, av.InvalidDataError) and error.errno != errno.EIO:
                    raise


def _decode(decoder: Any, packet: "av.Packet[Any] | None") -> list[Frame]:
    """Decode one packet, or flush the decoder for None. A packet that does not decode gives no frames."""
    try:
        frames = decoder.decode(packet)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise Unreadable("decoding it needs more memory than there is") from None
        return []
    if decoder.type == "audio":
        return [Frame(frame.pts, frame.samples, frame.sample_rate) for frame in frames]
    return [Frame(frame.pts) for frame in frames]
