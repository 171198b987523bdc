"""What all open files share, wherever they are: the limits on size and time."""

import time

from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits


class LimitedFile:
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
