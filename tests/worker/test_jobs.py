import shutil
import subprocess
import sys

import pytest
from rq import Callback, Queue
from rq.serializers import JSONSerializer

from tests.support.servers import Valkey
from tests.support.system import FLAT, task


def test_a_platform_needs_nothing_but_rq(system, queue, valkey):
    record = task(1, "a/timed", elapsedseconds=0.1, account="acme")
    jobs = [queue.enqueue("worker.jobs.bill", each) for each in (record, record)]
    queue.enqueue("worker.jobs.bill", {"type": "task_cost", "id": 2, "cumulativeCost": 0.2, "account": "acme"})
    system.enqueue([task(3)])
    system.run("work", "--burst")
    assert system.json("account", "show", "acme")[0]["spent"] == "0.300000000000"
    assert [job.get_status() for job in jobs] == ["finished", "finished"]
    kept = [key for key in valkey.client.scan_iter() if valkey.client.ttl(key) < 0]
    assert kept == [b"rq:queues"] and not valkey.client.keys("rq:job:batch*")


def test_foreign_jobs_are_refused_unrun_and_kept(system, queue, valkey):
    ran = str(system.folder / "ran")

    class RunsWhenUnpickled:
        def __reduce__(self):
            return open, (ran, "w")

    Queue("billing", connection=valkey.client).enqueue("worker.jobs.bill", RunsWhenUnpickled())
    queue.enqueue("os.mkdir", ran)
    queue.enqueue("worker.jobs.bill", 1, 2)
    queue.enqueue("worker.jobs.bill", {"model": "no id"})
    queue.enqueue("worker.jobs.bill_batch", {}, [])
    valkey.client.hset(queue.enqueue("worker.jobs.bill", task(0)).key, "created_at", "spoilt")
    (system.folder / "hook.py").write_text(f"open({ran!r}, 'w')\ndef after(*_): pass")
    system.env["PYTHONPATH"] += f":{system.folder}"
    queue.enqueue("worker.jobs.bill", task(1), on_success=Callback("hook.after"))
    system.run("work", "--burst")
    assert not (system.folder / "ran").exists()
    assert system.stored(1).state == "billed"
    refused = system.json("review", "rejected", "--clear")
    expected = ["not JSON", "'os.mkdir'", "do not fit", "id: missing", "no batch", "cannot read"]
    assert [text in each["problem"] for text, each in zip(expected, refused, strict=True)] == [True] * 6
    assert "no id" in refused[3]["body"] and system.json("status")[0]["rejected"] == 0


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
    with Valkey(shutil.which("redis-server")) as server:
        system.set(redis_url=server.url)
        Queue("billing", connection=server.client, serializer=JSONSerializer).enqueue("worker.jobs.bill", task(1))
        system.bill([task(2)])
    assert [system.stored(each).state for each in (1, 2)] == ["billed", "billed"]
