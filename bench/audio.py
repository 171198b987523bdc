"""Prints the processor time to measure a minute of audio in each common format: `python -m bench.audio`."""

import statistics
import tempfile
import time
from pathlib import Path

from measurers.files.access import FileAccess
from measurers.lengths import InputAudio
from pricing.limits import Limits
from tests.support.ffmpeg import encode_file
from tests.support.measuring import run_measurer

SECONDS = 60
ROUNDS = 40
_NOISE = f"anoisesrc=d={SECONDS}:r=48000:c=pink:a=0.3"
_STEREO_INPUT = f"-f lavfi -i {_NOISE}:seed=1[left];{_NOISE}:seed=2[right];[left][right]amerge"
_OPUS = "-c:a libopus -b:a 96k"
OUTPUT_ARGUMENTS = {
    "MP3": "-ar 44100 -b:a 128k -f mp3",
    "Opus": f"{_OPUS} -f ogg",
    "FLAC": "-ar 44100 -sample_fmt s16 -f flac",
    "WebM": f"{_OPUS} -f webm",
    "WebM without duration or cues": f"{_OPUS} -live 1 -f webm",
}


def time_formats() -> dict[str, float]:
    """Return the median milliseconds for each format. They take turns, so that a busy moment slows them all alike."""
    times_ms: dict[str, list[float]] = {name: [] for name in OUTPUT_ARGUMENTS}
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for number, (name, arguments) in enumerate(OUTPUT_ARGUMENTS.items()):
            paths[name] = encode_file(Path(folder, str(number)), _STEREO_INPUT, arguments)
        access = FileAccess([Path(folder)], [], Limits(), "libav")
        for _ in range(ROUNDS):
            for name, path in paths.items():
                start = time.process_time()
                with access.files(None) as files:
                    (measurement,) = run_measurer(InputAudio(), files, parameters={"inputAudio": path.name})
                times_ms[name].append((time.process_time() - start) * 1000)
                assert measurement.quantity == SECONDS, (name, measurement)
    return {name: statistics.median(times) for name, times in times_ms.items()}


def main() -> None:
    medians_ms = time_formats()
    print(f"| {SECONDS} s of | ms | Ratio to MP3 |")
    print("|---|--:|--:|")
    for name, median_ms in medians_ms.items():
        print(f"| {name} | {median_ms:.1f} | {median_ms / medians_ms['MP3']:.1f} |")


if __name__ == "__main__":
    main()
