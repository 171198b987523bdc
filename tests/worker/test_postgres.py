"""Workers on PostgreSQL as it is really run: behind a pooler, failing over, hung, and with clients that freeze."""

import signal

import psutil
import pytest
from sqlalchemy import make_url

from tests.support.servers import PGBOUNCER, PgBouncer, Postgres, wait_until
from tests.support.system import list_descendants, send_signal, task
from tests.support.web import KEY, client, serve

NEEDS_PGBOUNCER = pytest.mark.skipif(not PGBOUNCER, reason="needs pgbouncer")


@pytest.fixture(params=["direct", pytest.param("pooled", marks=NEEDS_PGBOUNCER)])
def database_name(request, system, postgres):
    """Point `system` at a new database, directly or through PgBouncer, and provide the database's name."""
    name = make_url(postgres.new_database(migrated=True)).database
    if request.param == "direct":
        system.set(database_url=postgres.url(name))
        system.load()
        yield name
        return
    # `system` is entered again so that its processes stop while the pooler still runs.
    with PgBouncer(postgres) as pooler, system:
        system.set(database_url=pooler.url(name))
        system.load()
        yield name


@pytest.mark.slow  # It waits until the frozen group's silence has lasted too long.
@pytest.mark.usefixtures("database_name")
def test_a_group_that_freezes_while_settling_stops_nobody_and_does_no_harm(system):
    (system.folder / "freeze").touch()
    system.enqueue([task(number, account="acme") for number in range(3)])
    frozen_supervisor = system.spawn("work", env={"FREEZE": "1"})
    wait_until(lambda: list(system.folder.glob("frozen-*")))
    frozen_processes = [psutil.Process(frozen_supervisor.pid), *list_descendants(frozen_supervisor)]

    try:
        system.set_timing(silence_seconds_max=5, heartbeat_seconds=0.5, lock_wait_seconds=0.5, stalled_writer_seconds=3)
        system.spawn("work")
        system.enqueue([task("next", account="acme")])
        system.await_state("next", seconds=90)
        system.await_state(2)
    finally:
        send_signal(frozen_processes, signal.SIGCONT)

    frozen_supervisor.terminate()
    assert frozen_supervisor.wait(60) == 0
    assert "Traceback" not in system.log
    system.assert_charged_once(4)


def test_billing_goes_on_after_a_spell_of_read_only(system, postgres, queue, database_name):
    system.set(api_key=KEY)
    with client(serve(system, "--workers", 2)) as api:
        # psycopg would prepare a statement that it has run this often, and a pooler would not keep that.
        for number in range(20):
            assert api.post("/v1/tasks", json=task(number, account="acme")).status_code == 202
            system.await_state(number)

        postgres.set_read_only(database_name, True)
        queue.enqueue("worker.jobs.bill", task("during"))
        assert api.post("/v1/tasks", json=task("after")).status_code == 503
        assert api.get("/readyz").status_code == 503
        assert "taskmeter_database_writable 0.0" in api.get("/metrics").text
        assert "nothing can be written" in system.run("status", status=1).stdout
        assert "read-only" in system.run("doctor", status=1).stdout

        postgres.set_read_only(database_name, False)
        wait_until(lambda: api.post("/v1/tasks", json=task("after")).status_code == 202)
        system.await_state("during")
        system.await_state("after")
        wait_until(lambda: api.get("/readyz").status_code == 200)
        assert "taskmeter_worker_restarts_total 0.0" in api.get("/metrics").text


@pytest.mark.slow  # It waits for one health check after another to time out.
def test_a_hung_database_hangs_nothing_else(system):
    system.set_timing(stop_grace_seconds=0.5, stop_kill_seconds=1, stop_deadline_seconds=1.5)
    with Postgres() as server:
        system.set(database_url=server.url(), api_key=KEY)
        system.load()
        with client(serve(system)) as api:
            [service] = system.processes
            api.post("/v1/tasks", json=task(1))
            system.await_state(1)

            with server.hung():
                assert api.get("/readyz").status_code == 503
                assert "taskmeter_healthy 0.0" in api.get("/metrics").text
                assert "unavailable" in system.run("status", status=2).stderr
                service.terminate()
                assert service.wait(60) == 0
