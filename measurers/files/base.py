"""The base class of open files, which enforces the limits on a file's size and on the time to measure it."""

import time

from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits


class LimitedFile:
    """An open file under the size and time limits. The time limit starts when this object is created."""

    def __init__(self, file: FileRef, limits: Limits) -> None:
        self.file = file
        self.limits = limits
        self.restart_clock()

    def restart_clock(self) -> None:
        self.deadline = time.monotonic() + self.limits.measure_seconds_max

    def is_at_hand(self, offset: int, size_bytes: int) -> bool:
        return True

    def check_time(self) -> None:
        """Raise Unmeasurable if the deadline has passed."""
        if time.monotonic() >= self.deadline:
            limit = self.limits.past("measure_seconds_max")
            raise Unmeasurable(f"{self.file.label} takes longer to measure than {limit}", Reason.OVER_LIMIT)

    def check_size(self, size_bytes: int) -> None:
        """Raise Unmeasurable if a file of this size is too large."""
        if size_bytes > self.limits.media_bytes_max:
            limit = self.limits.past("media_bytes_max")
            raise Unmeasurable(f"{self.file.label} is larger than {limit}", Reason.OVER_LIMIT)
