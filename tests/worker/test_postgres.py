"""PostgreSQL as it is really run: behind a pooler, failing over, hung, and with workers that freeze."""

import signal
from decimal import Decimal

import psutil
import pytest

from tests.support.servers import PGBOUNCER, PgBouncer, Postgres, until
from tests.support.system import FLAT, descendants, send, task
from tests.support.web import KEY, client, serve

pytestmark = pytest.mark.slow


@pytest.fixture
def server():
    with Postgres() as running:
        yield running


@pytest.fixture(
    params=["direct", pytest.param("pooled", marks=pytest.mark.skipif(not PGBOUNCER, reason="needs pgbouncer"))]
)
def connected(request, system, postgres):
    """The name of the database that `system` uses."""
    name = postgres.new_database().split("/")[3].partition("?")[0]
    if request.param == "direct":
        system.set(database_url=postgres.url(name))
        system.load()
        yield name
    else:
        with PgBouncer(postgres) as pooler:
            system.set(database_url=pooler.url(name))
            system.load()
            yield name
            system.__exit__()


def test_a_group_that_freezes_in_a_settle_stops_nobody_and_does_no_harm(system, connected):
    (system.folder / "freeze").touch()
    system.enqueue([task(number, account="acme") for number in range(3)])
    frozen = system.spawn("work", env={"FREEZE": "1"})
    group = until(lambda: list(system.folder.glob("frozen-*")) and [psutil.Process(frozen.pid), *descendants(frozen)])
    try:
        system.spawn("work")
        system.enqueue([task("next", account="acme")])
        system.await_state("next", seconds=90)
        system.await_state(2)
    finally:
        send(group, signal.SIGCONT)
    frozen.terminate()
    assert frozen.wait(60) == 0
    assert system.audit()["entries"] == 4 and "Traceback" not in system.log
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == 4 * Decimal(FLAT)


def test_billing_goes_on_after_a_spell_of_read_only(system, postgres, queue, connected):
    system.set(api_key=KEY)
    with client(serve(system, "--workers", 2)) as api:
        for number in range(20):  # More often than psycopg waits before it prepares a statement.
            assert api.post("/v1/tasks", json=task(number, account="acme")).status_code == 202
            system.await_state(number)
        postgres.set_read_only(connected, True)
        queue.enqueue("worker.jobs.bill", task("during"))
        assert api.post("/v1/tasks", json=task("after")).status_code == 503
        assert api.get("/readyz").status_code == 503
        assert "taskmeter_database_writable 0.0" in api.get("/metrics").text
        assert "nothing can be written" in system.run("status", status=1).stdout
        assert "read-only" in system.run("doctor", status=1).stdout
        postgres.set_read_only(connected, False)
        until(lambda: api.post("/v1/tasks", json=task("after")).status_code == 202)
        system.await_state("during")
        system.await_state("after")
        until(lambda: api.get("/readyz").status_code == 200)
        assert "taskmeter_worker_restarts_total 0.0" in api.get("/metrics").text


def test_a_hung_database_hangs_nothing_else(system, server):
    system.set(database_url=server.url(), api_key=KEY)
    system.load()
    with client(serve(system)) as api:
        api.post("/v1/tasks", json=task(1))
        system.await_state(1)
        with server.hung():
            assert api.get("/readyz").status_code == 503
            assert "taskmeter_healthy 0.0" in api.get("/metrics").text
            assert "unavailable" in system.run("status", status=2).stderr
            system.processes[0].terminate()
            assert system.processes[0].wait(60) == 0
