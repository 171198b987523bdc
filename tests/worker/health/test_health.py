"""status, the metrics and doctor."""

import json
import urllib.request

from tests.support.servers import free_port, until
from tests.support.system import FLAT, task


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
