from collections.abc import Iterable

from measurers import Files, Measurement, Task, Unmeasurable


class PdfPages:
    """Counts the pages of a task's PDF outputs."""

    meters = ("pdf_pages",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        from pypdf import PdfReader  # Every worker loads every measurer, so heavy imports wait until they are needed.

        found = []
        files.prefetch(task.output_files)
        for file in task.output_files:
            with files.open(file) as source:
                if b"%PDF-" in source.stream.read(1024):
                    pages = len(PdfReader(source.stream).pages)
                    found.append(Measurement("pdf_pages", pages, source=file.label, method="page tree"))
                elif file.content_type == "application/pdf" or file.label.lower().endswith(".pdf"):
                    raise Unmeasurable(f"{file.label} claims to be a PDF, but is not one")
        if not found:
            raise Unmeasurable("the task has no PDF among its outputs")
        return found
