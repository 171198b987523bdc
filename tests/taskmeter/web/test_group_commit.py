"""Requests that share a commit still get their own answers."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial

import pytest

from tests.support.servers import wait_until
from tests.support.system import task
from tests.support.web import KEY, client, serve


def request_admission(api, number):
    """Ask to hold 0.03 for a task, and return its id if it is admitted.

    Two requests in a row name the same task. Every twentieth names one that is already billed, and so fails.
    """
    is_already_billed = number % 20 == 0
    task_id = "done" if is_already_billed else str(number // 2)
    reply = api.post("/v1/authorize", json={"account": "acme", "task": task_id, "amount": "0.03"})
    assert reply.status_code == (409 if is_already_billed else 200)
    assert reply.json().get("task") in (None, task_id)
    return reply.json().get("task")


def submit_after_a_bad_request(system, api, task_id):
    """Send a request that fails and then a task, and return what became of the task."""
    assert api.post("/v1/tasks?mapping=nosuch", json={"id": task_id}).status_code == 422
    [outcome] = api.post("/v1/tasks", json=task(task_id, account="acme")).json()["results"]
    assert outcome["id"] == task_id
    assert system.stored(task_id)
    return outcome["result"]


@pytest.mark.parametrize("processes", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_request_gets_its_own_answer_and_nothing_is_overdrawn(system, database, database_url, processes):
    system.set(api_key=KEY, database_url=database_url)
    system.load()
    with client(serve(system, "--processes", processes)) as api, ThreadPoolExecutor(16) as pool:
        api.post("/v1/accounts", json={"name": "acme", "prepaid": True})
        api.post("/v1/accounts/acme/topups", json={"amount": "1.5", "ref": "paid"})
        api.post("/v1/tasks", json=task("done"))
        system.await_state("done")

        admitted_ids = set(pool.map(partial(request_admission, api), range(200))) - {None}
        assert len(admitted_ids) == 50
        assert Decimal(api.get("/v1/accounts/acme").json()["held"]) == Decimal("1.5")

        ids_in_pairs = sorted(list(admitted_ids) * 2)
        results = pool.map(partial(submit_after_a_bad_request, system, api), ids_in_pairs)
        assert Counter(results) == {"queued": 50, "repeat": 50}
        wait_until(lambda: api.get("/v1/accounts/acme").json()["running"] == 0)
        assert api.get("/v1/accounts/acme").json()["balance"] == "0"
    system.audit()


def test_a_locked_account_stops_no_other(system, postgres):
    system.set(api_key=KEY, database_url=postgres.new_database(migrated=True))
    system.load()
    with client(serve(system, "--workers", 0)) as api, ThreadPoolExecutor(1) as pool:

        def is_admitted(account):
            return api.post("/v1/authorize", json={"account": account, "amount": 1}).json()["allowed"]

        def admit_both_while_a_is_locked(connection):
            connection.exec_driver_sql("SELECT * FROM accounts WHERE name = 'a' FOR UPDATE")
            admission_of_a = pool.submit(is_admitted, "a")
            wait_until(lambda: connection.exec_driver_sql("SELECT count(*) FROM pg_locks WHERE NOT granted").scalar())
            assert is_admitted("b")
            assert not admission_of_a.done()
            return admission_of_a

        assert is_admitted("a")
        admission_of_a = system.database.write(admit_both_while_a_is_locked)
        assert admission_of_a.result()
