"""What all commands share: where their settings come from, how they fail, and when they create a store."""

import pytest

from tests.support.system import task

READING_COMMANDS = (
    "audit",
    "usage",
    "tasks",
    "status",
    "show 1",
    "review list",
    "account list",
    "key list",
    "prices list",
)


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
    run = system.run(*arguments, status=2)
    assert message in run.stderr
    assert run.stderr.count("\n") == 1
    assert "secret" not in run.stderr
    assert run.stdout == ""
    assert not (system.folder / "home").exists()


def test_flags_win_over_variables_and_variables_over_the_file(system):
    system.write("taskmeter.toml", 'engine = "libav"\nmedia_hosts = ["file.example"]\nmedia_roots = ["/usr"]')
    system.set(media_hosts="variable.example, b.example", media_roots="/etc")
    findings = system.json("--set", "media_roots=/tmp", "doctor")
    detail_by_part = {finding["part"]: finding["detail"] for finding in findings}
    assert detail_by_part["engines"].startswith("libav")
    assert "the setting is auto" not in detail_by_part["engines"]
    assert detail_by_part["media hosts"] == "variable.example, b.example"
    assert detail_by_part["media roots"] == "/tmp"


def test_a_command_that_only_reads_makes_no_store(system):
    for command in READING_COMMANDS:
        assert "no store" in system.run(*command.split(), status=2).stderr
    assert list(system.folder.iterdir()) == []


def test_global_options_may_follow_the_command(system):
    system.run("account", "create", "acme", "--home", "other")
    assert system.json("account", "list", "--home=other")[0]["name"] == "acme"
    assert [path.name for path in system.folder.iterdir()] == ["other"]
