"""What a platform can do with nothing but RQ, and what becomes of jobs that workers must not run."""

import secrets
import shutil
import subprocess
import sys
from datetime import timedelta

import pytest
from redis import ResponseError
from rq import Callback, Queue
from rq.serializers import JSONSerializer
from sqlalchemy import select

from ledger.schema import rejections
from tests.support.servers import Valkey, wait_until
from tests.support.system import FLAT, task


def expire_job_statuses(valkey):
    """Make it look as if every acknowledged job had been acknowledged long ago."""
    key = "rq:queue:billing:taken"
    job_ids = valkey.client.zrange(key, 0, -1)
    valkey.client.zadd(key, dict.fromkeys(job_ids, 0))


def test_a_platform_needs_nothing_but_rq(system, queue, valkey):
    record = task(1, "a/timed", elapsedseconds=0.1, account="acme")
    job = queue.enqueue("worker.jobs.bill", record)
    repeated_job = queue.enqueue("worker.jobs.bill", record)
    queue.enqueue("worker.jobs.bill", {"type": "task_cost", "id": 2, "cumulativeCost": 0.2, "account": "acme"})
    system.enqueue([task(3)])

    system.run("work", "--burst")

    assert system.json("account", "show", "acme")[0]["spent"] == "0.300000000000"
    assert job.get_status() == "finished"
    assert repeated_job.get_status() == "finished"
    assert not valkey.client.keys("rq:job:batch*")

    expire_job_statuses(valkey)
    system.spawn("work")
    wait_until(lambda: not valkey.client.keys("rq:job:*"))


def test_a_refused_job_is_kept_without_our_keys(system, queue):
    keys = ["tm_" + "k" * 43, "the-key-of-the-operator"]
    system.set(api_key=keys[1])
    queue.enqueue("worker.jobs.bill", {"model": "no id", "headers": keys})
    queue.enqueue("other.function", keys)

    system.run("work", "--burst", status=None)

    with system.database.snapshot() as connection:
        bodies = connection.scalars(select(rejections.c.body)).all()
    assert len(bodies) == 2
    assert not any(key in body for key in keys for body in bodies)


def test_foreign_jobs_are_refused_unrun_and_kept(system, queue, valkey):
    marker = system.folder / "ran"  # Each piece of foreign code would create it.

    class RunsWhenUnpickled:
        def __reduce__(self):
            return open, (str(marker), "w")

    pickling_queue = Queue("billing", connection=valkey.client)
    pickling_queue.enqueue("worker.jobs.bill", RunsWhenUnpickled())
    queue.enqueue("os.mkdir", str(marker))
    queue.enqueue("worker.jobs.bill", 1, 2, 3)
    queue.enqueue("worker.jobs.bill", {"model": "no id"})
    queue.enqueue("worker.jobs.bill_batch", {}, [])
    expected_problems = ["not JSON", "'os.mkdir'", "do not fit", "id: missing", "no batch"]

    # These two are billed: one that RQ itself could not read, and one whose callback is ignored.
    spoilt_job = queue.enqueue("worker.jobs.bill", task(0))
    valkey.client.hset(spoilt_job.key, "created_at", "spoilt")
    (system.folder / "hook.py").write_text(f"open({str(marker)!r}, 'w')\ndef after(*_): pass")
    system.env["PYTHONPATH"] += f":{system.folder}"
    queue.enqueue("worker.jobs.bill", task(1), on_success=Callback("hook.after"))

    system.run("work", "--burst")

    assert not marker.exists()
    assert system.stored(0).state == "billed"
    assert system.stored(1).state == "billed"
    rejections = system.json("review", "rejected", "--clear")
    for expected_problem, rejection in zip(expected_problems, rejections, strict=True):
        assert expected_problem in rejection["problem"]
    assert "no id" in rejections[3]["body"]
    assert system.json("status")[0]["rejected"] == 0


