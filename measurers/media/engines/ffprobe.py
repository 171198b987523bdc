"""The engine that reads media by running the ffprobe program, on a command line built by ffmpeg-python.

Each pass over a file is one run. ffprobe prints a line for each stream, packet or frame, in the form
`section|key=value|key=value`.
"""

import os
import selectors
import shutil
import subprocess
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from fractions import Fraction
from typing import IO

import ffmpeg

from measurers.files.spool import Spool
from measurers.media.engines import ALLOWED_FORMATS, FORCED_FORMATS, Frame, Packet, Track
from measurers.media.media_file import Part, PartReader, Unreadable
from pricing.errors import Reason, Unmeasurable

# The file is ffprobe's standard input, so its name is never taken for an option, a protocol or a hint of the format.
_INPUT = "file:/dev/stdin"
_SAFETY_OPTIONS = {"v": "error", "format_whitelist": ALLOWED_FORMATS, "protocol_whitelist": "file"}
_POLL_SECONDS = 0.05
_PIPE_READ_BYTES = 64 * 1024
_HEADER_ENTRIES = (
    "format=format_name,duration:stream=index,codec_type,codec_name,time_base,sample_rate,channels,field_order"
    ":stream_disposition=attached_pic,timed_thumbnails"
)
_PACKET_ENTRIES = "packet=pts,dts,duration,size,pos,flags:packet_side_data=discard_padding"
_FRAMECRC_DURATION_COLUMN = 3
# To find one packet, ffprobe reads a window of the track that starts a little before it.
_SEEK_LEAD_SECONDS = 1
_SEEK_WINDOW_SECONDS = 3

Fields = dict[str, str]


