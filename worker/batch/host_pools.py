"""Threads for the tasks that need remote files: one pool for each host, so that a slow one holds up only its own.

Within a pool the accounts take turns.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

THREADS_PER_HOST = 128
HOSTS_MAX = 12
# Large files share the line and the cores, and each has its time limit. So only quick tasks earn a pool more places.
CONCURRENCY_MIN, _QUICK_SECONDS = 16, 2
_WEIGHT_MAX = 1000
"""A pool holds this many tasks, where a large record counts as several. Accounts with few in it may double that."""
_BYTES_PER_WEIGHT = 16 * 1024
_PUT_BACK_SECONDS_MAX = 60


@dataclass
class _Pool:
    has_place: threading.Condition
    threads: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(THREADS_PER_HOST, "pool"))
    weight: int = 0
    task_seconds: float = 0.1
    booked_until: float = 0
    places: int = CONCURRENCY_MIN
    running: int = 0
    waiting: dict[str | None, deque[tuple[int, Callable[[], None]]]] = field(default_factory=dict)
    """Weights and work by account. The first account is next."""

    def has_room(self, account: str | None) -> bool:
        has_few = len(self.waiting.get(account, ())) < CONCURRENCY_MIN
        return self.weight < _WEIGHT_MAX * (2 if has_few else 1)

    def take_next(self) -> tuple[int, Callable[[], None]]:
        line = self.waiting.pop(account := next(iter(self.waiting)))
        if len(line) > 1:
            self.waiting[account] = line
        return line.popleft()


class HostPools:
    def __init__(self) -> None:
        self._pools: dict[str, _Pool] = {}
        self._lock = threading.Lock()

    def submit(
        self, host: str, record_bytes: int, work: Callable[[], None], account: str | None = None
    ) -> float | None:
        """If there is no room, gives the seconds after which there may be, counting those that were turned away."""
        weight = 1 + record_bytes // _BYTES_PER_WEIGHT
        with self._lock:
            if host not in self._pools and len(self._pools) == HOSTS_MAX:
                return 1
            pool = self._pools.get(host) or self._pools.setdefault(host, _Pool(threading.Condition(self._lock)))
            if not pool.has_room(account):
                now = time.monotonic()
                pool.booked_until = max(pool.booked_until, now) + pool.task_seconds / pool.places
                pool.booked_until = min(pool.booked_until, now + _PUT_BACK_SECONDS_MAX)
                return pool.booked_until - now
            pool.weight += weight
            pool.waiting.setdefault(account, deque()).append((weight, work))
            pool.threads.submit(self._run, host, pool)
        return None

    def _run(self, host: str, pool: _Pool) -> None:
        with self._lock:
            pool.has_place.wait_for(lambda: pool.running < pool.places)
            pool.running += 1
            weight, work = pool.take_next()
        started = time.monotonic()
        try:
            work()
        finally:
            with self._lock:
                seconds = time.monotonic() - started
                pool.task_seconds += (seconds - pool.task_seconds) / 20
                pool.places = min(pool.places + 1, THREADS_PER_HOST) if seconds < _QUICK_SECONDS else CONCURRENCY_MIN
                pool.weight, pool.running = pool.weight - weight, pool.running - 1
                pool.has_place.notify(max(pool.places - pool.running, 0))
                if not pool.weight:
                    self._pools.pop(host).threads.shutdown(wait=False)
