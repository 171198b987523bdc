"""Calls the measurers as the worker does."""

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


def files_in(folder: Path, engine: Engine = "libav", **limits: Any) -> AbstractContextManager[Files]:
    return FileAccess([folder], [], Limits(**limits), engine).files(None)


def run(measurer: Measurer, files: Files, options: MeasureOptions | None = None, **record: Any) -> list[Measurement]:
    task = replace(parse_task({"id": "1", "model": "a/b", **record}), options=options or MeasureOptions())
    return list(measurer.measure(task, files))


def measure(path: Path, kind: str, engine: Engine = "libav", **limits: Any) -> Measurement:
    with files_in(path.parent, engine, **limits) as files:
        measurer = InputAudio() if kind == "audio" else InputVideo()
        (found,) = run(measurer, files, parameters={f"input{kind.title()}": path.name})
    return found


def on_both(path: Path, kind: str) -> Fraction:
    """The length, which the engines must agree on to the millisecond."""
    libav, ffprobe = (measure(path, kind, engine).quantity for engine in ENGINES)
    assert isinstance(libav, Decimal)
    assert libav == ffprobe
    return Fraction(libav)
