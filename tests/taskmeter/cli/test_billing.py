"""The main job, through the installed command and real workers."""

import json
import os
import pty
import shutil
import signal
import subprocess
from contextlib import suppress
from decimal import Decimal

import pytest

from pricing.billing import Billing
from taskmeter.services.preview.fixtures import Case
from tests.support.servers import until
from tests.support.system import BOOK, COMMAND, FIXTURES, FLAT, System, alive, descendants, task, valkeys_of, workers_of


@pytest.mark.parametrize("suite", ["methods", "media", "plans"])
def test_workers_bill_the_fixtures(system, database_url, suite):
    system.set(database_url=database_url)
    folder = FIXTURES / suite
    billed = system.json("bill", folder / "tasks.jsonl", "--prices", folder / "prices.json", "--workers", 2, status=1)
    given = [json.loads(line) for line in (folder / "tasks.jsonl").read_text(encoding="utf-8").splitlines()]
    assert [each | record == record for each, record in zip(given, billed, strict=True)] == [True] * len(given)
    assert [
        each["id"] for each in billed if Case("", each["expect"], Billing.from_json(each["billing"])).difference
    ] == []
    system.audit()


def test_the_output_explains_itself(system):
    demo = [FIXTURES / "demo" / "tasks.jsonl", "--prices", FIXTURES / "demo" / "prices.json"]
    first, second = (system.run("bill", *demo).stdout for _ in range(2))
    assert "5.042 s of output video" in first and "$0.3215252" in first and "billed before" not in first.lower()
    assert "Billed before, and not charged again: 6 tasks" in second
    shown = system.run("show", "1001").stdout
    assert "5.042 s of output video (0.mp4) × $0.045 = $0.22689" in shown
    assert "the header claims" in system.run("show", "1002").stdout
    assert system.audit()["entries"] == 5


def test_two_processes_at_once_leave_one_charge_a_task(system, database_url):
    system.set(database_url=database_url)
    tasks = system.write("tasks.jsonl", [task(number, account="acme") for number in range(700)])
    both = [system.spawn("bill", tasks, "--prices", system.write("prices.json", BOOK)) for _ in range(2)]
    assert [each.wait(120) for each in both] == [0, 0], system.log
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == 21
    assert system.audit()["entries"] == 700


def test_a_malformed_line_is_named_and_the_others_are_billed(system):
    system.load()
    done = system.run("bill", system.write("t.jsonl", [task(1), "{oops", task(3)]), "--json", status=1)
    assert [json.loads(line)["totalcost"] for line in done.stdout.splitlines()] == [FLAT, FLAT]
    assert done.stderr.startswith("rejected: t.jsonl, line 2: not valid JSON") and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bill", "t.jsonl", "--prices", "gone.json"], "gone.json: No such file"),
        (["bill", "t.jsonl", "--prices", "bad.json"], "bad.json: line 1"),
        (["bill", "t.jsonl", "gone.jsonl"], "gone.jsonl: No such file"),
        (["--set", "engine=vlc", "bill", "t.jsonl"], "TASKMETER_ENGINE"),
        (["--set", "media_host=a", "bill", "t.jsonl"], "did you mean media_hosts"),
        (["--set", "redis_url=unix:///nowhere/valkey.sock", "bill", "t.jsonl"], "does not answer"),
        (["--set", "database_url=postgresql://me:secret@/x?host=/nowhere", "bill", "t.jsonl"], "is unavailable"),
        (["--config", "bad.json", "status"], "not valid TOML"),
    ],
)
def test_an_unusable_call_exits_2_with_one_line_and_stores_nothing(system, arguments, message):
    system.write("t.jsonl", [task(1)])
    system.write("bad.json", "{")
    done = system.run(*arguments, status=2)
    assert message in done.stderr and done.stderr.count("\n") == 1 and "secret" not in done.stderr
    assert done.stdout == "" and not (system.folder / "home").exists()


def test_a_dry_run_stores_nothing(system):
    billed = system.bill([task(1), task(1)], "--dry-run", "--prices", system.write("prices.json", BOOK))
    assert billed["1"]["totalcost"] == FLAT and not (system.folder / "home").exists()


def test_flags_win_over_variables_and_variables_over_the_file(system):
    system.write("taskmeter.toml", 'engine = "libav"\nmedia_hosts = ["file.example"]\nmedia_roots = ["/usr"]')
    system.set(media_hosts="variable.example, b.example", media_roots="/etc")
    found = {each["part"]: each["detail"] for each in system.json("--set", "media_roots=/tmp", "doctor")}
    assert found["engines"].startswith("libav") and "the setting is auto" not in found["engines"]
    assert (found["media hosts"], found["media roots"]) == ("variable.example, b.example", "/tmp")


def test_enqueue_needs_no_queue_and_a_long_home_needs_no_care(tmp_path):
    (folder := tmp_path / ("long name " * 15)).mkdir()
    (folder / "worker").mkdir()
    (folder / "worker" / "__init__.py").write_text("raise SystemExit('a user has a package of this name too')")
    with System(folder) as system:
        system.load()
        assert "1 stored and queued" in system.run("enqueue", "-", stdin=json.dumps(task(1))).stdout
        assert system.json("status", status=1)[0]["backlog"] == 1
        system.run("work", "--burst")
        assert system.json("show", 1)[0]["totalcost"] == FLAT


