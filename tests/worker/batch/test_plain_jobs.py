from decimal import Decimal

import pytest

from tests.support.system import FLAT, task
from worker.batch.single_task_jobs import group_size


def send(queue, records):
    return [queue.enqueue("worker.jobs.bill", record) for record in records]


def commits(system):
    query = "SELECT count(DISTINCT posted_at) FROM entries"
    return system.database.read(lambda connection: connection.exec_driver_sql(query).scalar())


def test_jobs_that_wait_together_share_commits_and_each_gets_its_own_answer(system, queue, valkey):
    system.bill([task("known", "a/timed", elapsedseconds=1)])
    send(queue, (task(number, account="acme") for number in range(100)))
    odd = [
        task("mended", "a/timed", account="acme"),
        task("mended", "a/timed", account="acme", elapsedseconds="0.03"),
        task(0, account="acme"),
        task("known", "a/timed", elapsedseconds=2),
        {"model": "no id"},
        task("fine", account="acme"),
    ]
    jobs = send(queue, odd)
    valkey.client.delete(queue.enqueue("worker.jobs.bill", task("evicted"), job_id="evicted").key)
    system.enqueue([task("stored", account="acme")])
    send(queue, (task(number, account="acme") for number in range(100, 200)))
    system.run("work", "--burst")
    assert [job.get_status() for job in jobs] == ["finished"] * 3 + ["failed"] * 2 + ["finished"]
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == 203 * Decimal(FLAT)
    assert len(system.json("review", "rejected")) == 3
    assert system.audit()["entries"] == 204 and commits(system) < 150
    assert not valkey.client.exists(queue.key, queue.intermediate_queue_key)


@pytest.mark.parametrize("step", ["after-dequeuing", "after-claiming", "before-the-commit"])
def test_a_kill_amid_a_group_loses_and_doubles_nothing(system, queue, step):
    send(queue, (task(number, account="acme") for number in range(60)))
    system.run("work", "--burst", env={"DIE_AT": step, "DIE_AFTER": "4" if "commit" in step else "20"})
    assert (system.folder / "died").exists() and system.audit()["entries"] == 60
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == 60 * Decimal(FLAT)


@pytest.mark.parametrize(
    ("size", "seconds", "then"),
    [(1, 0.01, 2), (64, 0.05, 128), (200, 0.1, 200), (100, 0.5, 50), (8, 30, 1)],
)
def test_groups_grow_while_they_are_quick(size, seconds, then):
    assert group_size(size, seconds) == then
