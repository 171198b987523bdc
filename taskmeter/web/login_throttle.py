"""Limits the failed sign-ins from each client address."""

import threading
import time
from collections import OrderedDict, deque
from contextlib import suppress

_FAILURES_MAX = 10
_WINDOW_SECONDS = 300
_ADDRESSES_MAX = 10_000


class LoginThrottle:
    """Remembers the times of the latest failures, for the addresses that tried most recently."""

    def __init__(self) -> None:
        self._failure_times: OrderedDict[str, deque[float]] = OrderedDict()
        self._lock = threading.Lock()

    def begin(self, address: str) -> int:
        """Record a sign-in attempt and return 0, or, if the address is throttled, return the seconds it must wait.

        The attempt counts as failed until it is reported to have succeeded, so parallel guesses are limited too.
        """
        with self._lock:
            now = time.monotonic()
            failure_times = self._failure_times.setdefault(address, deque(maxlen=_FAILURES_MAX))
            self._failure_times.move_to_end(address)
            if len(self._failure_times) > _ADDRESSES_MAX:
                self._failure_times.popitem(last=False)
            if len(failure_times) == _FAILURES_MAX:
                wait_seconds = failure_times[0] + _WINDOW_SECONDS - now
                if wait_seconds > 0:
                    return int(wait_seconds) + 1
            failure_times.append(now)
            return 0

    def succeeded(self, address: str) -> None:
        """Stop counting the latest attempt as failed.

        Earlier failures still count. Otherwise a customer could clear them by signing in between guesses.
        """
        with self._lock, suppress(LookupError):
            self._failure_times[address].pop()
