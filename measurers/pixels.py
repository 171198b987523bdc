"""The measurers for the number and the sizes of a task's images."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from measurers import FileRef, Files, Measurement, Task
from measurers.media.media_file import MediaFile
from measurers.media.probe import Finding, probe_as_kind
from measurers.media.selection import measure_files_of_kind
from measurers.media.sniffing import Signature
from pricing.task import Kind


class InputPixels:
    """Measures each input image in tiers of 1,048,576 pixels, rounded up."""

    meters = ("input_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_tiers("input_megapixels", task.input_files("image"), files)


class OutputPixels:
    """Measures each output image in tiers of 1,048,576 pixels, rounded up; or only the first, if the row says so."""

    meters = ("output_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        images_max = 1 if task.options.outputs == "first" else None
        return islice(_measure_tiers("output_megapixels", task.output_files, files), images_max)


class OutputImages:
    """Counts the outputs that are images. An SVG drawing has no pixels, but it is one."""

    meters = ("image",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        for file, detail in measure_files_of_kind(task.output_files, files, "image", _describe_image):
            yield Measurement("image", 1, file.label, "header", detail=detail)


def _measure_tiers(meter: str, candidates: Sequence[FileRef], files: Files) -> Iterator[Measurement]:
    for file, finding in measure_files_of_kind(candidates, files, "image", probe_as_kind):
        yield Measurement(meter, finding.quantity, file.label, finding.method, detail=_format_size(finding))


def _describe_image(file: FileRef, media: MediaFile, signature: Signature, kind: Kind) -> str:
    if signature.format == "svg":
        return "SVG"
    return _format_size(probe_as_kind(file, media, signature, kind))


def _format_size(finding: Finding) -> str:
    return f"{finding.width}×{finding.height}"