class FfprobeDemuxer:
    """A `Demuxer` that runs ffprobe."""

    name = "ffprobe"

    def __init__(self, part: Part, sniffed_format: str, stack: ExitStack) -> None:
        self.part = part
        self._file = part.file
        self._stack = stack
        self._path = part.file.source.local_path() if part.is_whole_file else _copy_to_temporary_file(part, stack)
        self._input_options = dict(_SAFETY_OPTIONS)
        if sniffed_format in FORCED_FORMATS:
            self._input_options["f"] = sniffed_format
        self._probe_options = {"fflags": "+nofillin"} if sniffed_format == "matroska" else {}
        self.format = ""
        self.claimed: Fraction | None = None
        self.tracks: list[Track] = []
        self._read_header()

    def _read_header(self) -> None:
        for section, fields in self._probe(show_entries=_HEADER_ENTRIES):
            if section == "format":
                self.format = fields["format_name"].partition(",")[0]
                self.claimed = Fraction(fields["duration"]) if "duration" in fields else None
            elif section == "stream" and "index" in fields:
                track = _parse_track(fields)
                # A stream of a TS programme is listed twice, and the later entry is kept.
                self.tracks = [other for other in self.tracks if other.index != track.index]
                self.tracks.append(track)

    def iter_packets(self, track: Track) -> Generator[Packet, None, None]:
        options = {}
        if self.format == "ogg" and track.codec == "theora":
            options["fflags"] = "+noparse"  # The parser would drop the empty packets by which Theora repeats a frame.
        with closing(self._probe(select_streams=track.index, show_entries=_PACKET_ENTRIES, **options)) as lines:
            for section, fields in lines:
                if section == "packet":
                    yield _parse_packet(fields)

    def decode_frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        options = {}
        if packets_max is not None:
            options["read_intervals"] = f"%+#{packets_max}"
        with closing(self._probe(select_streams=track.index, show_entries="frame=pts,nb_samples", **options)) as lines:
            for section, fields in lines:
                if section == "frame":
                    yield Frame(_get_number(fields, "pts"), int(fields.get("nb_samples", 0)), track.sample_rate)

    def decode_packet(self, track: Track, packet: Packet) -> list[Frame]:
        """Decode one packet by seeking to it or, if that fails, by reading the track from its start."""
        packet_seconds = float(packet.pts * track.time_base) if packet.pts else 0.0
        window_start = max(0.0, packet_seconds - _SEEK_LEAD_SECONDS)
        seek_options = {"read_intervals": f"{window_start:.3f}%+{_SEEK_WINDOW_SECONDS}"}
        for options in (seek_options, {}):
            with suppress(Unreadable):
                frames = self._find_frames_of_packet(track, packet, options)
                if frames is not None:
                    return frames
        return []

    def _find_frames_of_packet(self, track: Track, packet: Packet, options: Fields) -> list[Frame] | None:
        """Return the frames that ffprobe lists after a packet, or None if it does not list that packet."""
        frames: list[Frame] | None = None
        unseen_bytes = packet.size_bytes  # ffprobe may list the packet in several pieces.
        entries = "packet=size,pos:frame=nb_samples"
        with closing(self._probe(select_streams=track.index, show_entries=entries, **options)) as lines:
            for section, fields in lines:
                if section == "packet":
                    if frames is not None and unseen_bytes <= 0:
                        break
                    if frames is None and _is_start_of_packet(fields, packet):
                        frames = []
                    if frames is not None:
                        unseen_bytes -= int(fields["size"])
                elif section == "frame" and frames is not None:
                    frames.append(Frame(None, int(fields["nb_samples"]), track.sample_rate))
        return frames

    def decode_audio(self, track: Track) -> Iterator[Frame]:
        """Decode a whole audio track, with the ffmpeg program if it is installed.

        ffprobe does not show a frame's sample rate, which changes in joined files. ffmpeg resamples all to one rate.
        """
        if not (shutil.which("ffmpeg") and track.sample_rate):
            yield from self.decode_frames(track)
            return
        stream = ffmpeg.input(_INPUT, nostdin=None, **self._input_options)[str(track.index)]
        command = stream.output("pipe:1", f="framecrc", ar=track.sample_rate).compile()
        for line in self._run(command):
            if not line.startswith("#"):
                samples = int(line.split(",")[_FRAMECRC_DURATION_COLUMN])
                yield Frame(None, samples, track.sample_rate)

    def read_channels(self, track: Track) -> int:
        return track.channels  # ffprobe decodes the opening of each track before it describes it.

    def read_new_settings(self, packet: Packet) -> bytes:
        return b""

    def decode_sizes(self, track: Track) -> set[tuple[int, int]]:
        """Decode the key frames. If an edit list hides the first one, decode all frames."""
        is_start_hidden = False
        if self.format == "mov":
            with closing(self.iter_packets(track)) as packets:
                is_start_hidden = next(packets, Packet()).is_hidden
        key_frame_sizes = set() if is_start_hidden else self._list_sizes(track, skip_frame="nokey")
        return key_frame_sizes or self._list_sizes(track)

    def _list_sizes(self, track: Track, **options: str) -> set[tuple[int, int]]:
        lines = self._probe(select_streams=track.index, show_entries="frame=width,height", **options)
        frames = (fields for section, fields in lines if section == "frame")
        return {(int(fields.get("width", 0)), int(fields.get("height", 0))) for fields in frames}

    def _probe(self, **options: object) -> Generator[tuple[str, Fields], None, None]:
        """Run ffprobe, and yield the section and the fields of each line. Fields without a value are left out."""
        source = ffmpeg.input(_INPUT, **self._input_options, **self._probe_options, **options)
        # ffmpeg-python puts the output's name last, where it becomes the value of the option `-of`.
        command = source.output("compact", of=None).compile(cmd="ffprobe")
        with closing(self._run(command)) as lines:
            for line in lines:
                section, *items = line.split("|")
                pairs = (item.partition("=") for item in items)
                # The key of a nested section has a prefix, as in `disposition:attached_pic`.
                yield section, {key.rpartition(":")[2]: value for key, _, value in pairs if value != "N/A"}

    def _run(self, command: list[str]) -> Generator[str, None, None]:
        """Run a program on the file, and yield each line of its output as it comes.

        `ffmpeg.probe` would hold all of the output in memory, and has no time-out.
        """
        program = command[0]
        with open(self._path, "rb") as media, ExitStack() as process_stack:
            try:
                process = subprocess.Popen(command, stdin=media, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            except OSError as error:
                message = f"{self._file.label} cannot be measured: {program} does not start ({error.strerror})"
                raise Unmeasurable(f"{message}; install it, or use the engine libav", Reason.MEASURER_FAILED) from None
            process_stack.enter_context(process)
            process_stack.callback(process.kill)
            self._stack.callback(process_stack.close)  # This ends the process even if the generator is abandoned.
            assert process.stdout is not None
            yield from self._read_lines(process.stdout)
            while process.poll() is None:
                self._file.source.check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
            if status := process.returncode:
                raise Unreadable(f"it is damaged or in no supported format ({program} ended with {status})")

    def _read_lines(self, pipe: IO[bytes]) -> Iterator[str]:
        """Yield the lines from a pipe, checking the file's deadline while waiting for them."""
        unfinished_line = b""
        with selectors.DefaultSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while True:
                self._file.source.check_time()
                if not selector.select(_POLL_SECONDS):
                    continue
                data = os.read(pipe.fileno(), _PIPE_READ_BYTES)
                if not data:
                    return
                complete_lines, _, unfinished_line = (unfinished_line + data).rpartition(b"\n")
                yield from complete_lines.decode(errors="replace").splitlines()


def _copy_to_temporary_file(part: Part, stack: ExitStack) -> str:
    """Copy a part to a file that lasts as long as the stack, and return its path."""
    spool = stack.enter_context(closing(Spool()))
    with PartReader(part) as reader:
        shutil.copyfileobj(reader, spool.file)
    spool.file.flush()
    return spool.path


def _is_start_of_packet(fields: Fields, packet: Packet) -> bool:
    """Return whether a packet that ffprobe lists is the given one, or its first piece."""
    if _get_number(fields, "pos") != packet.offset:
        return False
    if packet.content is not None:  # It was read from an MP4's index, and ffprobe may list it in pieces.
        return True
    # Several of ffprobe's own packets may share a position.
    return _get_number(fields, "pts") == packet.pts and int(fields["size"]) == packet.size_bytes


def _get_number(fields: Fields, name: str) -> int | None:
    return int(fields[name]) if name in fields else None


def _parse_packet(fields: Fields) -> Packet:
    return Packet(
        pts=_get_number(fields, "pts"),
        dts=_get_number(fields, "dts"),
        duration=int(fields.get("duration", 0)),
        size_bytes=int(fields["size"]),
        offset=_get_number(fields, "pos"),
        is_key="K" in fields["flags"],
        is_hidden="D" in fields["flags"],
        padding_samples=int(fields.get("discard_padding", 0)),
    )


def _parse_track(fields: Fields) -> Track:
    numerator, denominator = map(int, fields.get("time_base", "0/1").split("/"))
    return Track(
        index=int(fields["index"]),
        kind=fields.get("codec_type", ""),
        codec=fields.get("codec_name", "").removeprefix("unknown"),
        time_base=Fraction(numerator, denominator or 1),
        is_cover="1" in (fields.get("attached_pic"), fields.get("timed_thumbnails")),
        sample_rate=int(fields.get("sample_rate", 0)),
        channels=int(fields.get("channels", 0)),
        is_interlaced=fields.get("field_order") in ("tt", "bb", "tb", "bt"),
    )
