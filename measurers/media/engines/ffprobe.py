"""The engine that runs the ffprobe program, on a command line built by ffmpeg-python."""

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
from measurers.media.engines import FORCED, FORMATS, Frame, Packet, Track
from measurers.media.media_file import Cursor, Part, Unreadable
from pricing.errors import Reason, Unmeasurable

# The file is ffprobe's standard input, so its name is never taken for an option, a protocol or a hint of the format.
_INPUT = "file:/dev/stdin"
_GUARDS = {"v": "error", "format_whitelist": FORMATS, "protocol_whitelist": "file"}
_POLL_SECONDS = 0.05
_HEADER_ENTRIES = (
    "format=format_name,duration:stream=index,codec_type,codec_name,time_base,sample_rate,channels"
    ":stream_disposition=attached_pic,timed_thumbnails"
)

Fields = dict[str, str]


class Ffprobe:
    name = "ffprobe"

    def __init__(self, part: Part, signature: str, stack: ExitStack) -> None:
        self.part, self._file, self._stack = part, part.file, stack
        self._path = part.file.source.local_path() if part.is_whole_file else _copy(part, stack)
        self._options = {"fflags": "+nofillin"} if signature == "matroska" else {}
        self._guards = _GUARDS | ({"f": signature} if signature in FORCED else {})
        self.format = ""
        self.claimed: Fraction | None = None
        self.tracks: list[Track] = []
        for section, fields in self._probe(show_entries=_HEADER_ENTRIES):
            if section == "format":
                self.format = fields["format_name"].partition(",")[0]
                self.claimed = Fraction(fields["duration"]) if "duration" in fields else None
            elif section == "stream" and "index" in fields:
                track = _track(fields)  # A stream of a TS programme is listed twice.
                self.tracks = [each for each in self.tracks if each.index != track.index] + [track]

    def packets(self, track: Track) -> Generator[Packet, None, None]:
        entries = "packet=pts,dts,duration,size,pos,flags:packet_side_data=discard_padding"
        # The parser would drop the empty packets by which Theora repeats a frame.
        unparsed = {"fflags": "+noparse"} if (self.format, track.codec) == ("ogg", "theora") else {}
        with closing(self._probe(select_streams=track.index, show_entries=entries, **unparsed)) as lines:
            for section, fields in lines:
                if section == "packet":
                    pts, dts, flags = _number(fields, "pts"), _number(fields, "dts"), fields["flags"]
                    duration, padding = int(fields.get("duration", 0)), int(fields.get("discard_padding", 0))
                    size_bytes, offset = int(fields["size"]), _number(fields, "pos")
                    yield Packet(pts, dts, duration, size_bytes, offset, "K" in flags, "D" in flags, padding)

    def frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        interval = {} if packets_max is None else {"read_intervals": f"%+#{packets_max}"}
        entries = "frame=pts,nb_samples"
        with closing(self._probe(select_streams=track.index, show_entries=entries, **interval)) as lines:
            for section, fields in lines:
                if section == "frame":
                    yield Frame(_number(fields, "pts"), int(fields.get("nb_samples", 0)), track.sample_rate)

    def frames_in(self, track: Track, packet: Packet) -> list[Frame]:
        """ffprobe lists each packet before its frames. Where it cannot seek to this one, it starts from the top."""
        near = f"{max(0.0, float((packet.pts or 0) * track.time_base) - 1):.3f}%+3"
        for interval in ({"read_intervals": near}, {}):
            with suppress(Unreadable):
                if (frames := self._frames_after(track, packet, interval)) is not None:
                    return frames
        return []

    def _frames_after(self, track: Track, packet: Packet, interval: Fields) -> list[Frame] | None:
        frames: list[Frame] | None = None
        entries, left_bytes = "packet=size,pos:frame=nb_samples", packet.size_bytes
        with closing(self._probe(select_streams=track.index, show_entries=entries, **interval)) as lines:
            for section, fields in lines:
                if section == "packet":
                    if frames is not None and left_bytes <= 0:
                        break
                    if frames is None and _begins(packet, fields):
                        frames = []
                    left_bytes -= 0 if frames is None else int(fields["size"])
                elif section == "frame" and frames is not None:
                    frames.append(Frame(None, int(fields["nb_samples"]), track.sample_rate))
        return frames

    def sound(self, track: Track) -> Iterator[Frame]:
        """ffprobe does not show a frame's sample rate, which changes in joined files. ffmpeg brings all to one."""
        if not (shutil.which("ffmpeg") and track.sample_rate):
            yield from self.frames(track)
            return
        source = ffmpeg.input(_INPUT, nostdin=None, **self._guards)[str(track.index)]
        for line in self._run(source.output("pipe:1", f="framecrc", ar=track.sample_rate).compile()):
            if not line.startswith("#"):
                yield Frame(None, int(line.split(",")[3]), track.sample_rate)

    def _probe(self, **options: object) -> Generator[tuple[str, Fields], None, None]:
        source = ffmpeg.input(_INPUT, **self._guards, **self._options, **options)
        with closing(self._run(source.output("compact", of=None).compile(cmd="ffprobe"))) as lines:
            for line in lines:
                section, *items = line.split("|")
                pairs = (item.partition("=") for item in items)
                yield section, {key.rpartition(":")[2]: value for key, _, value in pairs if value != "N/A"}

    def _run(self, command: list[str]) -> Generator[str, None, None]:
        """Gives each line of output as it comes. `ffmpeg.probe` would hold all of it in memory, and has no time-out."""
        with open(self._path, "rb") as media, ExitStack() as stack:
            try:
                process = subprocess.Popen(command, stdin=media, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            except OSError as error:
                message = f"{self._file.label} cannot be measured: {command[0]} does not start ({error.strerror})"
                raise Unmeasurable(f"{message}; install it, or use the engine libav", Reason.MEASURER_FAILED) from None
            stack.enter_context(process)
            stack.callback(process.kill)
            self._stack.callback(stack.close)  # Even if this generator is abandoned halfway.
            assert process.stdout is not None
            yield from self._lines(process.stdout)
            while process.poll() is None:
                self._file.source.check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
            if status := process.returncode:
                raise Unreadable(f"it is damaged or in no supported format ({command[0]} ended with {status})")

    def _lines(self, pipe: IO[bytes]) -> Iterator[str]:
        rest = b""
        with selectors.DefaultSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while True:
                self._file.source.check_time()
                if selector.select(_POLL_SECONDS):
                    if not (data := os.read(pipe.fileno(), 65536)):
                        return
                    complete, _, rest = (rest + data).rpartition(b"\n")
                    yield from complete.decode(errors="replace").splitlines()


def _copy(part: Part, stack: ExitStack) -> str:
    copy = stack.enter_context(closing(Spool()))
    with Cursor(part) as cursor:
        shutil.copyfileobj(cursor, copy.file)
    copy.file.flush()
    return copy.path


def _begins(packet: Packet, fields: Fields) -> bool:
    """A sample that was read from an index may come in pieces. Packets of ffprobe's own may share a position."""
    is_whole = (_number(fields, "pts"), int(fields["size"])) == (packet.pts, packet.size_bytes)
    return _number(fields, "pos") == packet.offset and (is_whole or packet.content is not None)


def _number(fields: Fields, name: str) -> int | None:
    return int(fields[name]) if name in fields else None


def _track(fields: Fields) -> Track:
    numerator, denominator = map(int, fields.get("time_base", "0/1").split("/"))
    return Track(
        int(fields["index"]),
        fields.get("codec_type", ""),
        fields.get("codec_name", "").removeprefix("unknown"),
        Fraction(numerator, denominator or 1),
        "1" in (fields.get("attached_pic"), fields.get("timed_thumbnails")),
        int(fields.get("sample_rate", 0)),
        int(fields.get("channels", 0)),
    )
