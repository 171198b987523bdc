"""The interface through which a measurer opens a task's files. `access.py` implements it."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import BinaryIO, Literal, Protocol

from pricing.fileref import FileRef
from pricing.limits import Limits

Engine = Literal["auto", "libav", "ffprobe"]
"""The library or program that reads audio and video."""


class Source(Protocol):
    """One open media file, with the same interface whether it is local, inline or remote."""

    @property
    def stream(self) -> BinaryIO:
        """A seekable stream. For a remote file it fetches only what is read, if the server allows that."""

    @property
    def size_bytes(self) -> int: ...

    def local_path(self) -> str:
        """Return the absolute path of the whole file on this machine.

        This downloads a remote file in full. The download is deleted when the file is closed.
        """

    def is_at_hand(self, offset: int, size_bytes: int) -> bool:
        """Return whether these bytes can be read without fetching anything."""

    def check_time(self) -> None:
        """Raise Unmeasurable if the time limit on measuring has passed. Call this in long loops.

        For a remote file, this also re-raises any earlier transfer error.
        """


class Files(Protocol):
    """Opens the files of one task, within the allowed places and the limits."""

    @property
    def limits(self) -> Limits: ...

    @property
    def engine(self) -> Engine: ...

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        """Open a file. Raise Unmeasurable, naming the file, if it is forbidden, missing, too large or unreachable."""

    def prefetch(self, files: Iterable[FileRef]) -> None:
        """Announce that these files are about to be opened, so that the remote ones can be fetched concurrently."""
