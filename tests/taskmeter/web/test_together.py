"""Requests that share a commit, and a server of several processes."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psutil
import pytest

from tests.support.servers import until
from tests.support.system import alive, descendants, task
from tests.support.web import KEY, client, serve


def http_processes(system):
    return [each for each in alive(descendants(system.processes[0])) if "taskmeter.web.server" in each.cmdline()]


@pytest.mark.parametrize("processes", [1, 2])
def test_each_gets_its_own_answer_and_nothing_is_overdrawn(system, database_url, processes):
    system.set(api_key=KEY, database_url=database_url)
    system.load()
    with client(serve(system, "--processes", processes)) as api, ThreadPoolExecutor(16) as pool:
        api.post("/v1/accounts", json={"name": "acme", "prepaid": True})
        api.post("/v1/accounts/acme/topups", json={"amount": "1.5", "ref": "paid"})
        api.post("/v1/tasks", json=task("done"))
        system.await_state("done")

        def admit(number):
            asked = {"account": "acme", "task": str(number // 2) if number % 20 else "done", "amount": "0.03"}
            reply = api.post("/v1/authorize", json=asked)
            assert reply.status_code == (200 if number % 20 else 409) and reply.json().get("task") in (
                None,
                asked["task"],
            )
            return reply.json().get("task")

        admitted = set(filter(None, pool.map(admit, range(200))))
        assert len(admitted) == 50 and Decimal(api.get("/v1/accounts/acme").json()["held"]) == Decimal("1.5")

        def submit(task_id):
            assert api.post("/v1/tasks?mapping=nosuch", json={"id": task_id}).status_code == 422
            [result] = api.post("/v1/tasks", json=task(task_id, account="acme")).json()["results"]
            assert result["id"] == task_id and system.stored(task_id)
            return result["result"]

        assert Counter(pool.map(submit, sorted([*admitted] * 2))) == {"queued": 50, "repeat": 50}
        until(lambda: api.get("/v1/accounts/acme").json()["running"] == 0)
        assert api.get("/v1/accounts/acme").json()["balance"] == "0"
    system.audit()


def test_a_locked_account_stops_no_other(system, postgres):
    system.set(api_key=KEY, database_url=postgres.new_database())
    system.load()
    with client(serve(system)) as api, ThreadPoolExecutor(1) as pool:

        def admit(name):
            return api.post("/v1/authorize", json={"account": name, "amount": 1}).json()["allowed"]

        def while_locked(connection):
            connection.exec_driver_sql("SELECT * FROM accounts WHERE name = 'a' FOR UPDATE")
            waiting = pool.submit(admit, "a")
            until(lambda: connection.exec_driver_sql("SELECT count(*) FROM pg_locks WHERE NOT granted").scalar())
            assert admit("b") and not waiting.done()
            return waiting

        assert admit("a") and system.database.write(while_locked).result()


def test_a_killed_process_is_replaced_and_none_outlives_the_server(system):
    system.set(api_key=KEY)
    url = serve(system, "--processes", 2, "--workers", 0)
    first = until(lambda: len(found := http_processes(system)) == 2 and found)
    for each in first:
        each.kill()
    psutil.wait_procs(first, 5)
    with client(url) as api:
        assert api.get("/v1/accounts").is_success
    second = http_processes(system)
    system.processes[0].terminate()
    assert system.processes[0].wait(15) == 0 and second and until(lambda: not alive(second))
