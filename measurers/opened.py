"""What all open files share, wherever they are: the limits on size and time, and a spool on disk."""

import os
import tempfile
import time
from typing import IO

from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

HAS_PROC = os.path.isdir("/proc/self/fd")


class Opened:
    """One file under the limits. Its clock starts when it is made."""

    def __init__(self, file: FileRef, limits: Limits) -> None:
        self.file = file
        self.limits = limits
        self.restart_clock()

    def restart_clock(self) -> None:
        self.deadline = time.monotonic() + self.limits.measure_seconds_max

    def check_time(self) -> None:
        if time.monotonic() >= self.deadline:
            past = self.limits.past("measure_seconds_max")
            raise Unmeasurable(f"{self.file.label} takes longer to measure than {past}", Reason.OVER_LIMIT)

    def check_size(self, size_bytes: int) -> None:
        if size_bytes > self.limits.media_bytes_max:
            past = self.limits.past("media_bytes_max")
            raise Unmeasurable(f"{self.file.label} is larger than {past}", Reason.OVER_LIMIT)


class Spool:
    """A temporary file that a child process can open. On Linux it has no name, so even SIGKILL leaves nothing."""

    def __init__(self) -> None:
        self.file: IO[bytes]
        if HAS_PROC:
            self.file = tempfile.TemporaryFile(prefix="taskmeter-")  # noqa: SIM115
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
