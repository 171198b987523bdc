"""When a worker waits, and when it stops waiting."""

import math
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ledger.database import Unavailable
from worker.logs import FaultLog

P = ParamSpec("P")
T = TypeVar("T")

STOP_GRACE_SECONDS = 6


class Shutdown:
    """A signal handler on the main thread requests it. Any thread may read it."""

    def __init__(self) -> None:
        self._deadline = math.inf
        self._faults = FaultLog("billing")

    def request(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + STOP_GRACE_SECONDS)

    @property
    def requested(self) -> bool:
        return self._deadline != math.inf

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self._deadline

    def retry_while_unavailable(self, action: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """While the database is down or full, tasks wait, until a stop. That is never a reason for review."""
        while True:
            try:
                result = action(*args, **kwargs)
            except Unavailable as error:
                if self.requested:
                    raise
                self._faults.failed(error)
                time.sleep(0.5)
            else:
                self._faults.recovered()
                return result
