"""What a measurer may do with a task's files."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import BinaryIO, Literal, Protocol

from pricing.fileref import FileRef
from pricing.limits import Limits

Engine = Literal["auto", "libav", "ffprobe"]


class Source(Protocol):
    """One open file, wherever it is."""

    @property
    def stream(self) -> BinaryIO:
        """Seekable. Of a remote file it fetches only what is read, where the server allows that."""

    @property
    def size_bytes(self) -> int: ...

    def local_path(self) -> str:
        """The absolute path of the whole file on this machine. A remote file is downloaded, and removed on close."""

    def check_time(self) -> None:
        """Raises Unmeasurable once the file has been open past the limit on measuring. Call it in long loops."""


class Files(Protocol):
    """Opens the files of one task, within the allowed places and the limits."""

    @property
    def limits(self) -> Limits: ...

    @property
    def engine(self) -> Engine: ...

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        """Raises Unmeasurable, naming the file, if it is forbidden, missing, too large or out of reach."""

    def prefetch(self, files: Iterable[FileRef]) -> None:
        """A hint that these files are about to be opened, so that the remote ones can be fetched side by side."""
