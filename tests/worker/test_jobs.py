import secrets
import shutil
import subprocess
import sys
from datetime import timedelta
from itertools import count

import pytest
from redis import ResponseError
from rq import Callback, Queue
from rq.serializers import JSONSerializer

from tests.support.servers import Valkey, until
from tests.support.system import FLAT, task


def age_statuses(valkey):
    """As if the jobs that have been taken had been taken long ago."""
    taken = "rq:queue:billing:taken"
    valkey.client.zadd(taken, dict.fromkeys(valkey.client.zrange(taken, 0, -1), 0))


def test_a_platform_needs_nothing_but_rq(system, queue, valkey):
    record = task(1, "a/timed", elapsedseconds=0.1, account="acme")
    jobs = [queue.enqueue("worker.jobs.bill", each) for each in (record, record)]
    queue.enqueue("worker.jobs.bill", {"type": "task_cost", "id": 2, "cumulativeCost": 0.2, "account": "acme"})
    system.enqueue([task(3)])
    system.run("work", "--burst")
    assert system.json("account", "show", "acme")[0]["spent"] == "0.300000000000"
    assert [job.get_status() for job in jobs] == ["finished", "finished"]
    assert not valkey.client.keys("rq:job:batch*")
    age_statuses(valkey)
    system.spawn("work")
    until(lambda: not valkey.client.keys("rq:job:*"))


def test_foreign_jobs_are_refused_unrun_and_kept(system, queue, valkey):
    ran = str(system.folder / "ran")

    class RunsWhenUnpickled:
        def __reduce__(self):
            return open, (ran, "w")

    Queue("billing", connection=valkey.client).enqueue("worker.jobs.bill", RunsWhenUnpickled())
    queue.enqueue("os.mkdir", ran)
    queue.enqueue("worker.jobs.bill", 1, 2, 3)
    queue.enqueue("worker.jobs.bill", {"model": "no id"})
    queue.enqueue("worker.jobs.bill_batch", {}, [])
    valkey.client.hset(queue.enqueue("worker.jobs.bill", task(0)).key, "created_at", "spoilt")
    (system.folder / "hook.py").write_text(f"open({ran!r}, 'w')\ndef after(*_): pass")
    system.env["PYTHONPATH"] += f":{system.folder}"
    queue.enqueue("worker.jobs.bill", task(1), on_success=Callback("hook.after"))
    system.run("work", "--burst")
    assert not (system.folder / "ran").exists()
    assert system.stored(0).state == system.stored(1).state == "billed"
    refused = system.json("review", "rejected", "--clear")
    expected = ["not JSON", "'os.mkdir'", "do not fit", "id: missing", "no batch"]
    assert [text in each["problem"] for text, each in zip(expected, refused, strict=True)] == [True] * 5
    assert "no id" in refused[3]["body"] and system.json("status")[0]["rejected"] == 0


def test_a_job_sent_again_under_its_id_outlives_the_first(system, queue, valkey):
    queue.enqueue("worker.jobs.bill", {"id": 1, "model": "a/flat", "status": "task_start"}, job_id="1")
    system.run("work", "--burst")
    job = queue.enqueue("worker.jobs.bill", task(1), job_id="1")
    assert valkey.client.ttl(job.key) == -1
    age_statuses(valkey)
    system.run("work", "--burst")
    assert system.stored(1).state == "billed"


def test_every_job_ends_billed_or_kept_or_counted(system, queue, valkey):
    for name in ("task:1", "task.2", "täsk 3"):  # As RQ 1.16 writes them.
        job = queue.enqueue("worker.jobs.bill", task(name))
        valkey.client.rename(job.key, f"rq:job:{name}")
        valkey.client.lset(queue.key, -1, name)
    first = queue.enqueue_in(timedelta(0), "worker.jobs.bill", task("scheduled"))
    queue.enqueue("worker.jobs.bill", task("dependent"), depends_on=first)
    queue.enqueue_in(timedelta(hours=1), "worker.jobs.bill", task("not yet"))
    valkey.client.delete(queue.enqueue("worker.jobs.bill", task("evicted"), job_id="evicted").key)
    system.run("work", "--burst")
    assert {system.stored(each).state for each in ("task:1", "task.2", "täsk 3", "scheduled", "dependent")} == {
        "billed"
    }
    assert system.stored("not yet") is None and queue.scheduled_job_registry.count == 1
    assert system.json("status")[0]["lostJobs"] == 1
    [lost] = system.json("review", "rejected")
    assert lost["job"] == "evicted" and "evicted" in lost["problem"]


def test_a_redis_that_is_full_drains(system, queue, valkey):
    valkey.client.config_set("maxmemory", valkey.client.info()["used_memory"] + 400_000)
    sent = 0
    with pytest.raises(ResponseError, match="maxmemory"):
        for sent in count():
            queue.enqueue("worker.jobs.bill", task(sent, padding=secrets.token_hex(4000)))
    valkey.client.config_set("maxmemory", 1)  # So that freeing the jobs does not make room.
    system.enqueue([task("stored")])
    assert system.json("status", status=1)[0]["queueFull"]
    system.run("work", "--burst")
    assert system.audit()["tasks"] == sent + 1 > 20 and system.stored("stored").state == "billed"


def test_bill_takes_only_its_own_tasks_and_workers_write_them_back(system, queue, receiver):
    system.enqueue([task("theirs"), task("both")])
    queue.enqueue("worker.jobs.bill", task("plain"))
    assert [each["totalcost"] for each in system.bill([task("mine"), task("both")]).values()] == [FLAT, FLAT]
    assert system.stored("theirs").state == "pending" and system.stored("plain") is None
    system.set(**receiver.settings)
    system.run("work", "--burst")
    assert receiver.costs() == dict.fromkeys(["mine", "both", "theirs", "plain"], FLAT) and len(receiver.taken) == 4


@pytest.mark.slow
def test_a_stock_rq_worker_can_run_the_job_too(system, queue, valkey):
    queue.enqueue("worker.jobs.bill", task(1, "a/timed", elapsedseconds=0.03))
    command = [
        sys.executable,
        "-m",
        "rq.cli",
        "worker",
        "billing",
        "--burst",
        "--url",
        valkey.url,
        "--serializer",
        "json",
    ]
    subprocess.run(command, env=system.env, cwd=system.folder, check=True, capture_output=True, timeout=120)
    assert system.json("show", 1)[0]["totalcost"] == FLAT


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
def test_redis_serves_as_well_as_valkey(system):
    with Valkey(program=shutil.which("redis-server")) as server:
        system.set(redis_url=server.url)
        Queue("billing", connection=server.client, serializer=JSONSerializer).enqueue("worker.jobs.bill", task(1))
        system.bill([task(2)])
        system.run("work", "--burst")
    assert [system.stored(each).state for each in (1, 2)] == ["billed", "billed"]
