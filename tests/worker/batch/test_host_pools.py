"""How many tasks a host's pool runs at once, and in which order."""

import threading
import time
from functools import partial
from types import SimpleNamespace

from tests.support.servers import wait_until
from worker.batch.host_pools import CONCURRENCY_MIN, THREADS_PER_HOST, HostPools

POOL_CAPACITY = 1000


def test_only_quick_tasks_raise_a_hosts_concurrency(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("worker.batch.host_pools.time", SimpleNamespace(monotonic=lambda: clock.now))
    # Each task is an event, and runs until that is set.
    all_tasks = [threading.Event() for _ in range(500)]
    started_tasks = []

    def run_until_ended(task):
        started_tasks.append(task)
        task.wait()

    def list_running():
        return [task for task in started_tasks if not task.is_set()]

    def wait_for_exactly(count):
        wait_until(lambda: len(list_running()) >= count)
        time.sleep(0.05)  # A pool that allowed too many would start them meanwhile.
        running_tasks = list_running()
        assert len(running_tasks) == count
        return running_tasks

    def end(tasks):
        for task in tasks:
            task.set()

    pools = HostPools()
    try:
        for task in all_tasks:
            assert pools.submit("host", 1, partial(run_until_ended, task)) is None
        end(wait_for_exactly(CONCURRENCY_MIN))
        end(wait_for_exactly(2 * CONCURRENCY_MIN))
        end(wait_for_exactly(4 * CONCURRENCY_MIN))
        slow_tasks = wait_for_exactly(THREADS_PER_HOST)
        clock.now += 3
        end(slow_tasks)
        wait_for_exactly(CONCURRENCY_MIN)
    finally:
        end(all_tasks)


def test_a_full_pool_takes_another_accounts_task_and_runs_it_next():
    pools = HostPools()
    started_accounts = []
    permits_to_end = threading.Semaphore(0)

    def run_until_permitted(account):
        started_accounts.append(account)
        permits_to_end.acquire()

    def count_accepted(account, task_count):
        waits = [pools.submit("host", 1, partial(run_until_permitted, account), account) for _ in range(task_count)]
        return waits.count(None)

    try:
        assert count_accepted("bulk", POOL_CAPACITY + 1) == POOL_CAPACITY
        wait_until(lambda: len(started_accounts) == CONCURRENCY_MIN)
        assert count_accepted("small", CONCURRENCY_MIN + 1) == CONCURRENCY_MIN
        permits_to_end.release()  # One slot comes free, and the quick task earns the pool another.
        wait_until(lambda: len(started_accounts) == CONCURRENCY_MIN + 2)
        assert sorted(started_accounts[CONCURRENCY_MIN:]) == ["bulk", "small"]
    finally:
        permits_to_end.release(2 * POOL_CAPACITY)
    wait_until(lambda: len(started_accounts) == POOL_CAPACITY + CONCURRENCY_MIN)
