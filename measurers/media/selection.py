"""Which of a task's files count as a kind, which are passed over, and which stop the bill."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeVar

from measurers.files import Files
from measurers.media import sniffing
from measurers.media.media_file import MediaFile, OtherKind, Unreadable
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import INPUT_PARAMETER, FileRef
from pricing.task import Kind

T = TypeVar("T")
Examiner = Callable[[FileRef, MediaFile, Signature, Kind], T]


def measure_files_of_kind(
    named: Sequence[FileRef], files: Files, kind: Kind, examine: Examiner[T]
) -> Iterator[tuple[FileRef, T]]:
    """Opens a file only when the one before it has been taken, so a caller may stop early."""
    if len(named) > 1:
        files.prefetch(named)
    for file in named:
        if (found := _examine(file, files, kind, examine)) is not None:
            yield file, found


def _examine(file: FileRef, files: Files, kind: Kind, examine: Examiner[T]) -> T | None:
    parameter = INPUT_PARAMETER.match(file.parameter)
    required = parameter is not None and parameter[1].lower() == kind
    with ExitStack() as stack:
        try:
            media = MediaFile(file.label, stack.enter_context(files.open(file)), files.limits, files.engine)
            signature = sniffing.signature(media)
        except Unmeasurable:
            if not required and _claims_another_kind(file, kind):
                return None
            raise
        if not file.parameter and _is_an_archive(file, signature):
            message = f"{file.label} is an archive, which may hold the outputs that are priced; list those as outputs"
            raise Unmeasurable(message, Reason.UNMEASURABLE)
        try:
            return examine(file, media, signature, kind)
        except OtherKind as other:
            if not required:
                return None
            cause = str(other)
        except Unreadable as failure:
            if not required and _is_something_else(file, media, signature, kind):
                return None
            cause = str(failure)
    noun = "an image" if kind == "image" else kind
    raise Unmeasurable(f"{file.label} cannot be read as {noun}: {cause}", Reason.UNREADABLE_FILE)


def _claims_another_kind(file: FileRef, kind: Kind) -> bool:
    claimed = sniffing.claimed_kinds(file)
    return bool(claimed) and kind not in claimed and (bool(file.parameter) or "archive" not in claimed)


def _is_an_archive(file: FileRef, signature: Signature) -> bool:
    """By its bytes, or by its name or type where the bytes say nothing."""
    return "archive" in (signature.holds or sniffing.claimed_kinds(file))


def _is_something_else(file: FileRef, media: MediaFile, signature: Signature, kind: Kind) -> bool:
    """Whether a file that could not be read as the kind gave no sign of being it."""
    if signature.format == "text" and media.size_bytes:
        return kind not in sniffing.claimed_kinds(file)
    return kind not in signature.holds and _claims_another_kind(file, kind)
