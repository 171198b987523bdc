"""Mapped records and captured fixtures, from end to end."""

import json
import shutil
import subprocess
import sys

from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.fileserver import FileServer
from tests.support.system import BOOK, FIXTURES, FLAT, clean_environment, task

WEBHOOK = {"request_id": "r1", "status": "OK", "payload": {"video": {"url": "https://cdn.example/a.mp4"}}}
GIVEN = ("--with", "model=a/flat", "--with", "account=acme")


def test_a_mapped_record_is_handed_back_as_it_came_and_outlives_its_mapping(system, receiver):
    system.set(**receiver.settings)
    system.load()
    system.write("own.toml", system.run("mappings", "show", "fal").stdout)
    records = system.write("t.jsonl", [WEBHOOK])
    assert "--mapping fal" in system.run("bill", records, status=1).stderr
    shown = system.run("bill", records, "--mapping", "own.toml", *GIVEN, "--dry-run").stdout
    assert "The mapping own reads r1 as" in shown and "https://cdn.example/a.mp4" in shown
    [billed] = system.json("bill", records, "--mapping", "own.toml", *GIVEN)
    assert billed == WEBHOOK | {"totalcost": FLAT, "billing": billed["billing"]} == receiver.taken[0][1]
    assert (billed["billing"]["mapping"], billed["billing"]["taskId"]) == ("own", "r1")
    (system.folder / "own.toml").unlink()
    assert "Nothing changes" in system.run("rerate", "--remeasure").stdout
    assert "Billed before" in system.run("bill", records, "--mapping", "fal", *GIVEN).stdout
    moved = system.run("amend", records, "--mapping", "fal", *GIVEN[:3], "account=beta", "--reason", "wrong payer")
    assert "is $0.03 to beta" in moved.stdout
    system.audit()


def test_a_review_names_the_mapping_and_values_can_be_given_without_one(system):
    system.load()
    prediction = {"id": "p", "model": "a/timed", "status": "succeeded", "metrics": {"predict_time": 2.5}}
    assert "--mapping replicate" in system.bill([prediction], status=1)["p"]["billing"]["reason"]
    system.set(mapping="replicate")
    assert system.bill([prediction])["p"]["totalcost"] == "2.500000000000"
    system.bill([task(1), task(2, uuid="own")], "--mapping", "none", "--with", "account=acme")
    assert [system.stored(each).account for each in (1, 2)] == ["acme", "own"]


def test_a_plain_job_takes_a_mapping(system, valkey):
    system.set(redis_url=valkey.url)
    system.load()
    queue = Queue("billing", connection=valkey.client, serializer=JSONSerializer)
    queue.enqueue("worker.jobs.bill", WEBHOOK, mapping="fal", model="a/flat", account="acme")
    queue.enqueue("worker.jobs.bill", WEBHOOK, mapping="fall")
    system.run("work", "--burst")
    assert system.await_state("r1").account == "acme"
    assert "no mapping 'fall'" in system.json("review", "rejected")[0]["problem"]


def test_stored_tasks_become_tests_that_need_nothing_else(system):
    system.load()
    system.run("account", "create", "acme", "--group", "half", "--discount", "10")
    shutil.copy(FIXTURES / "demo" / "voice.mp3", system.folder)
    with FileServer(FIXTURES / "demo") as server:
        system.set(media_hosts=server.host)
        film = task(
            "a/../film", "a/film", account="acme", outputs=json.dumps([{"url": server.url("0.mp4") + "?sig=HIDDEN"}])
        )
        system.bill(
            [film, task("voice", "a/listen", parameters={"inputAudio": "voice.mp3"}), task("odd", "a/none")], status=1
        )
        system.run("refund", "voice")
        system.load(BOOK | {"models": {"a/flat": {"cps": 2}}})
        system.bill([task("later", elapsedseconds=3)])
        assert "4 passed" in system.run("check", "cases", "--add", "a/../film", "voice", "odd", "later").stdout
    assert "already" in system.run("check", "cases", "--add", "voice").stdout
    shutil.rmtree(system.folder / "home")
    (system.folder / "voice.mp3").unlink()
    cases = system.folder / "cases" / "tasks.jsonl"
    # 5.042 s × 0.045 × 0.5 × 0.9
    assert '"totalcost":"0.102100500000"' in cases.read_text() and "HIDDEN" not in cases.read_text()
    cases.write_text(cases.read_text().replace("0.050420000000", "0.06"))
    command = [sys.executable, "-m", "pytest", "-p", "no:schemathesis", "cases"]
    done = subprocess.run(command, cwd=system.folder, env=clean_environment(), capture_output=True, text=True)
    assert "1 failed, 3 passed" in done.stdout and "5.042 s of input audio (voice.mp3) × $0.01" in done.stdout