def test_a_job_sent_again_under_its_id_outlives_the_first(system, queue, valkey):
    queue.enqueue("worker.jobs.bill", {"id": 1, "model": "a/flat", "status": "task_start"}, job_id="1")
    system.run("work", "--burst")

    second_job = queue.enqueue("worker.jobs.bill", task(1), job_id="1")
    assert valkey.client.ttl(second_job.key) == -1  # It has no expiry.
    expire_job_statuses(valkey)
    system.run("work", "--burst")

    assert system.stored(1).state == "billed"


def test_every_job_ends_billed_or_kept_or_counted(system, queue, valkey):
    old_style_ids = ["task:1", "task.2", "täsk 3"]  # RQ 1.16 writes such ids, and today's RQ refuses them.
    for job_id in old_style_ids:
        job = queue.enqueue("worker.jobs.bill", task(job_id))
        valkey.client.rename(job.key, f"rq:job:{job_id}")
        valkey.client.lset(queue.key, -1, job_id)
    scheduled_job = queue.enqueue_in(timedelta(0), "worker.jobs.bill", task("scheduled"))
    queue.enqueue("worker.jobs.bill", task("dependent"), depends_on=scheduled_job)
    queue.enqueue_in(timedelta(hours=1), "worker.jobs.bill", task("not yet"))
    evicted_job = queue.enqueue("worker.jobs.bill", task("evicted"), job_id="evicted")
    valkey.client.delete(evicted_job.key)

    system.run("work", "--burst")

    for task_id in [*old_style_ids, "scheduled", "dependent"]:
        assert system.stored(task_id).state == "billed"
    assert system.stored("not yet") is None
    assert queue.scheduled_job_registry.count == 1
    assert system.json("status")[0]["lostJobs"] == 1
    [rejection] = system.json("review", "rejected")
    assert rejection["job"] == "evicted"
    assert "evicted" in rejection["problem"]


def test_a_redis_that_is_full_drains(system, queue, valkey):
    valkey.client.config_set("maxmemory", valkey.client.info()["used_memory"] + 400_000)
    sent_count = 0
    with pytest.raises(ResponseError, match="maxmemory"):
        while True:
            queue.enqueue("worker.jobs.bill", task(sent_count, padding=secrets.token_hex(4000)))
            sent_count += 1
    valkey.client.config_set("maxmemory", 1)  # Now even freeing the jobs does not make room.
    system.enqueue([task("stored")])
    assert system.json("status", status=1)[0]["queueFull"]

    system.run("work", "--burst")

    assert sent_count >= 20
    assert system.audit()["tasks"] == sent_count + 1
    assert system.stored("stored").state == "billed"


def test_bill_takes_only_its_own_tasks_and_workers_write_them_back(system, queue, receiver):
    system.enqueue([task("theirs"), task("both")])
    queue.enqueue("worker.jobs.bill", task("plain"))

    billed = system.bill([task("mine"), task("both")])

    assert [record["totalcost"] for record in billed.values()] == [FLAT, FLAT]
    assert system.stored("theirs").state == "pending"
    assert system.stored("plain") is None

    system.set(**receiver.settings)
    system.run("work", "--burst")

    assert receiver.costs() == {"mine": FLAT, "both": FLAT, "theirs": FLAT, "plain": FLAT}
    assert len(receiver.taken) == 4


@pytest.mark.slow  # RQ's own worker can take a minute to stop its pub/sub thread.
def test_a_stock_rq_worker_can_run_the_job_too(system, queue, valkey):
    queue.enqueue("worker.jobs.bill", task(1, "a/timed", elapsedseconds=0.03))
    command = [sys.executable, "-m", "rq.cli", "worker", "billing"]
    options = ["--burst", "--url", valkey.url, "--serializer", "json"]

    subprocess.run(command + options, env=system.env, cwd=system.folder, check=True, capture_output=True, timeout=120)

    assert system.json("show", 1)[0]["totalcost"] == FLAT


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
def test_redis_serves_as_well_as_valkey(system):
    with Valkey(program=shutil.which("redis-server")) as server:
        system.set(redis_url=server.url)
        Queue("billing", connection=server.client, serializer=JSONSerializer).enqueue("worker.jobs.bill", task(1))
        system.bill([task(2)])
        system.run("work", "--burst")

    assert system.stored(1).state == "billed"
    assert system.stored(2).state == "billed"
