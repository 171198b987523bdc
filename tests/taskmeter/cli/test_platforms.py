"""Tests the commands from end to end with other platforms' records, and with stored tasks captured as fixtures."""

import json
import shutil
import subprocess
import sys

from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.fileserver import FileServer
from tests.support.system import BOOK, FIXTURES, FLAT, clean_environment, task

FAL_WEBHOOK = {"request_id": "r1", "status": "OK", "payload": {"video": {"url": "https://cdn.example/a.mp4"}}}


def mapping_options(mapping, account="acme"):
    """Return the options that choose a mapping and supply what fal's webhook lacks."""
    return ["--mapping", mapping, "--with", "model=a/flat", "--with", f"account={account}"]


def test_a_mapped_record_is_handed_back_as_it_came_and_outlives_its_mapping(system, receiver):
    system.set(**receiver.settings)
    system.load()
    system.write("own.toml", system.run("mappings", "show", "fal").stdout)
    records = system.write("t.jsonl", [FAL_WEBHOOK])

    without_mapping = system.run("bill", records, status=1)
    assert "--mapping fal" in without_mapping.stderr

    dry_run = system.run("bill", records, *mapping_options("own.toml"), "--dry-run")
    assert "The mapping own reads r1 as" in dry_run.stdout
    assert "https://cdn.example/a.mp4" in dry_run.stdout

    [billed] = system.json("bill", records, *mapping_options("own.toml"))
    assert billed == FAL_WEBHOOK | {"totalcost": FLAT, "billing": billed["billing"]}
    assert billed["billing"]["mapping"] == "own"
    assert billed["billing"]["taskId"] == "r1"
    written_back = receiver.taken[0][1]
    assert written_back == billed

    (system.folder / "own.toml").unlink()
    assert "Nothing changes" in system.run("rerate", "--remeasure").stdout
    assert "Billed before" in system.run("bill", records, *mapping_options("fal")).stdout
    amended = system.run("amend", records, *mapping_options("fal", account="beta"), "--reason", "wrong payer")
    assert "is $0.03 to beta" in amended.stdout
    system.audit()


def test_a_review_suggests_the_mapping_and_defaults_can_be_given_without_one(system):
    system.load()
    prediction = {"id": "p", "model": "a/timed", "status": "succeeded", "metrics": {"predict_time": 2.5}}
    in_review = system.bill([prediction], status=1)["p"]
    assert "--mapping replicate" in in_review["billing"]["reason"]

    system.set(mapping="replicate")
    assert system.bill([prediction])["p"]["totalcost"] == "2.500000000000"

    system.bill([task(1), task(2, uuid="own")], "--mapping", "none", "--with", "account=acme")
    assert system.stored(1).account == "acme"
    assert system.stored(2).account == "own"


def test_a_plain_rq_job_takes_a_mapping(system, valkey):
    system.set(redis_url=valkey.url)
    system.load()
    queue = Queue("billing", connection=valkey.client, serializer=JSONSerializer)
    queue.enqueue("worker.jobs.bill", FAL_WEBHOOK, mapping="fal", model="a/flat", account="acme")
    queue.enqueue("worker.jobs.bill", FAL_WEBHOOK, mapping="fall")

    system.run("work", "--burst")

    assert system.await_state("r1").account == "acme"
    assert "no mapping 'fall'" in system.json("review", "rejected")[0]["problem"]


def store_tasks_to_capture(system, server):
    """Store four tasks that are hard to capture, and return their ids.

    The first has a signed URL, a discount and an id that looks like a path. The second has a local file and a refund.
    The third is in review, and the last was billed by another price book.
    """
    system.load()
    system.run("account", "create", "acme", "--group", "half", "--discount", "10")
    shutil.copy(FIXTURES / "demo" / "voice.mp3", system.folder)
    signed_url = server.url("0.mp4") + "?sig=HIDDEN"
    film = task("a/../film", "a/film", account="acme", outputs=json.dumps([{"url": signed_url}]))
    voice = task("voice", "a/listen", parameters={"inputAudio": "voice.mp3"})
    system.bill([film, voice, task("odd", "a/none")], status=1)
    system.run("refund", "voice")
    system.load(BOOK | {"models": {"a/flat": {"cps": 2}}})
    system.bill([task("later", elapsedseconds=3)])
    return ["a/../film", "voice", "odd", "later"]


def test_stored_tasks_become_tests_that_need_neither_the_store_nor_the_files(system):
    with FileServer(FIXTURES / "demo") as server:
        system.set(media_hosts=server.host)
        task_ids = store_tasks_to_capture(system, server)
        assert "4 passed" in system.run("check", "cases", "--add", *task_ids).stdout
    assert "already" in system.run("check", "cases", "--add", "voice").stdout

    shutil.rmtree(system.folder / "home")
    (system.folder / "voice.mp3").unlink()
    cases_file = system.folder / "cases" / "tasks.jsonl"
    cases = cases_file.read_text()
    # The film costs 5.042 s × $0.045, times the group's rate of 0.5, less the discount of 10%.
    assert '"totalcost":"0.102100500000"' in cases
    assert "HIDDEN" not in cases

    # Spoil the expected cost of the voice task, to see how pytest reports a failing case.
    cases_file.write_text(cases.replace("0.050420000000", "0.06"))
    command = [sys.executable, "-m", "pytest", "-p", "no:schemathesis", "cases"]
    report = subprocess.run(command, cwd=system.folder, env=clean_environment(), capture_output=True, text=True).stdout
    assert "1 failed, 3 passed" in report
    assert "5.042 s of input audio (voice.mp3) × $0.01" in report
