"""Real processes, really killed. Each test ends with an audit."""

import resource
import signal
import sys
from collections import Counter
from decimal import Decimal

import pytest

from ledger.tasks import batches
from tests.support.fileserver import FileServer
from tests.support.servers import Postgres, until
from tests.support.system import FIXTURES, FLAT, alive, send, task, valkeys_of, workers_of


def measured(system):
    log = system.folder / "measured"
    return Counter(log.read_text().split() if log.exists() else [])


def trouble(task_id, deed=None, **parameters):
    return task(task_id, "a/trouble", account="acme", parameters={"do": deed, **parameters})


def assert_charged_once(system, count):
    assert system.audit()["entries"] == count
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == count * Decimal(FLAT)


@pytest.mark.parametrize(
    ("step", "way"),
    [
        ("after-storing", "enqueue"),
        *[(step, way) for step in ("after-dequeuing", "after-claiming") for way in ("enqueue", "rq")],
        *[(step, "enqueue") for step in ("while-measuring", "before-the-commit", "after-the-commit")],
        *[(step, "enqueue") for step in ("before-delivery", "after-delivery")],
    ],
)
@pytest.mark.slow
def test_a_kill_at_each_step_leaves_one_charge_and_a_delivery(system, queue, receiver, step, way):
    system.set(**receiver.settings)
    dying, records = {"DIE_AT": step}, [task(number, account="acme") for number in range(3)]
    if way == "rq":
        for record in records:
            queue.enqueue("worker.jobs.bill", record)
    else:
        system.enqueue(records, env=dying, status=-signal.SIGKILL if step == "after-storing" else 0)
    supervisor = system.spawn("work", env=dying)
    if "delivery" in step:  # Delivery is the supervisor's own work, so it takes another to go on.
        assert supervisor.wait(60) == -signal.SIGKILL
        system.spawn("work")
    until(lambda: receiver.costs() == dict.fromkeys("012", FLAT) and not system.json("status")[0]["outbox"], pause=0.3)
    assert (system.folder / "died").exists()
    assert len({message_id for message_id, _ in receiver.taken}) == 3
    assert_charged_once(system, 3)


def test_a_killed_workers_tasks_do_not_wait_behind_the_backlog(system, queue):
    system.enqueue([task("first", account="acme")])
    for number in range(30):
        queue.enqueue("worker.jobs.bill", trouble(number, "dawdle"))
    system.spawn("work", env={"DIE_AT": "while-measuring"})
    system.await_state("first")
    assert len(measured(system)) < 15


@pytest.mark.slow
def test_workers_die_with_their_supervisor_and_another_takes_over(system):
    system.enqueue([trouble(number, "dawdle") for number in range(8)])
    first = system.spawn("work")
    until(lambda: measured(system))
    workers = workers_of(first)
    first.kill()
    until(lambda: not alive(workers))
    system.run("work", "--burst")
    assert_charged_once(system, 8)


@pytest.mark.parametrize("deed", ["segfault", "exit", "hang", "hang-in-native-code"])
def test_a_file_that_crashes_or_hangs_costs_one_restart_and_waits_alone(system, deed):
    system.set(measure_seconds_max=2)
    records = [trouble(1), trouble("bad", deed), trouble(3, "print")]
    billed = system.bill(records, "--workers", 2, status=1)
    assert [each["billing"].get("reasonCode") for each in billed.values()] == [None, "measurer_crashed", None]
    system.bill(records, status=1)
    assert measured(system)["bad"] == 1
    assert_charged_once(system, 2)


def test_among_many_threads_the_one_that_crashed_is_blamed(system):
    with FileServer(FIXTURES / "methods") as server:
        system.set(media_hosts=server.host)
        remote = {"inputImage": server.url("1mp.png")}
        billed = system.bill(
            [*(trouble(each, "dawdle", **remote) for each in range(8)), trouble("bad", "segfault", **remote)], status=1
        )
    assert [name for name, each in billed.items() if each["totalcost"] is None] == ["bad"]
    assert_charged_once(system, 8)


