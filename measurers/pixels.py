"""The number and the sizes of a task's images."""

from collections.abc import Iterable, Sequence
from itertools import islice

from measurers import FileRef, Files, Measurement, Task
from measurers.media.media_file import MediaFile
from measurers.media.probe import probe_as_kind
from measurers.media.selection import measure_files_of_kind
from measurers.media.sniffing import Signature
from pricing.task import Kind


def _tiers(meter: str, named: Sequence[FileRef], files: Files) -> Iterable[Measurement]:
    for file, found in measure_files_of_kind(named, files, "image", probe_as_kind):
        yield Measurement(meter, found.quantity, file.label, found.method, detail=f"{found.width}×{found.height}")


def _describe(named: FileRef, file: MediaFile, signature: Signature, kind: Kind) -> str:
    if signature.format == "svg":
        return "SVG"
    found = probe_as_kind(named, file, signature, kind)
    return f"{found.width}×{found.height}"


class InputPixels:
    """Measures each input image in tiers of 1,048,576 pixels, rounded up."""

    meters = ("input_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _tiers("input_megapixels", task.input_files("image"), files)


class OutputPixels:
    """Measures each output image in tiers of 1,048,576 pixels, rounded up; or only the first, if the row says so."""

    meters = ("output_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        images_max = 1 if task.options.outputs == "first" else None
        return islice(_tiers("output_megapixels", task.output_files, files), images_max)


class OutputImages:
    """Counts the outputs that are images. An SVG drawing has no pixels, but it is one."""

    meters = ("image",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        for file, detail in measure_files_of_kind(task.output_files, files, "image", _describe):
            yield Measurement("image", 1, file.label, "header", detail=detail)
