"""The tasks and files that the benchmarks bill. Every task has a file of its own."""

import json
import random
import subprocess
import uuid
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from PIL import Image

_ITEMS = [{"meter": "prompt", "price": 3, "per": 10**6}, {"meter": "completion", "price": 15, "per": 10**6}]
_ROWS = {
    "flat": {"priceMethod": "cpr", "price": "0.03"},
    "token": {"priceMethod": "itemized", "items": _ITEMS},
    "image": {"priceMethod": "cp-pixel", "price": "0.03"},
    "video": {"priceMethod": "cp-outputVideoLength", "price": "0.045"},
    "audio": {"priceMethod": "cp-audiosecondslength", "price": "0.0001"},
}
BOOK = {"models": {f"bench/{kind}": {"dynamicprice": [row]} for kind, row in _ROWS.items()}}
# By arithmetic: 1,000 × 3 + 200 × 15 a million, one tier, 5 s and 30 s.
COSTS = {"flat": "0.03", "token": "0.006", "image": "0.03", "video": "0.225", "audio": "0.003"}
SUFFIXES = {"image": "png", "video": "mp4", "audio": "mp3"}


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)


class Workloads:
    def __init__(self, folder: Path) -> None:
        self.folder, self._made = folder, dict.fromkeys(SUFFIXES, 0)
        self._random = random.Random(1)
        video = [
            "-f",
            "lavfi",
            "-i",
            "testsrc2=s=1280x720:r=24:d=5",
            "-c:v",
            "libx264",
            "-preset",
            "veryfast",
            "-b:v",
            "600k",
        ]
        ffmpeg(*video, "-movflags", "+faststart", folder / "sample.mp4")
        ffmpeg("-f", "lavfi", "-i", "anoisesrc=d=30:r=44100", "-b:a", "128k", folder / "sample.mp3")
        Image.linear_gradient("L").resize((1024, 1024)).save(folder / "sample.png")

    def file(self, kind: str, number: int) -> Path:
        """A copy of the sample, with a comment of its own so that no two have the same bytes."""
        while self._made[kind] <= number:
            data, mark = (self.folder / f"sample.{SUFFIXES[kind]}").read_bytes(), b"%08d" % self._made[kind]
            tail = {"video": b"\0\0\0\x10free" + mark, "audio": (b"TAG" + mark).ljust(128, b"\0"), "image": mark}[kind]
            (self.folder / f"{self._made[kind]}.{SUFFIXES[kind]}").write_bytes(data + tail)
            self._made[kind] += 1
        return self.folder / f"{number}.{SUFFIXES[kind]}"

    def tasks(self, kind: str, count: int, base_url: str | None = None) -> Iterator[dict]:
        """With random ids, which are the hard case for an index."""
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
            elif kind in SUFFIXES:
                path = self.file(kind, number)
                place = f"{base_url}{path.name}" if base_url else str(path)
                if kind == "audio":
                    task["parameters"]["inputAudio"] = place
                else:
                    task["outputs"] = [{"name": path.name, "url": place}]
            yield task

    def write(self, kind: str, count: int, base_url: str | None = None, *, mapped: bool = False) -> Path:
        path = self.folder / "tasks.jsonl"
        with path.open("w") as out:
            tasks = self.tasks(kind, count, base_url)
            out.writelines(json.dumps(as_prediction(task) if mapped else task) + "\n" for task in tasks)
        return path


def as_prediction(task: dict) -> dict:
    """The same task, as Replicate would tell it."""
    usage = task.get("usage", {})
    counts = (
        {"input_token_count": usage["prompt_tokens"], "output_token_count": usage["completion_tokens"]} if usage else {}
    )
    return {name: task[name] for name in ("id", "model", "account")} | {
        "status": "succeeded",
        "input": task["parameters"],
        "output": [each["url"] for each in task.get("outputs", ())],
        "metrics": {"predict_time": 6.0} | counts,
    }


def cost(kind: str, count: int) -> Decimal:
    return Decimal(COSTS[kind]) * count
