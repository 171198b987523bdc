"""The default waits fit together, and a runtime's own reach its workers."""

from contextlib import closing

import pytest

from ledger.database import Database, Unavailable, sqlite
from tests.support import stores
from tests.support.fileserver import FileServer
from tests.support.servers import wait_until
from tests.support.system import FIXTURES, task
from worker.runtime import Runtime
from worker.settings import Settings
from worker.timing import DEFAULT_TIMING, Timing


def test_the_defaults_are_those_that_the_manual_promises():
    assert DEFAULT_TIMING.silence_seconds_max == 12
    assert DEFAULT_TIMING.stop_grace_seconds == 6
    assert DEFAULT_TIMING.delivery_timeout_seconds == 5
    assert DEFAULT_TIMING.refused_delivery_back_off_seconds_max == 10 * 60
    assert DEFAULT_TIMING.fetch_back_off_seconds == 1
    assert DEFAULT_TIMING.fetch_back_off_seconds_max == 5 * 60


def test_each_default_deadline_outlasts_what_it_waits_for():
    timing = DEFAULT_TIMING
    assert timing.stop_grace_seconds < timing.stop_kill_seconds < timing.stop_deadline_seconds < 9
    assert timing.lock_wait_seconds + timing.stalled_writer_seconds < timing.database_call_seconds
    assert timing.heartbeat_seconds < timing.silence_seconds_max / 2
    assert timing.watchdog_beat_seconds < timing.hang_grace_seconds
    assert timing.delivery_start_seconds_max + 2 * timing.delivery_timeout_seconds < timing.delivery_lease_seconds


def test_a_write_gives_up_on_a_lock_after_the_runtimes_own_deadline(tmp_path):
    runtime = Runtime(Settings(home=tmp_path), timing=Timing(database_call_seconds=0.05))
    stores.create_sqlite_store(runtime.database.file)
    with (
        closing(runtime),
        sqlite.hold_write_lock(runtime.database.file, 1),
        pytest.raises(Unavailable, match=r"held it for 0\.05 s"),
    ):
        runtime.database.write(lambda connection: None)


def test_a_writer_that_stalls_with_a_lock_is_rolled_back(postgres):
    url = postgres.replace_scratch_database(migrated=True)
    impatient = Timing(lock_wait_seconds=0.05, stalled_writer_seconds=0.3, database_call_seconds=60)
    take_lock = "SELECT pg_advisory_xact_lock(1)"
    with closing(Database(url)) as stalled, closing(Database(url, timing=impatient)) as waiting:

        def stall_with_lock(connection):
            connection.exec_driver_sql(take_lock)
            waiting.write(lambda other_connection: other_connection.exec_driver_sql(take_lock))

        with pytest.raises(Unavailable, match="administrator command"):
            stalled.write(stall_with_lock)


def test_a_supervisor_passes_its_timing_to_its_workers(system):
    system.set_timing(fetch_back_off_seconds=77)
    with FileServer(FIXTURES / "methods") as server:
        server.script("5s.mp4", 503)
        system.set(media_hosts=server.host)
        system.enqueue([task(1, "a/film", outputs=[{"url": server.url("5s.mp4")}])])
        system.spawn("work")
        wait_until(lambda: "trying again in" in system.log)

    assert "trying again in 77 s" in system.log
