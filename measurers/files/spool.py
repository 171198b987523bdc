"""Stores downloaded or decoded bytes in a temporary file that a child process can open by path."""

import os
import tempfile
from typing import IO

HAS_PROC = os.path.isdir("/proc/self/fd")
"""Whether an open file can be reached by a path under /proc, even if it has no name."""

_HEAD_BYTES_MAX = 64 * 1024


class Spool:
    """A temporary file that a child process can open. On Linux it has no name, so even SIGKILL leaves nothing behind.

    Often only the start of a file is read. The first bytes therefore stay in memory until more are written or the path
    is requested.
    """

    def __init__(self) -> None:
        self._head = b""
        self._file: IO[bytes] | None = None

    @property
    def file(self) -> IO[bytes]:
        """The temporary file, which is created on first use."""
        if self._file is None:
            self._file = _create_temporary_file()
            self.write(0, self._head)
            self._head = b""
        return self._file

    @property
    def path(self) -> str:
        """A path that a child process can open. Reading this property creates the temporary file if needed."""
        if not HAS_PROC:
            return self.file.name
        process_id = os.readlink("/proc/self")
        return f"/proc/{process_id}/fd/{self.file.fileno()}"

    def write(self, offset: int, content: bytes) -> None:
        extends_head = self._file is None and offset == len(self._head)
        if extends_head and offset + len(content) <= _HEAD_BYTES_MAX:
            self._head += content
        else:
            self.file.seek(offset)
            self.file.write(content)
            self.file.flush()

    def read(self, offset: int, count: int) -> bytes:
        if self._file is None:
            return self._head[offset : offset + count]
        return os.pread(self._file.fileno(), count, offset)

    def close(self) -> None:
        if self._file:
            self._file.close()


def _create_temporary_file() -> IO[bytes]:
    """Create a temporary file, which has no name if /proc can give it a path."""
    if not HAS_PROC:
        return tempfile.NamedTemporaryFile(prefix="taskmeter-")
    try:
        return tempfile.TemporaryFile(prefix="taskmeter-")
    except OSError:
        # No folder can be written, as in a container with a read-only root, so the file is kept in memory.
        if not hasattr(os, "memfd_create"):
            raise
        return open(os.memfd_create("taskmeter"), "w+b")
