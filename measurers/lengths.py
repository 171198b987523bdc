"""The true lengths of a task's audio and video files."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain

from measurers import FileRef, Files, Measurement, Task
from measurers.media.hls_outputs import find_recordings
from measurers.media.probe import probe_as_kind
from measurers.media.selection import measure_files_of_kind
from measurers.usage import extract
from pricing.task import Kind

# A header that is this close differs only by padding or rounding, which is not worth a line of evidence.
_AGREEMENT_SECONDS = Decimal("0.05")


def _lengths(meter: str, kind: Kind, named: Sequence[FileRef], task: Task, files: Files) -> Iterable[Measurement]:
    streamed, named = find_recordings(named, files, kind) if meter.startswith("output") else ([], named)
    single = measure_files_of_kind(named, files, kind, partial(probe_as_kind, raw_audio=task.options.raw_audio))
    for file, found in chain(streamed, single):
        differs = found.claimed is not None and abs(found.claimed - found.quantity) > _AGREEMENT_SECONDS
        yield Measurement(meter, found.quantity, file.label, found.method, found.claimed if differs else None)


class InputAudio:
    """Measures how long each input's longest audio stream plays. With no input, it is what the usage states."""

    meters = ("input_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if named := task.input_files("audio"):
            return _lengths("input_audio_seconds", "audio", named, task, files)
        return extract.read_audio_seconds(task)


class InputVideo:
    """Measures each input video, from its first shown frame to the end of its last."""

    meters = ("input_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("input_video_seconds", "video", task.input_files("video"), task, files)


class OutputAudio:
    """Measures how long each output's longest audio stream plays."""

    meters = ("output_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("output_audio_seconds", "audio", task.output_files, task, files)


class OutputVideo:
    """Measures each output video, from its first shown frame to the end of its last."""

    meters = ("output_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("output_video_seconds", "video", task.output_files, task, files)
