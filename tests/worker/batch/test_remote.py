"""Remote files through real workers. The transfer itself is tested in tests/measurers/files."""

import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from pricing.errors import TryLater
from tests.support.fileserver import FileServer
from tests.support.system import FIXTURES, task
from worker.batch.retries import compute_retry_delay
from worker.settings import Settings

COST = "0.225000000000"


@pytest.fixture
def server(system):
    with FileServer(FIXTURES / "methods") as running:
        system.set(media_hosts="127.0.0.1")
        yield running


def film(task_id, url, **fields):
    return task(task_id, "a/film", outputs=[{"url": url}], **fields)


def test_the_files_of_a_batch_are_fetched_side_by_side(system, server):
    together = threading.Barrier(8, timeout=30)
    server.handle("5s.mp4", lambda handler: (together.wait(), handler.send_file()), times=8)
    billed = system.bill([film(number, server.url("5s.mp4")) for number in range(1300)])
    assert {each["totalcost"] for each in billed.values()} == {COST}
    assert server.connections < 200 and not together.broken


def test_a_slow_host_holds_up_only_its_own_tasks(system, server):
    system.set(fetch_timeout_seconds=100)
    go_on = threading.Event()
    with FileServer(FIXTURES / "methods") as slow:
        slow.handle("5s.mp4", lambda handler: (go_on.wait(100), handler.send_file()), times=100)
        system.enqueue([*(film(number, slow.url("5s.mp4")) for number in range(40)), task("same batch")])
        system.enqueue(
            [task("next batch", outputs=[{"url": slow.url("5s.mp4")}]), film("other host", server.url("5s.mp4"))]
        )
        system.spawn("work")
        for task_id in ("same batch", "next batch", "other host"):
            system.await_state(task_id)
        assert system.stored(0).state == "pending"
        go_on.set()
        system.await_state(39)


def test_passing_faults_are_retried_and_lasting_ones_go_to_review(system, server):
    system.set(fetch_tries=3)
    tried_at = []

    def busy(handler):
        tried_at.append(time.monotonic())
        handler.reply(429, {"Retry-After": "3"}) if len(tried_at) == 1 else handler.send_file()

    server.handle("5s.mp4", busy, times=2)
    server.script("2500ms.mp4", 404)
    server.script("2500ms.mp4", 403)
    server.script("down.mp4", 503, times=99)
    billed = system.bill(
        [
            film("busy", server.url("5s.mp4")),
            film("uploading", server.url("2500ms.mp4")),
            film("down", server.url("down.mp4") + "?signature=SECRET"),
            film("long gone", server.url("gone.mp4"), endtime="2020-01-01"),
        ],
        status=1,
    )
    assert [each["totalcost"] for each in billed.values()] == [COST, "0.112500000000", None, None]
    assert tried_at[1] - tried_at[0] >= 3
    assert server.requests == 2 + 3 + 3 + 1
    assert "SECRET" not in str(billed["down"]["billing"]) + system.run("show", "down").stdout


def test_a_passing_fault_is_tried_for_about_an_hour():
    now, fault = datetime.now(UTC), TryLater("down")
    delays = [compute_retry_delay(fault, now, tries, Settings().fetch_tries, now) for tries in range(1, 100)]
    assert timedelta(minutes=50) < sum(filter(None, delays), timedelta()) < timedelta(minutes=70)


def test_a_file_is_measured_where_no_folder_can_be_written(system, server):
    server.ranges = False
    (system.folder / "sitecustomize.py").write_text("import tempfile\ntempfile.tempdir = '/proc'")
    system.env["PYTHONPATH"] = str(system.folder)
    assert system.bill([film(1, server.url("5s.mp4"))])["1"]["totalcost"] == COST
