"""Temporary files for what was fetched or decoded."""

import os
import tempfile
from typing import IO

HAS_PROC = os.path.isdir("/proc/self/fd")
_HEAD_BYTES_MAX = 64 * 1024


def _nameless_file() -> IO[bytes]:
    """In memory where no folder can be written, as in a container with a read-only root."""
    try:
        return tempfile.TemporaryFile(prefix="taskmeter-")
    except OSError:
        if not hasattr(os, "memfd_create"):
            raise
        return open(os.memfd_create("taskmeter"), "w+b")


class Spool:
    """A temporary file that a child process can open. On Linux it has no name, so even SIGKILL leaves nothing.

    Often a file's start is all that is read, so that stays in memory until more is written or the path is asked for.
    """

    def __init__(self) -> None:
        self._head = b""
        self._file: IO[bytes] | None = None

    @property
    def file(self) -> IO[bytes]:
        if self._file is None:
            self._file = _nameless_file() if HAS_PROC else tempfile.NamedTemporaryFile(prefix="taskmeter-")  # noqa: SIM115
            self.write(0, self._head)
            self._head = b""
        return self._file

    @property
    def path(self) -> str:
        return f"/proc/{os.readlink('/proc/self')}/fd/{self.file.fileno()}" if HAS_PROC else self.file.name

    def write(self, offset: int, content: bytes) -> None:
        if self._file is None and offset == len(self._head) and offset + len(content) <= _HEAD_BYTES_MAX:
            self._head += content
        else:
            self.file.seek(offset)
            self.file.write(content)
            self.file.flush()

    def read(self, offset: int, count: int) -> bytes:
        return os.pread(self._file.fileno(), count, offset) if self._file else self._head[offset : offset + count]

    def close(self) -> None:
        if self._file:
            self._file.close()
