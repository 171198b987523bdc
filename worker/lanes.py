"""Threads for the tasks that need remote files: one lane for each host, so that a slow one holds up only its own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

THREADS_PER_HOST = 16
HOSTS_MAX = 12
_WEIGHT_MAX = 1000
"""A lane holds this many tasks, where a large record counts as several."""
_BYTES_PER_WEIGHT = 16 * 1024
_PUT_BACK_SECONDS_MAX = 60


@dataclass
class _Lane:
    threads: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(THREADS_PER_HOST, "lane"))
    weight: int = 0
    task_seconds: float = 0.1
    booked_until: float = 0


class Lanes:
    def __init__(self) -> None:
        self._lanes: dict[str, _Lane] = {}
        self._lock = threading.Lock()

    def submit(self, host: str, record_bytes: int, work: Callable[[], None]) -> float | None:
        """If there is no room, gives the seconds after which there may be, counting those that were turned away."""
        weight = 1 + record_bytes // _BYTES_PER_WEIGHT
        with self._lock:
            if host not in self._lanes and len(self._lanes) == HOSTS_MAX:
                return 1
            lane = self._lanes.get(host) or self._lanes.setdefault(host, _Lane())
            if lane.weight >= _WEIGHT_MAX:
                now = time.monotonic()
                lane.booked_until = max(lane.booked_until, now) + lane.task_seconds / THREADS_PER_HOST
                lane.booked_until = min(lane.booked_until, now + _PUT_BACK_SECONDS_MAX)
                return lane.booked_until - now
            lane.weight += weight
            lane.threads.submit(self._run, host, lane, weight, work)
        return None

    def _run(self, host: str, lane: _Lane, weight: int, work: Callable[[], None]) -> None:
        started = time.monotonic()
        try:
            work()
        finally:
            with self._lock:
                lane.task_seconds += (time.monotonic() - started - lane.task_seconds) / 20
                lane.weight -= weight
                if not lane.weight:
                    self._lanes.pop(host).threads.shutdown(wait=False)
