"""Stand-ins for `Files` that stop a measurer. Only trying shows which files one, maybe a plug-in, will ask for."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from measurers.files import Engine, Files, Source
from pricing.fileref import FileRef, strip_location_secrets
from pricing.limits import Limits


class FileNeeded(BaseException):
    """Not an Exception, so that no measurer takes it for a file that cannot be read."""

    def __init__(self, file: FileRef) -> None:
        self.file = file

    @property
    def host(self) -> str:
        return strip_location_secrets(self.file.location).split("/")[2].lower()


@dataclass(frozen=True)
class NoFiles:
    limits: Limits
    engine: Engine = "auto"

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        raise FileNeeded(file)

    def prefetch(self, files: Iterable[FileRef]) -> None:
        pass


class LocalOnly:
    def __init__(self, files: Files) -> None:
        self._files, self.limits, self.engine = files, files.limits, files.engine

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        if file.is_remote:
            raise FileNeeded(file)
        return self._files.open(file)

    def prefetch(self, files: Iterable[FileRef]) -> None:
        pass
