"""Makes media files with the ffmpeg program, and asks it how long they really play."""

import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

needs_ffmpeg = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("ffprobe")), reason="ffmpeg and ffprobe are not installed"
)

_DECODE_SAMPLE_RATE = 8000
_FRAMECRC_PTS_COLUMN = 2


def run_ffmpeg(*arguments: str | Path, check: bool = True) -> bytes:
    """Run ffmpeg and return its output. Text arguments are split at spaces, and paths are not."""
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y"]
    for argument in arguments:
        if isinstance(argument, str):
            command += argument.split()
        else:
            command.append(str(argument))
    process = subprocess.run(command, capture_output=True, timeout=120)
    if process.returncode:
        message = process.stderr.decode(errors="replace").strip()
        if "Unknown encoder" in message or "Encoder not found" in message:
            pytest.skip(f"this ffmpeg lacks an encoder: {message}")
        assert not check, message
    return process.stdout


def noise_input(seconds: float, rate: int = 44100) -> str:
    """Return the arguments for an audio input of seeded noise."""
    return f"-f lavfi -i anoisesrc=d={seconds}:r={rate}:a=0.3:seed=7"


def video_input(seconds: float, fps: int | str = 25, size: str = "64x48") -> str:
    """Return the arguments for a video input of a moving test pattern."""
    return f"-f lavfi -i testsrc2=d={seconds}:r={fps}:s={size}"


def encode_file(path: Path, *arguments: str | Path, piped: bool = False) -> Path:
    """Make a file with ffmpeg. With `piped`, ffmpeg writes to a pipe, so it cannot go back to fill in the header."""
    if piped:
        path.write_bytes(run_ffmpeg(*arguments, "pipe:1"))
    else:
        run_ffmpeg(*arguments, path)
    return path


def decode_audio_seconds(path: Path) -> Fraction:
    """Return the length of the first audio track, by decoding all of it."""
    samples = run_ffmpeg("-i", path, f"-map 0:a:0 -ac 1 -ar {_DECODE_SAMPLE_RATE} -f u8 pipe:1", check=False)
    return Fraction(len(samples), _DECODE_SAMPLE_RATE)


def decode_video_seconds(path: Path, fps: int | Fraction) -> Fraction:
    """Return the time from the first decoded frame of the first video track to the end of the last."""
    listing = run_ffmpeg("-i", path, "-map 0:V:0 -vsync passthrough -f framecrc pipe:1", check=False)
    lines = listing.decode().splitlines()
    time_base_line = next(line for line in lines if line.startswith("#tb"))
    time_base = Fraction(time_base_line.split()[-1])
    timestamps = [int(line.split(",")[_FRAMECRC_PTS_COLUMN]) for line in lines if not line.startswith("#")]
    return (max(timestamps) - min(timestamps)) * time_base + 1 / Fraction(fps)


def write_file(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path


def overwrite_bytes(path: Path, marker: bytes, offset: int, replacement: bytes) -> None:
    """Replace the bytes that stand `offset` after the start of the first `marker` in a file."""
    data = bytearray(path.read_bytes())
    start = data.index(marker) + offset
    data[start : start + len(replacement)] = replacement
    path.write_bytes(data)
