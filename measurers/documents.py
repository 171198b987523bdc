"""The measurers for the pages of a task's documents."""

from collections.abc import Iterable, Iterator, Sequence

from measurers import FileRef, Files, Measurement, Task
from measurers.media.pages import probe_document
from measurers.media.selection import measure_files_of_kind
from pricing.file_facts import FileFacts


class InputDocuments:
    """Counts the pages of each input document: those of a PDF or TIFF, and 1 for a picture."""

    meters = ("input_document_pages",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_pages("input_document_pages", task.input_files("document"), files)


class OutputDocuments:
    """Counts the pages of each output that is a PDF, a TIFF or a picture."""

    meters = ("output_document_pages",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        return _measure_pages("output_document_pages", task.output_files, files)


def _measure_pages(meter: str, candidates: Sequence[FileRef], files: Files) -> Iterator[Measurement]:
    for file, found in measure_files_of_kind(candidates, files, "document", probe_document):
        detail = None if found.claimed is None else f"the file claims {found.claimed:,}"
        yield Measurement(
            meter, found.pages, file.label, found.method, detail=detail, facts=FileFacts(pages=found.pages)
        )
