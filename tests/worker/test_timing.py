"""The default waits fit together, and a runtime's own reach its workers."""

from tests.support.fileserver import FileServer
from tests.support.servers import wait_until
from tests.support.system import FIXTURES, task
from worker.timing import DEFAULT_TIMING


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
    assert timing.heartbeat_seconds < timing.silence_seconds_max / 2
    assert timing.watchdog_beat_seconds < timing.hang_grace_seconds
    assert timing.delivery_start_seconds_max + 2 * timing.delivery_timeout_seconds < timing.delivery_lease_seconds


def test_a_supervisor_passes_its_timing_to_its_workers(system):
    system.set_timing(fetch_back_off_seconds=77)
    with FileServer(FIXTURES / "methods") as server:
        server.script("5s.mp4", 503)
        system.set(media_hosts=server.host)
        system.enqueue([task(1, "a/film", outputs=[{"url": server.url("5s.mp4")}])])
        system.spawn("work")
        wait_until(lambda: "trying again in" in system.log)

    assert "trying again in 77 s" in system.log
