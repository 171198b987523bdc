import threading
import time
from types import SimpleNamespace

from tests.support.servers import until
from worker.batch.host_pools import PLACES_MIN, THREADS_PER_HOST, HostPools


def test_only_quick_tasks_earn_a_host_more_places(monkeypatch):
    clock, pools, begun, ends = [0], HostPools(), [], [threading.Event() for _ in range(500)]
    monkeypatch.setattr("worker.batch.host_pools.time", SimpleNamespace(monotonic=lambda: clock[0]))
    for end in ends:
        assert pools.submit("host", 1, lambda end=end: (begun.append(end), end.wait())) is None

    def running_now(expected):
        until(lambda: sum(not each.is_set() for each in begun) >= expected)
        time.sleep(0.05)
        running = [each for each in begun if not each.is_set()]
        assert len(running) == expected
        return lambda: [each.set() for each in running]

    try:
        running_now(PLACES_MIN)()
        running_now(2 * PLACES_MIN)()
        running_now(4 * PLACES_MIN)()
        slow_end = running_now(THREADS_PER_HOST)
        clock[0] += 3
        slow_end()
        running_now(PLACES_MIN)
    finally:
        for end in ends:
            end.set()
