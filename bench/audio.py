"""The processor time to measure a minute of audio in each common format: `python -m bench.audio`."""

import statistics
import tempfile
import time
from pathlib import Path

from measurers.files.access import FileAccess
from measurers.lengths import InputAudio
from pricing.limits import Limits
from tests.support.ffmpeg import make
from tests.support.measuring import run

SECONDS = 60
_NOISE = f"anoisesrc=d={SECONDS}:r=48000:c=pink:a=0.3"
_STEREO = f"-f lavfi -i {_NOISE}:seed=1[left];{_NOISE}:seed=2[right];[left][right]amerge"
_OPUS = "-c:a libopus -b:a 96k"
RECIPES = {
    "MP3": "-ar 44100 -b:a 128k -f mp3",
    "Opus": f"{_OPUS} -f ogg",
    "FLAC": "-ar 44100 -sample_fmt s16 -f flac",
    "WebM": f"{_OPUS} -f webm",
    "WebM without duration or cues": f"{_OPUS} -live 1 -f webm",
}


def milliseconds(rounds: int = 40) -> dict[str, float]:
    """The median for each format. They take turns, so that a busy moment slows them all alike."""
    times: dict[str, list[float]] = {name: [] for name in RECIPES}
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: make(Path(folder, str(number)), _STEREO, RECIPES[name]) for number, name in enumerate(RECIPES)}
        access = FileAccess([Path(folder)], [], Limits(), "libav")
        for _ in range(rounds):
            for name, path in paths.items():
                start = time.process_time()
                with access.files(None) as files:
                    (found,) = run(InputAudio(), files, parameters={"inputAudio": path.name})
                times[name].append((time.process_time() - start) * 1000)
                assert found.quantity == SECONDS, (name, found)
    return {name: statistics.median(each) for name, each in times.items()}


def main() -> None:
    figures = milliseconds()
    print(f"| {SECONDS} s of | ms | Ratio to MP3 |\n|---|--:|--:|")
    for name, ms in figures.items():
        print(f"| {name} | {ms:.1f} | {ms / figures['MP3']:.1f} |")


if __name__ == "__main__":
    main()
