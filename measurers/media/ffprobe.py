"""The engine that runs the ffprobe program, on a command line built by ffmpeg-python."""

import os
import selectors
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from fractions import Fraction
from typing import IO

import ffmpeg

from measurers.media.engine import FORMATS, Frame, Packet, Track
from measurers.media.file import Cursor, Part, Unreadable
from pricing.errors import Reason, Unmeasurable

# The file is ffprobe's standard input, so its name is never taken for an option, a protocol or a hint of the format.
_INPUT = "file:/dev/stdin"
_POLL_SECONDS = 0.05
_HEADER_ENTRIES = (
    "format=format_name,duration:stream=index,codec_type,codec_name,time_base,sample_rate,channels"
    ":stream_disposition=attached_pic,timed_thumbnails"
)

Fields = dict[str, str]


class Ffprobe:
    name = "ffprobe"

    def __init__(self, part: Part, signature: str, stack: ExitStack) -> None:
        self._file, self._stack = part.file, stack
        self._path = part.file.source.local_path() if part.is_whole_file else _copy(part, stack)
        self._options = {"fflags": "+nofillin"} if signature == "matroska" else {}
        self.format = ""
        self.claimed: Fraction | None = None
        self.tracks: list[Track] = []
        for section, fields in self._run(show_entries=_HEADER_ENTRIES):
            if section == "format":
                self.format = fields["format_name"].partition(",")[0]
                self.claimed = Fraction(fields["duration"]) if "duration" in fields else None
            elif section == "stream" and "index" in fields:
                self.tracks.append(_track(fields))

    def packets(self, track: Track) -> Generator[Packet, None, None]:
        entries = "packet=pts,dts,duration,size,flags:packet_side_data=discard_padding"
        with closing(self._run(select_streams=track.index, show_entries=entries)) as lines:
            for section, fields in lines:
                if section == "packet":
                    pts, dts, flags = _number(fields, "pts"), _number(fields, "dts"), fields["flags"]
                    duration, padding = int(fields.get("duration", 0)), int(fields.get("discard_padding", 0))
                    yield Packet(pts, dts, duration, int(fields["size"]), "K" in flags, "D" in flags, padding)

    def frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        interval = {} if packets_max is None else {"read_intervals": f"%+#{packets_max}"}
        entries = "frame=pts,nb_samples"
        with closing(self._run(select_streams=track.index, show_entries=entries, **interval)) as lines:
            for section, fields in lines:
                if section == "frame":
                    yield Frame(_number(fields, "pts"), int(fields.get("nb_samples", 0)), track.sample_rate)

    def _run(self, **options: object) -> Generator[tuple[str, Fields], None, None]:
        """Gives each line of output as it comes. `ffmpeg.probe` would hold all of it in memory, and has no time-out."""
        guards = {"v": "error", "format_whitelist": FORMATS, "protocol_whitelist": "file"}
        source = ffmpeg.input(_INPUT, **guards, **self._options, **options)
        command = source.output("compact", of=None).compile(cmd="ffprobe")
        with open(self._path, "rb") as media, ExitStack() as stack:
            try:
                process = subprocess.Popen(command, stdin=media, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            except OSError as error:
                message = f"{self._file.label} cannot be measured: ffprobe does not start ({error.strerror})"
                raise Unmeasurable(f"{message}; install it, or use the engine libav", Reason.MEASURER_FAILED) from None
            stack.enter_context(process)
            stack.callback(process.kill)
            self._stack.callback(stack.close)  # Even if this generator is abandoned halfway.
            assert process.stdout is not None
            for line in self._lines(process.stdout):
                section, *items = line.split("|")
                pairs = (item.partition("=") for item in items)
                yield section, {key.rpartition(":")[2]: value for key, _, value in pairs if value != "N/A"}
            while process.poll() is None:
                self._file.source.check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
            if process.returncode:
                raise Unreadable(f"it is damaged or in no supported format (ffprobe ended with {process.returncode})")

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
    copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="taskmeter-"))  # noqa: SIM115
    with Cursor(part) as cursor:
        shutil.copyfileobj(cursor, copy)
    copy.flush()
    return copy.name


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
