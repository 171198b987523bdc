"""Counts the pages of one file: those of a PDF or TIFF, and 1 for any other picture."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from measurers.files import Files
from measurers.media import images, sniffing
from measurers.media.media_file import MediaFile, Unreadable
from measurers.media.parsers import pdf
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.task import Kind

# Microsoft Office before 2007, RTF, PostScript and DjVu. Newer office formats and EPUB are ZIP archives.
_OTHER_DOCUMENT_PATTERN = re.compile(rb"\xd0\xcf\x11\xe0|\{\\rtf|%!PS|\xc5\xd0\xd3\xc6|AT&TFORM")
_MAGIC_NUMBER_BYTES = 8
_ONLY_COUNTABLE = "pages can be counted only in PDFs, TIFFs and pictures"


class Pages(NamedTuple):
    pages: int
    method: str
    """`page tree` for a PDF, and `header` for a picture."""
    engine: str
    claimed: int | None = None
    """The number that a PDF states, if that is wrong."""


def probe_document(file: FileRef, media: MediaFile, signature: Signature, kind: Kind) -> Pages:
    """Count the pages of one of a task's files.

    Raise OtherKind or Unreadable if it may be passed over, and Unmeasurable if it may be a document that is priced.
    """
    with _send_faults_to_review(file):
        pages = _count_if_document(media, signature, is_input=bool(file.parameter))
    if pages is None:
        sniffing.check_kind(signature, kind)
        raise Unreadable(f"it is {signature.description}")
    return pages


def probe_pdf_or_drawing(file: FileRef, files: Files) -> Pages | None:
    """Count the pages of a file that has neither a length nor pixels, or return None if it is no PDF or SVG."""
    with files.open(file) as source, _send_faults_to_review(file):
        media = MediaFile(file.label, source, files.limits, files.engine)
        signature = sniffing.read_signature(media)
        if signature.format == "svg":
            return _count_picture_pages(media, signature)
        return _count_pdf_pages(media, signature)


@contextmanager
def _send_faults_to_review(file: FileRef) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise Unmeasurable(f"{file.label} cannot be read as a document: {error}", Reason.UNREADABLE_FILE) from None


def _count_pdf_pages(media: MediaFile, signature: Signature) -> Pages | None:
    """Count the pages of a PDF, or return None for any other file. Raise Unreadable if it is damaged or locked."""
    # An archive without compression shows the header of a PDF that it holds.
    header_offset = None if signature.format == "archive" else pdf.find_header(media)
    if header_offset is None:
        return None
    pages, claimed = pdf.count_pages(media, header_offset)
    return Pages(pages, "page tree", "pypdf", claimed=None if claimed == pages else claimed)


def _count_if_document(media: MediaFile, signature: Signature, *, is_input: bool) -> Pages | None:
    if pdf_pages := _count_pdf_pages(media, signature):
        return pdf_pages
    if "image" in signature.kinds:
        return _count_picture_pages(media, signature)
    if signature.format == "archive":
        raise Unreadable(f"it is an office document or another archive, and {_ONLY_COUNTABLE}")
    if _OTHER_DOCUMENT_PATTERN.match(media.read(0, _MAGIC_NUMBER_BYTES)):
        raise Unreadable(_ONLY_COUNTABLE)
    # Text that a model is given may be the document. Text that it returns is mostly a transcript or a log.
    if is_input and signature.format == "text":
        raise Unreadable(f"it is {signature.description}, and {_ONLY_COUNTABLE}")
    return None


def _count_picture_pages(media: MediaFile, signature: Signature) -> Pages:
    if signature.format == "svg":
        return Pages(1, "header", "builtin")
    picture = images.read_image(media, signature, may_seek_orientation=False)
    if picture.facts.pages is None:
        raise Unreadable("it is a TIFF whose list of pages is damaged, cut off or too long")
    return Pages(picture.facts.pages, "header", picture.engine)
