import threading
import time
from types import SimpleNamespace

from tests.support.servers import until
from worker.batch.host_pools import CONCURRENCY_MIN, THREADS_PER_HOST, HostPools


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
        running_now(CONCURRENCY_MIN)()
        running_now(2 * CONCURRENCY_MIN)()
        running_now(4 * CONCURRENCY_MIN)()
        slow_end = running_now(THREADS_PER_HOST)
        clock[0] += 3
        slow_end()
        running_now(CONCURRENCY_MIN)
    finally:
        for end in ends:
            end.set()


def test_a_full_pool_takes_another_accounts_task_and_runs_it_next():
    pools, begun, gate = HostPools(), [], threading.Semaphore(0)

    def submit(account):
        return pools.submit("host", 1, lambda: (begun.append(account), gate.acquire()), account)

    try:
        assert [submit("bulk") for _ in range(1001)].count(None) == 1000
        until(lambda: len(begun) == CONCURRENCY_MIN)
        assert [submit("small") for _ in range(CONCURRENCY_MIN + 1)].count(None) == CONCURRENCY_MIN
        gate.release()  # One place comes free, and the pool earns another.
        until(lambda: len(begun) == CONCURRENCY_MIN + 2)
        assert sorted(begun[CONCURRENCY_MIN:]) == ["bulk", "small"]
    finally:
        gate.release(2000)
    until(lambda: len(begun) == 1000 + CONCURRENCY_MIN)
