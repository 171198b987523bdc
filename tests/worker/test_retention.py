"""Removing prompts, logs and inline files."""

import base64
import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from ledger import outbox
from tests.support.system import BOOK, FIXTURES, task

SECRET = "zebra"
PICTURE = base64.b64encode((FIXTURES / "demo" / "poster.png").read_bytes()).decode()
SIZES = [{"inputs": {"size": "large"}, "priceMethod": "cpr", "price": 2}, {"priceMethod": "cpr", "price": 1}]
MODELS = BOOK["models"] | {
    "a/speak": {"dynamicprice": [{"priceMethod": "per-input-character", "price": "0.01"}]},
    "a/draw": {"dynamicprice": [{"priceMethod": "cp-pixel", "price": "0.03"}]},
    "a/sized": {"dynamicprice": SIZES},
    "a/styled": {"dynamicprice": [{"inputs": {"style": f"like a {SECRET[:2]} ox"}, "priceMethod": "cpr", "price": 3}]},
}


def records(**fields):
    chat = {"messages": [{"role": "user", "content": SECRET}], "negative": f"no {SECRET}", "seed": 7}
    usage = {"usage": {"prompt_tokens": 10, "completion_tokens": 5}, "choices": [{"message": {"content": SECRET}}]}
    return [
        task("speak", "a/speak", parameters=json.dumps({"prompt": SECRET}), clientIp="192.0.2.77", **fields),
        task("chat", "a/chat", parameters=chat, outputs=[{"contenttype": "raw", "content": usage}], **fields),
        task("draw", "a/draw", outputs=[{"url": f"data:image/png;base64,{PICTURE}"}], debugerror=SECRET, **fields),
        task("sized", "a/sized", parameters={"size": "large"}, extra={"words": [SECRET, "ran"]}, **fields),
        task(
            "styled", "a/styled", parameters={"style": "like a ze ox"}, link=f"https://x.example/a?q={SECRET}", **fields
        ),
        task("reports", "a/reports", stdout=f"{SECRET}\nWIRO_TOTAL_COST=0.5", cps=None, **fields) | {"pexit": 1},
    ]


def everything_stored(system):
    def texts(connection):
        tables = ("tasks", "revisions", "rejections", "outbox", "entries")
        return str([connection.exec_driver_sql(f"SELECT * FROM {table}").all() for table in tables])

    # Closing one of SQLite's files in this process would drop its locks.
    files = subprocess.run(["cat", os.devnull, *system.folder.glob("ledger.db*")], capture_output=True, check=True)
    return system.database.read(texts) + files.stdout.decode("latin-1")


def test_an_account_is_forgotten_and_its_charges_stand(system, database_url):
    system.set(database_url=database_url)
    system.load(BOOK | {"models": MODELS})
    sent = records(account="acme")
    prediction = {"id": "p 1", "model": "a/flat", "status": "succeeded", "input": {"text": SECRET}, "output": [SECRET]}
    mapped = (system.write("p.jsonl", [prediction]), "--mapping", "replicate", "--with", "account=acme")
    system.run("bill", *mapped)
    system.bill([*sent, task("other", account="rival", stdout="kept"), task("stuck", "a/x", account="acme")], status=1)
    system.enqueue([sent[3] | {"model": "a/flat"}], status=1)
    sent[0]["elapsedseconds"] = 1
    system.run("amend", system.write("amended.jsonl", sent[:1]), "--reason", "its run time")
    before = system.json("tasks")
    assert SECRET in everything_stored(system)

    assert system.json("account", "forget", "acme") == [{"account": "acme", "forgotten": 7, "unsettled": 1}]
    system.run("bill", *mapped)
    assert [each["totalcost"] for each in system.bill(sent).values()] == [each["totalcost"] for each in before[7:1:-1]]
    stored, after = everything_stored(system), system.json("tasks")
    assert not any(each in stored for each in (SECRET, PICTURE[200:240], "192.0.2.77")) and "kept" in stored
    for name in ("id", "totalcost", "billing"):
        assert [each[name] for each in after] == [each[name] for each in before]
    assert "5 characters" in system.run("show", "speak").stdout and system.audit()
    assert "conflict" in system.enqueue([sent[0] | {"account": "rival"}], status=1).stderr
    assert system.json("account", "forget", "acme")[0]["forgotten"] == 0

    [moved] = [each | {"account": "rival"} for each in after if each["id"] == "sized"]
    assert "$2.00 to rival" in system.run("amend", system.write("moved.jsonl", [moved]), "--reason", "x").stdout

    dearer = {"a/speak": {"dynamicprice": [{"priceMethod": "per-input-character", "price": "0.02"}]}}
    dearer |= {"a/sized": MODELS["a/speak"], "a/styled": {"dynamicprice": MODELS["a/styled"]["dynamicprice"] + SIZES}}
    system.run(
        "prices", "load", system.write("new.json", {"models": dearer}), "--merge", "--from", "2020-01-01", "--onward"
    )
    for options in ((), ("--remeasure",)):
        assert (
            "content has been removed" in system.run("rerate", "--apply", "--reason", "x", *options, status=None).stdout
        )
        assert [system.stored(each).totalcost for each in ("speak", "sized", "styled")] == [Decimal("0.1"), 2, 3]
    system.audit()


@pytest.mark.parametrize(("days", "forgotten"), [("", False), (30, True)])
def test_content_is_kept_for_so_many_days(system, receiver, days, forgotten):
    system.set(**receiver.settings)
    system.load()
    ages = {"old": 31, "young": 29}
    now = datetime.now(UTC)
    system.bill(
        [task(name, stdout=SECRET, createtime=(now - timedelta(age)).isoformat()) for name, age in ages.items()]
    )
    system.set(keep_content_days=days)
    system.run("work", "--burst")
    for name, whole in (("old", not forgotten), ("young", True)):
        stored = system.stored(name)
        assert (
            (SECRET in stored.record_text)
            == bool(system.database.read(outbox.list_task_deliveries, stored.seq))
            == whole
        )
    assert len(receiver.taken) == 2 and system.audit()
