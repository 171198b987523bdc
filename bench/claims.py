"""Prints, as a Markdown table, what a plain ffprobe call claims for each fixture beside what taskmeter measures."""

import json
from decimal import Decimal
from pathlib import Path

import ffmpeg

from measurers import FileRef, Unmeasurable
from measurers.files import Engine
from measurers.files.access import FileAccess
from measurers.media.probe import Finding, probe_file
from pricing.limits import Limits
from pricing.task import parse_task

FOLDER = Path(__file__).resolve().parents[1] / "fixtures" / "media"
KINDS_BY_MODEL = {"acme/listen": "audio", "acme/film": "video"}
TOLERANCE_SECONDS = Decimal("0.15")


def list_billed_files() -> list[tuple[FileRef, str]]:
    """List the audio and video files that the fixture tasks bill, each with the kind that it is billed as."""
    billed_files = []
    for line in (FOLDER / "tasks.jsonl").read_text("utf-8").splitlines():
        record = json.loads(line)
        task = parse_task(record)
        if task.model in KINDS_BY_MODEL and record["expect"]["state"] == "billed":
            files = (*task.input_files(), *task.output_files)
            billed_files += [(file, KINDS_BY_MODEL[task.model]) for file in files if not file.is_inline]
    return billed_files


def read_claimed_seconds(file: FileRef) -> Decimal | None:
    """Return the duration that a plain ffprobe call gives, if it gives one."""
    duration = ffmpeg.probe(str(FOLDER / file.location))["format"].get("duration")
    return None if duration is None else round(Decimal(duration), 3)


def measure_file(file: FileRef, kind: str, engine: Engine) -> Finding:
    with FileAccess([FOLDER], [], Limits(), engine).files(None) as files:
        for finding in probe_file(file, files):
            if finding.kind == kind:
                return finding
    raise Unmeasurable(f"{file.label} has no {kind}")


def main() -> None:
    print("| File | Kind | Plain ffprobe | Engine `libav` | Engine `ffprobe` | Method |")
    print("|---|---|--:|--:|--:|---|")
    files = list_billed_files()
    wrong_count = 0
    for file, kind in files:
        libav = measure_file(file, kind, "libav")
        ffprobe = measure_file(file, kind, "ffprobe")
        claimed = read_claimed_seconds(file)
        claim_cell = str(claimed)
        if claimed is None or abs(claimed - libav.quantity) > TOLERANCE_SECONDS:
            wrong_count += 1
            claim_cell = f"**{claimed or 'none'}**"
        print(f"| `{file.label}` | {kind} | {claim_cell} | {libav.quantity} | {ffprobe.quantity} | {libav.method} |")
    share = f"{wrong_count} of {len(files)}"
    print(f"\nPlain ffprobe has no answer, or is more than {TOLERANCE_SECONDS} s off, on {share} files.")


if __name__ == "__main__":
    main()
