"""Limits failed sign-ins, by the address that they come from."""

import threading
import time
from collections import OrderedDict, deque
from contextlib import suppress

FAILURES_MAX = 10
_WINDOW_SECONDS = 300
_ADDRESSES_MAX = 10_000


class LoginThrottle:
    def __init__(self) -> None:
        self._failures: OrderedDict[str, deque[float]] = OrderedDict()
        self._lock = threading.Lock()

    def begin(self, address: str) -> int:
        """Gives the seconds to wait, or 0. A try counts as failed until it has `succeeded`."""
        with self._lock:
            now, failures = time.monotonic(), self._failures.setdefault(address, deque(maxlen=FAILURES_MAX))
            self._failures.move_to_end(address)
            if len(self._failures) > _ADDRESSES_MAX:
                self._failures.popitem(last=False)
            if len(failures) == FAILURES_MAX and (left := failures[0] + _WINDOW_SECONDS - now) > 0:
                return int(left) + 1
            failures.append(now)
            return 0

    def succeeded(self, address: str) -> None:
        """Earlier failures stay, or a customer could clear them between guesses."""
        with self._lock, suppress(LookupError):
            self._failures[address].pop()
