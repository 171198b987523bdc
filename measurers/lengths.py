"""The true lengths of a task's audio and video files."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from measurers import FileRef, Files, Measurement, Task
from measurers.media.selection import each_of_kind
from measurers.media.survey import examine
from pricing.task import Kind

# A header that is this close differs only by padding or rounding, which is not worth a line of evidence.
_AGREEMENT_SECONDS = Decimal("0.05")


def _lengths(meter: str, kind: Kind, named: Sequence[FileRef], files: Files) -> Iterable[Measurement]:
    for file, found in each_of_kind(named, files, kind, examine):
        differs = found.claimed is not None and abs(found.claimed - found.quantity) > _AGREEMENT_SECONDS
        yield Measurement(meter, found.quantity, file.label, found.method, found.claimed if differs else None)


class InputAudio:
    """Measures how long each input's first audio stream plays."""

    meters = ("input_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("input_audio_seconds", "audio", task.input_files("audio"), files)


class InputVideo:
    """Measures each input video, from its first shown frame to the end of its last."""

    meters = ("input_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("input_video_seconds", "video", task.input_files("video"), files)


class OutputAudio:
    """Measures how long each output's first audio stream plays."""

    meters = ("output_audio_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("output_audio_seconds", "audio", task.output_files, files)


class OutputVideo:
    """Measures each output video, from its first shown frame to the end of its last."""

    meters = ("output_video_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _lengths("output_video_seconds", "video", task.output_files, files)
