"""Temporary files for what was fetched or decoded."""

import os
import tempfile
from typing import IO

HAS_PROC = os.path.isdir("/proc/self/fd")


def _nameless_file() -> IO[bytes]:
    """In memory where no folder can be written, as in a container with a read-only root."""
    try:
        return tempfile.TemporaryFile(prefix="taskmeter-")
    except OSError:
        if not hasattr(os, "memfd_create"):
            raise
        return open(os.memfd_create("taskmeter"), "w+b")


class Spool:
    """A temporary file that a child process can open. On Linux it has no name, so even SIGKILL leaves nothing."""

    def __init__(self) -> None:
        self.file: IO[bytes]
        if HAS_PROC:
            self.file = _nameless_file()
            self.path = f"/proc/{os.readlink('/proc/self')}/fd/{self.file.fileno()}"
        else:
            self.file = tempfile.NamedTemporaryFile(prefix="taskmeter-")  # noqa: SIM115
            self.path = self.file.name

    def write(self, offset: int, content: bytes) -> None:
        self.file.seek(offset)
        self.file.write(content)
        self.file.flush()

    def read(self, offset: int, count: int) -> bytes:
        return os.pread(self.file.fileno(), count, offset)

    def close(self) -> None:
        self.file.close()
