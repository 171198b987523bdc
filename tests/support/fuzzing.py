"""Edits made files, and compares what is billed with a full decode of the longest stream.

The decode is a plain loop over FFmpeg's libraries, or Pillow for animations, and shares no code with the measurers.
"""

import io
import random
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import av
from PIL import Image, ImageSequence

from measurers import Unmeasurable
from tests.support.edits import EDITS, mend_ogg_checksums
from tests.support.ffmpeg import make, noise, pattern
from tests.support.measuring import measure

SHORTFALL_SECONDS_MAX = 0.15
HANG_SECONDS = 10
_FILM = f"{pattern(2, 25, '32x32')} -c:v libx264 -preset ultrafast -g 10"
# For each parser: the kind, and how its files are made.
RECIPES = {
    "index": [
        ("audio", f"{noise(2, 16000)} -f mp4"),
        ("audio", f"{noise(1, 16000)} {noise(2, 22050)} -map 0 -map 1 -movflags faststart -f mp4"),
        ("audio", f"{noise(2, 48000)} -c:a libopus -b:a 16k -f mp4"),
        ("video", f"{_FILM} -bf 2 -f mp4"),
        ("video", f"{pattern(1, 25, '32x32')} {_FILM} -map 0 -map 1 -use_editlist 0 -f mov"),
    ],
    "frames": [
        ("audio", f"{noise(2)} -b:a 48k -f mp3"),
        ("audio", f"{noise(3, 8000)} -q:a 6 -f mp3"),
        ("audio", f"{noise(2, 22050)} -write_xing 0 -id3v2_version 0 -f mp3"),
        ("audio", f"{noise(2, 48000)} -b:a 64k -f mp2"),
        ("audio", f"{noise(2, 16000)} -f adts"),
    ],
    "chunks": [
        ("audio", f"{noise(2, 8000)} -c:a pcm_u8 -f wav"),
        ("audio", f"{noise(1, 8000)} -rf64 always -f wav"),
        ("audio", f"{noise(2, 8000)} -c:a adpcm_ima_wav -f wav"),
        *(("audio", f"{noise(1, 8000)} -f {container}") for container in ("w64", "aiff", "caf")),
    ],
    "links": [
        ("audio", f"{noise(2, 16000)} -c:a {codec} -page_duration 300000 -f ogg")
        for codec in ("libvorbis", "libopus -b:a 16k", "flac -sample_fmt s16")
    ],
}
ANIMATIONS = ("GIF", "PNG", "WEBP")
PARSERS = (*RECIPES, "animations")


@dataclass(frozen=True)
class Trial:
    name: str
    outcome: str
    """`billed`, `review`, or one of the faults `short`, `hang` and `crash`."""
    note: str
    data: bytes

    @property
    def is_fault(self) -> bool:
        return self.outcome not in ("billed", "review")


def originals(parser: str, folder: Path) -> list[tuple[str, bytes]]:
    if parser in RECIPES:
        return [(kind, make(folder / "original", how).read_bytes()) for kind, how in RECIPES[parser]]
    first, *others = (Image.frombytes("L", (16, 16), random.Random(seed).randbytes(256)) for seed in range(8))
    made = []
    for name in ANIMATIONS:
        first.save(buffer := io.BytesIO(), name, save_all=True, append_images=others, duration=[200, 400] * 4)
        made.append(("video", buffer.getvalue()))
    return made


def trial(parser: str, seed: int, made: list[tuple[str, bytes]], folder: Path) -> Trial:
    chance = random.Random(f"{parser} {seed}")
    number = chance.randrange(len(made))
    kind, data = made[number]
    edits = chance.choices(EDITS, k=chance.choice([1, 1, 2, 3]))
    for edit in edits:
        data = edit(chance, data, chance.choice([made[number], chance.choice(made)])[1])
    if parser == "links" and chance.random() < 0.7:
        data = mend_ogg_checksums(data)
    name = f"{parser} {seed} (file {number}: {', '.join(edit.__name__ for edit in edits)})"
    (path := folder / "edited").write_bytes(data)
    try:
        found = measure(path, kind, measure_seconds_max=HANG_SECONDS)
    except Unmeasurable as refusal:
        return Trial(name, "hang" if "MEASURE_SECONDS_MAX" in str(refusal) else "review", str(refusal), data)
    except Exception as error:
        return Trial(name, "crash", repr(error), data)
    plays = animation_seconds(data) if parser == "animations" else longest_stream_seconds(path, kind)
    outcome = "short" if float(found.quantity) < plays - SHORTFALL_SECONDS_MAX else "billed"
    return Trial(name, outcome, f"{found.quantity} s by {found.method}, and {plays:.3f} s play", data)


def longest_stream_seconds(path: Path, kind: str) -> float:
    """Audio by its samples, and video from its first frame to its last."""
    sound: Counter[int] = Counter()
    shown: dict[int, list[float]] = {}
    with suppress(av.FFmpegError), av.open(str(path), metadata_errors="ignore") as container:
        streams = [each for each in container.streams if each.type == kind and each.codec_context]
        with suppress(IndexError):  # PyAV's way to end where a stream turns up late.
            for packet in container.demux(streams) if streams else ():
                with suppress(av.FFmpegError):
                    for frame in packet.decode():
                        if kind == "audio":
                            sound[packet.stream.index] += frame.samples / _sample_rate(packet, frame)
                        elif frame.pts is not None:
                            shown.setdefault(packet.stream.index, []).append(float(frame.pts * packet.stream.time_base))
    return max([0, *sound.values(), *(max(times) - min(times) for times in shown.values())])


def _sample_rate(packet, frame) -> int:
    """Where the rate rises in an MP3, libav gives a frame the old one. No frame of 1,152 samples is below 32 kHz."""
    is_mpeg1 = frame.samples == 1152 and packet.stream.codec_context.name.startswith("mp3")
    return max(frame.sample_rate, 32000) if is_mpeg1 else frame.sample_rate


def animation_seconds(data: bytes) -> float:
    total_ms = 0.0
    with warnings.catch_warnings(action="ignore"), suppress(Exception), Image.open(io.BytesIO(data)) as image:
        for frame in ImageSequence.Iterator(image):
            if frame.width * frame.height > 4_000_000:  # An edited size, which would only cost memory.
                break
            frame.load()
            total_ms += frame.info.get("duration", 0)
    return total_ms / 1000
