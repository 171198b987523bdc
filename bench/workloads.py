"""Generates the tasks and media files that the benchmarks bill. Every task has a file of its own."""

import json
import random
import subprocess
import uuid
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from PIL import Image

_TOKEN_ITEMS = [{"meter": "prompt", "price": 3, "per": 10**6}, {"meter": "completion", "price": 15, "per": 10**6}]
_RATED_VIDEO_ITEM = {
    "meter": "output_video_seconds",
    "rates": [{"when": {"output_video.short_side": {"atMost": 480}}, "price": "0.01"}, {"price": "0.02"}],
    "factors": [{"when": {"output_video.fps": {"atLeast": 24}}, "times": 2}],
}
_PRICE_ROWS = {
    "flat": {"priceMethod": "cpr", "price": "0.03"},
    "token": {"priceMethod": "itemized", "items": _TOKEN_ITEMS},
    "image": {"priceMethod": "cp-pixel", "price": "0.03"},
    "video": {"priceMethod": "cp-outputVideoLength", "price": "0.045"},
    "rated-video": {"priceMethod": "itemized", "items": [_RATED_VIDEO_ITEM]},
    "audio": {"priceMethod": "cp-audiosecondslength", "price": "0.0001"},
}
BOOK = {"models": {f"bench/{kind}": {"dynamicprice": [row]} for kind, row in _PRICE_ROWS.items()}}
# What one task of each kind costs, worked out without taskmeter.
_COSTS = {
    "flat": Decimal("0.03"),
    "token": Decimal("0.006"),  # 1,000 tokens at 3 a million, and 200 at 15 a million.
    "image": Decimal("0.03"),  # One megapixel.
    "video": Decimal("0.225"),  # 5 s.
    "rated-video": Decimal("0.2"),  # 5 s at 720p, doubled for 24 frames a second.
    "audio": Decimal("0.003"),  # 30 s.
}
_FILE_SUFFIXES = {"image": "png", "video": "mp4", "audio": "mp3"}
_ID3V1_TAG_BYTES = 128


def compute_cost(kind: str, count: int) -> Decimal:
    return _COSTS[kind] * count


def run_ffmpeg(source: str | Path, options: str, output: Path) -> None:
    """Encode a file. `source` is another file, or as text a filter graph that generates the content."""
    input_options = ["-i", source] if isinstance(source, Path) else ["-f", "lavfi", "-i", source]
    subprocess.run(["ffmpeg", "-v", "error", "-y", *input_options, *options.split(), output], check=True)


class Workloads:
    """Makes tasks of each kind in `BOOK`, and keeps their files in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file_counts = dict.fromkeys(_FILE_SUFFIXES, 0)
        self._random = random.Random(1)
        video_options = "-c:v libx264 -preset veryfast -b:v 600k -movflags +faststart"
        run_ffmpeg("testsrc2=s=1280x720:r=24:d=5", video_options, self.get_sample("video"))
        run_ffmpeg("anoisesrc=d=30:r=44100", "-b:a 128k", self.get_sample("audio"))
        Image.linear_gradient("L").resize((1024, 1024)).save(self.get_sample("image"))

    def get_sample(self, kind: str) -> Path:
        return self.folder / f"sample.{_FILE_SUFFIXES[kind]}"

    def generate_tasks(self, kind: str, count: int, base_url: str | None = None) -> Iterator[dict]:
        """Yield tasks whose files are local, or under `base_url`. Their ids are random, the hard case for an index."""
        file_kind = kind.removeprefix("rated-")
        for number in range(count):
            task = {
                "id": str(uuid.UUID(int=self._random.getrandbits(128))),
                "model": f"bench/{kind}",
                "status": "task_postprocess_end",
                "pexit": "0",
                "elapsedseconds": "6.0000",
                "account": "one",
                "parameters": {"prompt": "A paper boat drifts down a street in the rain", "seed": number},
            }
            if kind == "token":
                task["usage"] = {"prompt_tokens": 1000, "completion_tokens": 200, "total_tokens": 1200}
            elif file_kind in _FILE_SUFFIXES:
                path = self._ensure_file(file_kind, number)
                location = f"{base_url}{path.name}" if base_url else str(path)
                if kind == "audio":
                    task["parameters"]["inputAudio"] = location
                else:
                    task["outputs"] = [{"name": path.name, "url": location}]
            yield task

    def write_task_file(self, kind: str, count: int, base_url: str | None = None, *, mapped: bool = False) -> Path:
        """Write tasks as JSON Lines. With `mapped`, they are in Replicate's format."""
        tasks = self.generate_tasks(kind, count, base_url)
        if mapped:
            tasks = map(_to_replicate_prediction, tasks)
        path = self.folder / "tasks.jsonl"
        with path.open("w") as file:
            file.writelines(json.dumps(task) + "\n" for task in tasks)
        return path

    def _ensure_file(self, kind: str, number: int) -> Path:
        """Return a numbered copy of the sample. Each copy ends in its number, so that no two have the same bytes."""
        suffix = _FILE_SUFFIXES[kind]
        while self._file_counts[kind] <= number:
            next_number = self._file_counts[kind]
            content = self.get_sample(kind).read_bytes() + _build_trailer(kind, next_number)
            (self.folder / f"{next_number}.{suffix}").write_bytes(content)
            self._file_counts[kind] += 1
        return self.folder / f"{number}.{suffix}"


def _build_trailer(kind: str, number: int) -> bytes:
    """Return bytes that hold a number, and that a reader ignores at the end of a file of this kind."""
    digits = b"%08d" % number
    if kind == "video":
        return b"\0\0\0\x10free" + digits  # An MP4 box of 16 bytes that holds padding.
    if kind == "audio":
        return (b"TAG" + digits).ljust(_ID3V1_TAG_BYTES, b"\0")
    return digits


def _to_replicate_prediction(task: dict) -> dict:
    metrics = {"predict_time": 6.0}
    if usage := task.get("usage"):
        metrics["input_token_count"] = usage["prompt_tokens"]
        metrics["output_token_count"] = usage["completion_tokens"]
    return {
        "id": task["id"],
        "model": task["model"],
        "account": task["account"],
        "status": "succeeded",
        "input": task["parameters"],
        "output": [output["url"] for output in task.get("outputs", ())],
        "metrics": metrics,
    }
