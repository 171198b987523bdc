"""The media fuzzer: it edits generated files, and compares what is billed with a full decode of the longest stream.

The decode is a plain loop over FFmpeg's libraries, or Pillow for animations, and shares no code with the measurers.
"""

import io
import random
import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av
from PIL import Image, ImageSequence

from measurers import Unmeasurable
from tests.support.edits import EDITS, repair_ogg_checksums
from tests.support.ffmpeg import encode_file, noise_input, video_input, write_file
from tests.support.measuring import measure_input

_SHORTFALL_SECONDS_MAX = 0.15
_HANG_SECONDS = 10
_FRAME_PIXELS_MAX = 4_000_000
_FILM = f"{video_input(2, 25, '32x32')} -c:v libx264 -preset ultrafast -g 10"
_OGG_NOISE = f"{noise_input(2, 16000)} -page_duration 300000"
# For each parser, the kind of each of its files and ffmpeg's arguments to make it.
_RECIPES = {
    "index": [
        ("audio", f"{noise_input(2, 16000)} -f mp4"),
        ("audio", f"{noise_input(1, 16000)} {noise_input(2, 22050)} -map 0 -map 1 -movflags faststart -f mp4"),
        ("audio", f"{noise_input(2, 48000)} -c:a libopus -b:a 16k -f mp4"),
        ("video", f"{_FILM} -bf 2 -f mp4"),
        ("video", f"{video_input(1, 25, '32x32')} {_FILM} -map 0 -map 1 -use_editlist 0 -f mov"),
    ],
    "frames": [
        ("audio", f"{noise_input(2)} -b:a 48k -f mp3"),
        ("audio", f"{noise_input(3, 8000)} -q:a 6 -f mp3"),
        ("audio", f"{noise_input(2, 22050)} -write_xing 0 -id3v2_version 0 -f mp3"),
        ("audio", f"{noise_input(2, 48000)} -b:a 64k -f mp2"),
        ("audio", f"{noise_input(2, 16000)} -f adts"),
    ],
    "chunks": [
        ("audio", f"{noise_input(2, 8000)} -c:a pcm_u8 -f wav"),
        ("audio", f"{noise_input(1, 8000)} -rf64 always -f wav"),
        ("audio", f"{noise_input(2, 8000)} -c:a adpcm_ima_wav -f wav"),
        ("audio", f"{noise_input(1, 8000)} -f w64"),
        ("audio", f"{noise_input(1, 8000)} -f aiff"),
        ("audio", f"{noise_input(1, 8000)} -f caf"),
    ],
    "links": [
        ("audio", f"{_OGG_NOISE} -c:a libvorbis -f ogg"),
        ("audio", f"{_OGG_NOISE} -c:a libopus -b:a 16k -f ogg"),
        ("audio", f"{_OGG_NOISE} -c:a flac -sample_fmt s16 -f ogg"),
    ],
}
_ANIMATION_FORMATS = ("GIF", "PNG", "WEBP")
PARSERS = (*_RECIPES, "animations")


class Original(NamedTuple):
    """A file before it is edited."""

    kind: str
    data: bytes


@dataclass(frozen=True)
class Trial:
    """The result of measuring one edited file."""

    name: str
    outcome: str
    """`billed`, `review`, or one of the faults `short`, `hang` and `crash`."""
    note: str
    data: bytes

    @property
    def is_fault(self) -> bool:
        return self.outcome not in ("billed", "review")


def make_originals(parser: str, folder: Path) -> list[Original]:
    """Make the files that exercise one of `PARSERS`."""
    if parser == "animations":
        return [Original("video", _make_animation(image_format)) for image_format in _ANIMATION_FORMATS]
    path = folder / "original"
    return [Original(kind, encode_file(path, arguments).read_bytes()) for kind, arguments in _RECIPES[parser]]


