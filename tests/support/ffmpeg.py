"""Makes media files with the ffmpeg program, and asks it how long they really play."""

import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

needs_ffmpeg = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("ffprobe")), reason="ffmpeg and ffprobe are not installed"
)


def ffmpeg(*arguments: object, check: bool = True) -> bytes:
    """Text arguments are split at spaces; paths are not."""
    words = [word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])]
    done = subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *words], capture_output=True, timeout=120)
    if done.returncode and (b"Unknown encoder" in done.stderr or b"Encoder not found" in done.stderr):
        pytest.skip(f"this ffmpeg lacks an encoder: {done.stderr.decode().strip()}")
    assert not (check and done.returncode), done.stderr.decode()
    return done.stdout


def noise(seconds: float, rate: int = 44100) -> str:
    return f"-f lavfi -i anoisesrc=d={seconds}:r={rate}:a=0.3:seed=7"


def pattern(seconds: float, fps: int | str = 25, size: str = "64x48") -> str:
    return f"-f lavfi -i testsrc2=d={seconds}:r={fps}:s={size}"


def make(path: Path, *arguments: object, piped: bool = False) -> Path:
    """A muxer that writes to a pipe cannot go back to fill in its header."""
    if piped:
        path.write_bytes(ffmpeg(*arguments, "pipe:1"))
    else:
        ffmpeg(*arguments, path)
    return path


def decoded_audio(path: Path) -> Fraction:
    return Fraction(len(ffmpeg("-i", path, "-map 0:a:0 -ac 1 -ar 8000 -f u8 pipe:1", check=False)), 8000)


def decoded_video(path: Path, fps: int | Fraction) -> Fraction:
    """From the first decoded frame to the end of the last."""
    listing = ffmpeg("-i", path, "-map 0:V:0 -vsync passthrough -f framecrc pipe:1", check=False).decode().splitlines()
    time_base = Fraction(next(line for line in listing if line.startswith("#tb")).split()[-1])
    stamps = [int(line.split(",")[2]) for line in listing if not line.startswith("#")]
    return (max(stamps) - min(stamps)) * time_base + 1 / Fraction(fps)


def overwrite(path: Path, marker: bytes, offset: int, new: bytes) -> None:
    """Replaces the bytes that stand `offset` after the start of the first `marker`."""
    data = bytearray(path.read_bytes())
    at = data.index(marker) + offset
    data[at : at + len(new)] = new
    path.write_bytes(data)
