"""Measures the duration of a task's audio and video files by reading the files themselves."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache, partial

from measurers import FileRef, Files, Measurement, Task
from measurers.media.hls_outputs import measure_recordings
from measurers.media.probe import Finding, probe_as_kind
from measurers.media.selection import measure_files_of_kind
from measurers.usage import extract
from pricing.task import Kind

# A header that is this close differs only by padding or rounding, which is not worth a line of evidence.
_AGREEMENT_SECONDS = Decimal("0.05")


class InputAudio:
    """Measures how long each input's longest audio stream plays. With no input, it is what the usage states."""

    meters = ("input_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if inputs := task.input_files("audio"):
            return _measure_files("input_audio_seconds", "audio", inputs, task, files)
        return extract.read_audio_seconds(task)


class InputVideo:
    """Measures each input video, from its first shown frame to the end of its last."""

    meters = ("input_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_files("input_video_seconds", "video", task.input_files("video"), task, files)


class OutputAudio:
    """Measures how long each output's longest audio stream plays."""

    meters = ("output_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_outputs("output_audio_seconds", "audio", task, files)


class OutputVideo:
    """Measures each output video, from its first shown frame to the end of its last, or takes what the usage states."""

    meters = ("output_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        stated = extract.read_stated_outputs(task, "output_video_seconds")
        return stated or _measure_outputs("output_video_seconds", "video", task, files)


def _measure_outputs(meter: str, kind: Kind, task: Task, files: Files) -> Iterator[Measurement]:
    """Yield a measurement for each HLS recording among the outputs, and then for each other output of the kind."""
    wanted_facts = _select_wanted_facts(task.options.facts, meter)
    recordings, other_outputs = measure_recordings(task.output_files, files, kind, wanted_facts)
    for playlist, finding in recordings:
        yield _build_measurement(meter, playlist, finding)
    yield from _measure_files(meter, kind, other_outputs, task, files)


def _measure_files(
    meter: str, kind: Kind, candidates: Sequence[FileRef], task: Task, files: Files
) -> Iterator[Measurement]:
    wanted_facts = _select_wanted_facts(task.options.facts, meter)
    probe = partial(probe_as_kind, raw_audio=task.options.raw_audio, wanted_facts=wanted_facts)
    for file, finding in measure_files_of_kind(candidates, files, kind, probe):
        yield _build_measurement(meter, file, finding)


@lru_cache
def _select_wanted_facts(names: frozenset[str], meter: str) -> frozenset[str]:
    """Return the facts that a row names for a meter's files, such as `fps` for the name `output_video.fps`."""
    prefix = meter.removesuffix("_seconds") + "."
    return frozenset(name.removeprefix(prefix) for name in names if name.startswith(prefix))


def _build_measurement(meter: str, file: FileRef, finding: Finding) -> Measurement:
    claim_differs = finding.claimed is not None and abs(finding.claimed - finding.quantity) > _AGREEMENT_SECONDS
    claimed = finding.claimed if claim_differs else None
    return Measurement(meter, finding.quantity, file.label, finding.method, claimed, facts=finding.facts)
