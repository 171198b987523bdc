"""Wraps file access so that measuring stops with `FileNeeded` when it needs a remote file, or any file at all.

A measurer may be a plug-in, so the only way to learn which files it needs is to run it. A worker uses this to find the
tasks that need a remote host.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from measurers.files import Engine, Files, Source
from pricing.fileref import FileRef, strip_location_secrets
from pricing.limits import Limits


class FileNeeded(BaseException):
    """A measurer asked for a file that this restricted `Files` does not open.

    This is not an `Exception`, so that no measurer catches it and treats the file as unreadable.
    """

    def __init__(self, file: FileRef) -> None:
        self.file = file

    @property
    def host(self) -> str:
        """The host or bucket of a remote file."""
        url = strip_location_secrets(self.file.location)
        return url.split("/")[2].lower()


@dataclass(frozen=True)
class NoFiles:
    """Raises FileNeeded for every file."""

    limits: Limits
    engine: Engine = "auto"

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        raise FileNeeded(file)

    def prefetch(self, files: Iterable[FileRef]) -> None:
        pass


class LocalOnly:
    """Opens local and inline files, and raises FileNeeded for remote ones."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self.limits = files.limits
        self.engine = files.engine

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        if file.is_remote:
            raise FileNeeded(file)
        return self._files.open(file)

    def prefetch(self, files: Iterable[FileRef]) -> None:
        pass