@pytest.mark.parametrize("number", [None, signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_is_left_running(system, number):
    system.load()
    process = system.spawn("bill", system.write("t.jsonl", [task(each) for each in range(6000)]), "--workers", 2)
    until(lambda: len(workers_of(process)) == 2 and valkeys_of(process))
    started = descendants(process)
    if number:
        process.send_signal(number)
    assert bool(process.wait(120)) == bool(number)
    if number == signal.SIGKILL:
        until(lambda: not alive(started))
    assert alive(started) == [] and "Traceback" not in system.log


def test_ctrl_c_says_what_stays_queued(system):
    system.load()
    process = system.spawn("bill", system.write("t.jsonl", [task(each) for each in range(20_000)]), "--workers", 1)
    system.await_state(0)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    left = system.json("status", status=None)[0]["backlog"]
    assert left and f", {left:,} stay queued" in system.log


def test_a_command_that_only_reads_makes_no_store(system):
    for command in (
        "audit",
        "usage",
        "tasks",
        "status",
        "show 1",
        "review list",
        "account list",
        "key list",
        "prices list",
    ):
        assert "no store" in system.run(*command.split(), status=2).stderr
    assert list(system.folder.iterdir()) == []
    system.run("account", "create", "acme", "--home", "other")
    assert system.json("account", "list", "--home=other")[0]["name"] == "acme"
    assert [each.name for each in system.folder.iterdir()] == ["other"]


def test_a_missing_file_is_named_by_its_path(system):
    system.load()
    billed = system.bill([task(1, "a/film", outputs=[{"name": "Holiday", "url": "renders/1.mp4"}])], status=1)
    assert "renders/1.mp4" in billed["1"]["billing"]["reason"]


def test_the_embedded_server_outlives_the_command_that_started_it(system):
    system.load()
    first = system.spawn("work")
    [server] = until(lambda: valkeys_of(first))
    second = system.spawn("work")
    until(lambda: system.log.count("started with") == 2)
    first.terminate()
    assert first.wait(20) == 0 and alive([server])
    system.enqueue([task(1)])
    system.await_state(1)
    second.terminate()
    assert second.wait(20) == 0 and not alive([server])


def test_a_terminal_gets_a_progress_bar_and_no_control_codes_from_tasks(system):
    system.load()
    ours, theirs = pty.openpty()
    arguments = [COMMAND, "bill", system.write("t.jsonl", [task("[red]\x1b]0;title\x07")])]
    with subprocess.Popen(
        arguments, cwd=system.folder, env=system.env | {"TERM": "xterm"}, stdout=theirs, stderr=theirs
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert b"Billing" in shown and rb"[red]\x1b]0;title\x07" in shown and b"\x07" not in shown


def test_review_is_worked_off(system):
    system.load()
    film = {"model": "a/film", "account": "acme", "outputs": [{"url": "late.mp4"}]}
    records = [
        task("file") | film,
        task("price", "a/new"),
        task("waive", "a/new"),
        task("charge", "a/new", account="acme"),
    ]
    assert "late.mp4 does not exist" in system.run("bill", system.write("t.jsonl", records), status=1).stdout
    assert len(system.json("review", "list")) == 4
    shutil.copy(FIXTURES / "methods" / "5s.mp4", system.folder / "late.mp4")
    assert system.json("review", "retry", "file")[0]["totalcost"] == "0.225000000000"
    assert system.json("review", "waive", "waive", "--reason", "our fault")[0]["billing"]["state"] == "free"
    assert system.json("review", "charge", "charge", "$1.50")[0]["totalcost"] == "1.500000000000"
    assert "not in review" in system.run("review", "charge", "charge", "1", status=1).stderr
    new = system.write("new.json", {"models": {"a/new": BOOK["models"]["a/flat"]}})
    assert [each["totalcost"] for each in system.json("review", "retry", "--all", "--prices", new)] == [FLAT]
    assert system.json("account", "show", "acme")[0]["spent"] == "1.725000000000"
    system.audit()


def test_check_shows_a_difference_and_updates_it(system):
    right = json.dumps(task("right", expect={"state": "billed", "totalcost": 0.03}), separators=(",", ":"))
    system.write("tasks.jsonl", [right, task("wrong", expect={"state": "billed", "totalcost": "0.02"}), task("new")])
    system.write("prices.json", BOOK)
    shown = system.run("check", ".", status=1).stdout
    assert '- expected {"state":"billed","totalcost":"0.02"}' in shown and "1 run × $0.03 = $0.03" in shown
    assert shown.endswith("1 passed, 2 failed\n")
    system.run("check", ".", "--update")
    assert system.run("check", ".").stdout == "3 passed, 0 failed\n"
    assert (system.folder / "tasks.jsonl").read_text().startswith(right + "\n")


def test_measure_shows_the_claim_and_takes_a_name_as_a_name(system):
    shutil.copy(FIXTURES / "media" / "cut-off.mp3", system.folder / "-a:b.mp3")
    [found] = [json.loads(line) for line in system.run("measure", "--json", "--", "-a:b.mp3").stdout.splitlines()]
    assert (
        abs(Decimal(found["audio"]["seconds"]) - Decimal("2.43"))
        < Decimal("0.05")
        < Decimal(found["audio"]["claimedSeconds"]) - 4
    )
    assert "gone.mp3 does not exist" in system.run("measure", "gone.mp3", status=1).stderr