def test_a_task_under_which_workers_keep_being_killed_is_given_up_on(system):
    billed = system.bill([trouble(1), trouble("bad", "get-killed"), trouble(3)], status=1)
    assert "5 workers were killed" in billed["bad"]["billing"]["reason"]
    assert_charged_once(system, 2)


@pytest.mark.parametrize(("count", "finished"), [(8, True), (200, False)])
def test_sigterm_finishes_the_batch_or_hands_back_what_would_take_too_long(system, count, finished):
    system.enqueue([trouble(number, "dawdle") for number in range(count)])
    supervisor = system.spawn("work")
    until(lambda: measured(system))
    supervisor.terminate()
    assert supervisor.wait(30) == 0
    [status] = system.json("status", status=int(not finished))
    assert (status["workers"], status["backlog"] == 0) == (0, finished)
    assert system.audit()["entries"] == len(measured(system)) == count - status["backlog"]


@pytest.mark.parametrize("mishap", ["emptied", "restarted"])
def test_what_redis_loses_is_queued_again(system, valkey, mishap):
    supervisor = system.spawn("work")
    system.enqueue([task("first", account="acme")])
    system.await_state("first")
    send(frozen := workers_of(supervisor), signal.SIGSTOP)
    system.enqueue([task(number, account="acme") for number in range(450)])
    if mishap == "emptied":
        valkey.client.flushall()
    else:
        valkey.stop()
        system.enqueue([task(0, account="acme")])
        valkey.start()
    send(frozen, signal.SIGCONT)
    until(lambda: not system.database.read(batches.any_open))
    assert "had lost" in system.log and workers_of(supervisor) == frozen
    assert_charged_once(system, 451)


def test_the_embedded_server_is_started_again(system):
    del system.env["TASKMETER_REDIS_URL"]
    supervisor = system.spawn("work")
    until(lambda: "started with" in system.log)
    send(valkeys_of(supervisor))
    system.enqueue([task(1, account="acme")])
    system.await_state(1)
    assert_charged_once(system, 1)


@pytest.mark.slow
def test_a_long_healthy_backlog_is_not_queued_twice(system, valkey):
    system.enqueue(
        [*(trouble(number, "dawdle") for number in range(60)), *(task(f"t{n}", account="acme") for n in range(900))]
    )
    pushes = valkey.client.info("commandstats")["cmdstat_rpush"]["calls"]
    system.run("work", "--burst")
    stats = valkey.client.info("commandstats")
    assert stats["cmdstat_rpush"]["calls"] == pushes and "cmdstat_lpush" not in stats
    assert set(measured(system).values()) == {1}
    assert_charged_once(system, 960)


def test_while_the_database_is_down_tasks_wait(system, queue):
    with Postgres() as server:
        system.set(database_url=server.url())
        system.load(system.book)
        system.enqueue([trouble(number, "dawdle") for number in range(8)])
        supervisor = system.spawn("work")
        until(lambda: measured(system))
        server.stop()
        queue.enqueue("worker.jobs.bill", task("meanwhile", account="acme"))
        until(lambda: "billing is held up" in system.log)
        assert "unavailable" in system.run("status", status=2).stderr
        server.start()
        system.await_state("meanwhile")
        assert_charged_once(system, 9)
        assert supervisor.poll() is None and set(measured(system).values()) == {1}


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_while_the_disk_takes_no_writes_tasks_wait(system):
    system.enqueue([trouble(number, "dawdle") for number in range(8)])
    supervisor = system.spawn("work")
    until(lambda: measured(system))
    [worker] = workers_of(supervisor)
    # Past this size every write fails, as on a full disk. The logs are smaller, and SQLite's own files are not.
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    until(lambda: "billing is held up" in system.log)
    assert system.json("status")[0]["review"] == 0
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    system.await_state(7)
    assert_charged_once(system, 8)