def _make_animation(image_format: str) -> bytes:
    first, *others = (Image.frombytes("L", (16, 16), random.Random(seed).randbytes(256)) for seed in range(8))
    buffer = io.BytesIO()
    first.save(buffer, image_format, save_all=True, append_images=others, duration=[200, 400] * 4)
    return buffer.getvalue()


def run_trial(parser: str, seed: int, originals: list[Original], folder: Path) -> Trial:
    """Edit one of the originals as the seed decides, measure it, and compare the result with a full decode."""
    rng = random.Random(f"{parser} {seed}")
    number = rng.randrange(len(originals))
    kind, data = originals[number]
    edits = rng.choices(EDITS, k=rng.choice([1, 1, 2, 3]))
    for edit in edits:
        other = rng.choice([originals[number], rng.choice(originals)])
        data = edit(rng, data, other.data)
    if parser == "links" and rng.random() < 0.7:
        data = repair_ogg_checksums(data)
    name = f"{parser} {seed} (file {number}: {', '.join(edit.__name__ for edit in edits)})"
    path = write_file(folder / "edited", data)
    try:
        measurement = measure_input(path, kind, measure_seconds_max=_HANG_SECONDS)
    except Unmeasurable as refusal:
        outcome = "hang" if "MEASURE_SECONDS_MAX" in str(refusal) else "review"
        return Trial(name, outcome, str(refusal), data)
    except Exception as error:
        return Trial(name, "crash", repr(error), data)
    if parser == "animations":
        played_seconds = _decode_animation_seconds(data)
    else:
        played_seconds = decode_longest_stream_seconds(path, kind)
    outcome = "short" if float(measurement.quantity) < played_seconds - _SHORTFALL_SECONDS_MAX else "billed"
    note = f"{measurement.quantity} s by {measurement.method}, and {played_seconds:.3f} s play"
    return Trial(name, outcome, note, data)


def decode_longest_stream_seconds(path: Path, kind: str) -> float:
    """Return the length of the longest stream: audio by its samples, and video from its first frame to its last."""
    audio_seconds: Counter[int] = Counter()
    frame_times = defaultdict(list)
    for stream, frame in _iter_decoded_frames(path, kind):
        if kind == "audio":
            audio_seconds[stream.index] += frame.samples / _find_sample_rate(stream, frame)
        elif frame.pts is not None:
            frame_times[stream.index].append(float(frame.pts * stream.time_base))
    video_seconds = [max(times) - min(times) for times in frame_times.values()]
    return max([0, *audio_seconds.values(), *video_seconds])


def _iter_decoded_frames(path: Path, kind: str):
    """Yield the stream and the frame for everything of a kind that decodes."""
    with suppress(av.FFmpegError), av.open(str(path), metadata_errors="ignore") as container:
        streams = [stream for stream in container.streams if stream.type == kind and stream.codec_context]
        if not streams:
            return
        with suppress(IndexError):  # PyAV ends this way if a stream turns up late.
            for packet in container.demux(streams):
                with suppress(av.FFmpegError):
                    for frame in packet.decode():
                        yield packet.stream, frame


def _find_sample_rate(stream, frame) -> int:
    """Return a frame's true sample rate.

    When the rate rises within an MP3, libav gives a frame the old one. But no frame of 1,152 samples is below 32 kHz.
    """
    is_mpeg1 = frame.samples == 1152 and stream.codec_context.name.startswith("mp3")
    return max(frame.sample_rate, 32000) if is_mpeg1 else frame.sample_rate


def _decode_animation_seconds(data: bytes) -> float:
    total_ms = 0.0
    with warnings.catch_warnings(action="ignore"), suppress(Exception), Image.open(io.BytesIO(data)) as image:
        for frame in ImageSequence.Iterator(image):
            if frame.width * frame.height > _FRAME_PIXELS_MAX:  # The size was edited, and would only cost memory.
                break
            frame.load()
            total_ms += frame.info.get("duration", 0)
    return total_ms / 1000
