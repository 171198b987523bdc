"""Tracks a worker's shutdown request, and retries database calls during an outage until shutdown is requested."""

import math
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ledger.database import Unavailable
from worker.logs import FaultLog
from worker.timing import Timing

P = ParamSpec("P")
T = TypeVar("T")


class Shutdown:
    """A worker's shutdown state. A signal handler on the main thread requests shutdown, and any thread may check it."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._deadline = math.inf
        self._fault_log = FaultLog("billing")

    def request(self) -> None:
        """Start the grace period. A second request does not extend it."""
        self._deadline = min(self._deadline, time.monotonic() + self._timing.stop_grace_seconds)

    @property
    def is_requested(self) -> bool:
        return self._deadline != math.inf

    @property
    def is_overdue(self) -> bool:
        """Whether the grace period is over."""
        return time.monotonic() > self._deadline

    def retry_while_unavailable(self, action: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call `action` again for as long as the database is down or full, or until a stop is requested.

        Tasks wait meanwhile, because an unavailable database is never a reason for review.
        """
        while True:
            try:
                result = action(*args, **kwargs)
            except Unavailable as error:
                if self.is_requested:
                    raise
                self._fault_log.report_failure(error)
                time.sleep(self._timing.database_retry_seconds)
            else:
                self._fault_log.report_success()
                return result
