"""status, the metrics and doctor."""

import json
import re
import urllib.request

import pytest

from tests.support.receiver import SECRET
from tests.support.servers import Valkey, free_port, until
from tests.support.system import FLAT, task
from tests.support.web import KEY, client, serve


def test_an_operator_can_see_what_goes_on(system):
    port = free_port()
    system.run("status", "--here", status=1)
    system.spawn("work", "--workers", 2, "--metrics-port", port)
    system.enqueue([task("good"), task("bad", "a/unknown")])
    until(lambda: '"bad"' in system.log and system.json("status")[0]["workers"] == 2)
    system.run("status", "--here")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as reply:
        metrics = reply.read().decode().splitlines()
    assert {'taskmeter_tasks_total{state="billed"} 1.0', "taskmeter_review_tasks 1.0", "taskmeter_workers 2.0"} <= set(
        metrics
    )
    logged = {line["task"]: line for line in map(json.loads, system.log.splitlines()) if "task" in line}
    assert (logged["good"]["totalcost"], logged["bad"]["level"]) == (FLAT, "warning")


def test_doctor_finds_each_fault(system):
    assert {each["state"] for each in system.json("doctor")} == {"ok"}
    system.set(
        redis_url="unix:///nowhere", media_roots="/nowhere", writeback_url="sqlite:////nowhere.db", media_hots="x"
    )
    found = {each["part"]: each["state"] for each in system.json("doctor", status=1) if each["state"] != "ok"}
    assert found == {"settings": "note", "queue": "fault", "media roots": "fault", "write-back": "fault"}


def test_doctor_finds_a_redis_that_will_not_do_and_a_missing_temporary_folder(system, valkey):
    def faults(**env):
        return " ".join(each["detail"] for each in system.json("doctor", status=1, env=env) if each["state"] == "fault")

    assert "temporary folder" in faults(TMPDIR="/proc")
    valkey.client.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    assert "evicts by allkeys-lru" in faults()
    valkey.client.set("rq:suspended", 1)
    assert "rq resume" in faults() and "rq resume" in system.run("status", status=1).stdout
    with Valkey("--cluster-enabled", "yes", "--cluster-port", str(free_port()), "--bind", "127.0.0.1") as cluster:
        assert "Cluster" in faults(TASKMETER_REDIS_URL=cluster.url)


def test_tasks_that_wait_beside_a_live_worker_are_not_healthy(system):
    system.set(api_key=KEY, stall_seconds=3)
    with client(serve(system)) as api:
        api.post("/v1/tasks", json=task(1, "a/trouble", parameters={"do": "hang"}))
        until(lambda: api.get("/readyz").status_code == 503)
        assert api.get("/readyz?only=intake").status_code == 200
        assert "taskmeter_healthy 0.0" in api.get("/metrics").text
        until(lambda: "none is being settled" in system.run("status", status=1).stdout)
    system.processes[0].kill()


@pytest.mark.parametrize("password", ["hunter/2secret", "hunter#2secret", "hunter?2secret", "hunter@2secret"])
def test_no_password_is_printed(system, password):
    place = f"127.0.0.1:{free_port()}"
    system.set(redis_url=f"redis://:{password}@{place}", writeback_url=f"redis://:{password}@{place}")
    system.set(alert_url=f"http://{place}/hooks/hunter2secret?token=hunter", writeback_secret=SECRET)
    for env in ({}, {"TASKMETER_WRITEBACK_URL": "", "TASKMETER_DATABASE_URL": f"postgresql://u:{password}@{place}/d"}):
        for command in ("doctor", "status"):
            done = system.run(command, status=None, env=env)
            assert done.returncode and not re.search("hunter|2secret", done.stdout + done.stderr)


def test_a_kubernetes_service_link_is_no_setting(system):
    links = {"TASKMETER_METRICS_PORT": "tcp://127.0.0.1:9108", "TASKMETER_METRICS_SERVICE_HOST": "127.0.0.1"}
    assert {each["state"] for each in system.json("doctor", env=links)} == {"ok"}
