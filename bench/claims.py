"""Prints, as a Markdown table, what a plain ffprobe call claims for each fixture beside what taskmeter measures."""

import json
from decimal import Decimal
from pathlib import Path

import ffmpeg

from measurers import FileRef, Unmeasurable
from measurers.files.access import FileAccess
from measurers.media.probe import probe_file
from pricing.limits import Limits
from pricing.task import parse_task

FOLDER = Path(__file__).resolve().parents[1] / "fixtures" / "media"
KINDS = {"acme/listen": "audio", "acme/film": "video"}
WRONG_SECONDS = Decimal("0.15")


def billed_files() -> list[tuple[FileRef, str]]:
    """The audio and video files that the fixture tasks bill, each with the kind that it is billed as."""
    found = []
    for line in (FOLDER / "tasks.jsonl").read_text("utf-8").splitlines():
        record = json.loads(line)
        task = parse_task(record)
        if task.model in KINDS and record["expect"]["state"] == "billed":
            named = (*task.input_files(), *task.output_files)
            found += [(file, KINDS[task.model]) for file in named if not file.is_inline]
    return found


def claim(file: FileRef) -> Decimal | None:
    duration = ffmpeg.probe(str(FOLDER / file.location))["format"].get("duration")
    return None if duration is None else round(Decimal(duration), 3)


def measured(file: FileRef, kind: str, access: FileAccess) -> tuple[Decimal, str]:
    with access.files(None) as files:
        for finding in probe_file(file, files):
            if finding.kind == kind:
                return finding.quantity, finding.method
    raise Unmeasurable(f"{file.label} has no {kind}")


def main() -> None:
    engines = [FileAccess([FOLDER], [], Limits(), "libav"), FileAccess([FOLDER], [], Limits(), "ffprobe")]
    print("| File | Kind | Plain ffprobe | Engine `libav` | Engine `ffprobe` | Method |")
    print("|---|---|--:|--:|--:|---|")
    files, wrong = billed_files(), 0
    for file, kind in files:
        (seconds, method), (by_ffprobe, _) = (measured(file, kind, access) for access in engines)
        claimed = claim(file)
        is_wrong = claimed is None or abs(claimed - seconds) > WRONG_SECONDS
        wrong += is_wrong
        shown = f"**{claimed or 'none'}**" if is_wrong else claimed
        print(f"| `{file.label}` | {kind} | {shown} | {seconds} | {by_ffprobe} | {method} |")
    print(f"\nPlain ffprobe has no answer, or is more than {WRONG_SECONDS} s off, on {wrong} of {len(files)} files.")


if __name__ == "__main__":
    main()
