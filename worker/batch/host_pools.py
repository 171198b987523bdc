"""Runs the tasks that need remote files on one thread pool for each host, so that a slow host holds up no other.

Within a pool the accounts take turns.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

HOSTS_MAX = 12
THREADS_PER_HOST = 128
CONCURRENCY_MIN = 16

_QUICK_TASK_SECONDS = 2
"""Only a task that is quicker than this raises its pool's concurrency, and a slower one resets it.

Large files share the network and the cores, and each has its time limit, so few of them may run at once.
"""
_WEIGHT_MAX = 1000
"""A pool holds this many tasks, where a large record counts as several. Accounts with few in it may double that."""
_BYTES_PER_WEIGHT = 16 * 1024
_AVERAGED_TASKS = 20
"""About how many of a pool's latest tasks count in its mean task time."""
_NO_POOL_WAIT_SECONDS = 1
_WAIT_SECONDS_MAX = 60


class _Work(NamedTuple):
    run: Callable[[], None]
    weight: int


class _Pool:
    """The threads and the waiting work of one host. Its methods must be called with the shared lock held."""

    def __init__(self, lock: threading.Lock) -> None:
        self.threads = ThreadPoolExecutor(THREADS_PER_HOST, "pool")
        self._slot_freed = threading.Condition(lock)
        self._concurrency = CONCURRENCY_MIN
        self._running_count = 0
        self._weight = 0
        self._mean_task_seconds = 0.1
        self._booked_until = 0.0
        # The first account in the dictionary has the next turn.
        self._waiting_by_account: dict[str | None, deque[_Work]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._weight

    def has_room(self, account: str | None) -> bool:
        has_few_waiting = len(self._waiting_by_account.get(account, ())) < CONCURRENCY_MIN
        weight_max = 2 * _WEIGHT_MAX if has_few_waiting else _WEIGHT_MAX
        return self._weight < weight_max

    def book_later_turn(self) -> float:
        """Return the seconds after which there may be room for a task, behind those that were turned away before."""
        now = time.monotonic()
        booked_until = max(self._booked_until, now) + self._mean_task_seconds / self._concurrency
        self._booked_until = min(booked_until, now + _WAIT_SECONDS_MAX)
        return self._booked_until - now

    def add(self, work: _Work, account: str | None) -> None:
        self._weight += work.weight
        self._waiting_by_account.setdefault(account, deque()).append(work)

    def start_next(self) -> _Work:
        """Wait for a free slot, and take the oldest work of the account whose turn it is."""
        self._slot_freed.wait_for(lambda: self._running_count < self._concurrency)
        self._running_count += 1
        account = next(iter(self._waiting_by_account))
        waiting = self._waiting_by_account.pop(account)
        work = waiting.popleft()
        if waiting:
            self._waiting_by_account[account] = waiting  # The account goes to the back.
        return work

    def finish(self, work: _Work, seconds: float) -> None:
        """Free the slot of work that has ended, and adapt the concurrency to how long it took."""
        self._mean_task_seconds += (seconds - self._mean_task_seconds) / _AVERAGED_TASKS
        if seconds < _QUICK_TASK_SECONDS:
            self._concurrency = min(self._concurrency + 1, THREADS_PER_HOST)
        else:
            self._concurrency = CONCURRENCY_MIN
        self._weight -= work.weight
        self._running_count -= 1
        self._slot_freed.notify(max(self._concurrency - self._running_count, 0))


class HostPools:
    """Keeps a pool for each host that has work, and ends the pool when that work is done."""

    def __init__(self) -> None:
        self._pools: dict[str, _Pool] = {}
        self._lock = threading.Lock()

    def submit(self, host: str, record_bytes: int, run: Callable[[], None], account: str | None = None) -> float | None:
        """Have the host's pool call `run`, and return None.

        If there is no room, return the seconds after which there may be.
        """
        work = _Work(run, weight=1 + record_bytes // _BYTES_PER_WEIGHT)
        with self._lock:
            if host not in self._pools:
                if len(self._pools) == HOSTS_MAX:
                    return _NO_POOL_WAIT_SECONDS
                self._pools[host] = _Pool(self._lock)
            pool = self._pools[host]
            if not pool.has_room(account):
                return pool.book_later_turn()
            pool.add(work, account)
            pool.threads.submit(self._run_next, host, pool)
        return None

    def _run_next(self, host: str, pool: _Pool) -> None:
        """Run the work whose turn it is, which need not be the work for which this call was submitted."""
        with self._lock:
            work = pool.start_next()
        started_at = time.monotonic()
        try:
            work.run()
        finally:
            with self._lock:
                pool.finish(work, seconds=time.monotonic() - started_at)
                if pool.is_empty:
                    del self._pools[host]
                    pool.threads.shutdown(wait=False)
