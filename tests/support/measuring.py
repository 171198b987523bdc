"""Calls the measurers on files as the worker does."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from measurers import Files, Measurement, Measurer
from measurers.files import Engine
from measurers.files.access import FileAccess
from measurers.lengths import InputAudio, InputVideo
from pricing.limits import Limits
from pricing.task import MeasureOptions, parse_task

ENGINES: tuple[Engine, ...] = ("libav", "ffprobe")
FIXTURES = Path(__file__).parents[2] / "fixtures"
MEDIA = FIXTURES / "media"
SILENT_MP3_FRAME = b"\xff\xe3\x18\xc0" + bytes(68)
"""72 ms of silence at 8 kHz."""


def open_folder(folder: Path, engine: Engine = "libav", **limits: Any) -> AbstractContextManager[Files]:
    """Give a measurer access to the files in a folder."""
    return FileAccess([folder], [], Limits(**limits), engine).files(None)


def run_measurer(
    measurer: Measurer, files: Files, options: MeasureOptions | None = None, **record: Any
) -> list[Measurement]:
    """Measure a task whose record has the given fields."""
    task = parse_task({"id": "1", "model": "a/b", **record})
    task = replace(task, options=options or MeasureOptions())
    return list(measurer.measure(task, files))


def measure_input(path: Path, kind: str, engine: Engine = "libav", **limits: Any) -> Measurement:
    """Measure a file as a task's only audio or video input."""
    measurer = InputAudio() if kind == "audio" else InputVideo()
    with open_folder(path.parent, engine, **limits) as files:
        (measurement,) = run_measurer(measurer, files, parameters={f"input{kind.title()}": path.name})
    return measurement


def measure_seconds(path: Path, kind: str, engines: Sequence[Engine] = ENGINES) -> Fraction:
    """Return a file's length, on which the engines must agree to the millisecond."""
    seconds, *other_results = (measure_input(path, kind, engine).quantity for engine in engines)
    assert isinstance(seconds, Decimal)
    for other_seconds in other_results:
        assert other_seconds == seconds, f"the engines disagree: {seconds} s against {other_seconds} s"
    return Fraction(seconds)
