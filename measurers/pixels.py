"""The measurers for the number and the sizes of a task's images."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

from measurers import FileRef, Files, Measurement, Task
from measurers.media import headerless_audio, images, sniffing
from measurers.media.images import Picture
from measurers.media.media_file import MediaFile, Unreadable
from measurers.media.selection import measure_files_of_kind
from measurers.media.sniffing import Signature
from measurers.usage import extract
from pricing.file_facts import FileFacts
from pricing.meters import megapixel_tiers
from pricing.rules.names import SIZE_FACTS
from pricing.task import Kind, MeasureOptions

_DRAWING_FACTS = FileFacts(pages=1)


class InputPixels:
    """Measures each input image in tiers of 1,048,576 pixels, rounded up."""

    meters = ("input_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_tiers("input_megapixels", task.input_files("image"), task, files)


class OutputPixels:
    """Measures each output image in tiers of 1,048,576 pixels, rounded up; or only the first, if the row says so."""

    meters = ("output_megapixels",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        images_max = 1 if task.options.outputs == "first" else None
        return islice(_measure_tiers("output_megapixels", task.output_files, task, files), images_max)


class OutputImages:
    """Counts the outputs that are images. An SVG drawing has no pixels, but it is one."""

    meters = ("image",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        yield from extract.read_stated_outputs(task, "image")
        probe = partial(_describe_image, task.options)
        for file, (detail, facts) in measure_files_of_kind(task.output_files, files, "image", probe):
            yield Measurement("image", 1, file.label, "header", detail=detail, facts=facts)


def _measure_tiers(meter: str, candidates: Sequence[FileRef], task: Task, files: Files) -> Iterator[Measurement]:
    for file, picture in measure_files_of_kind(candidates, files, "image", partial(_read_picture, task.options)):
        tiers = megapixel_tiers(*picture.stored_size)
        yield Measurement(meter, tiers, file.label, "header", detail=_format_size(picture), facts=picture.facts)


def _describe_image(
    options: MeasureOptions, file: FileRef, media: MediaFile, signature: Signature, kind: Kind
) -> tuple[str, FileFacts]:
    if signature.format == "svg":
        return "SVG", _DRAWING_FACTS
    picture = _read_picture(options, file, media, signature, kind)
    return _format_size(picture), picture.facts


def _read_picture(
    options: MeasureOptions, file: FileRef, media: MediaFile, signature: Signature, kind: Kind
) -> Picture:
    """Read an image, with those of its costly facts that the price row uses."""
    sniffing.check_kind(signature, kind)
    if signature.format == "jxl" and headerless_audio.find_raw_type(file, options.raw_audio):
        raise Unreadable("it is labelled as bare audio samples, which may begin like a JPEG XL image by chance")
    prefix = "input_image." if file.parameter else "output_image."
    used_facts = {name.removeprefix(prefix) for name in options.facts}
    return images.read_image(
        media,
        signature,
        may_seek_orientation=not file.is_remote or not used_facts.isdisjoint(SIZE_FACTS),
        may_count_all_pages="pages" in used_facts,
    )


def _format_size(picture: Picture) -> str:
    width, height = picture.stored_size
    return f"{width}×{height}"
