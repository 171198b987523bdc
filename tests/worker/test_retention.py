"""Removing prompts, logs and inline files: an account's on request, and everyone's after a number of days."""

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
CLIENT_ADDRESS = "192.0.2.77"
PICTURE = base64.b64encode((FIXTURES / "demo" / "poster.png").read_bytes()).decode()
STYLE = "like a ze ox"
"""A parameter that a price row matches on. It has several words, so it is removed as content."""

SIZE_ROWS = [{"inputs": {"size": "large"}, "priceMethod": "cpr", "price": 2}, {"priceMethod": "cpr", "price": 1}]
STYLE_ROW = {"inputs": {"style": STYLE}, "priceMethod": "cpr", "price": 3}
MODELS = BOOK["models"] | {
    "a/speak": {"dynamicprice": [{"priceMethod": "per-input-character", "price": "0.01"}]},
    "a/draw": {"dynamicprice": [{"priceMethod": "cp-pixel", "price": "0.03"}]},
    "a/sized": {"dynamicprice": SIZE_ROWS},
    "a/styled": {"dynamicprice": [STYLE_ROW]},
}
MAPPED_RECORD = {"id": "p 1", "model": "a/flat", "status": "succeeded", "input": {"text": SECRET}, "output": [SECRET]}


def build_records_with_content():
    """Build tasks of the account `acme`, by id, that hold the secret in every kind of place."""
    chat_request = {"messages": [{"role": "user", "content": SECRET}], "negative": f"no {SECRET}", "seed": 7}
    chat_reply = {"usage": {"prompt_tokens": 10, "completion_tokens": 5}, "choices": [{"message": {"content": SECRET}}]}
    records = [
        task("speak", "a/speak", parameters=json.dumps({"prompt": SECRET}), clientIp=CLIENT_ADDRESS),
        task("chat", "a/chat", parameters=chat_request, outputs=[{"contenttype": "raw", "content": chat_reply}]),
        task("draw", "a/draw", outputs=[{"url": f"data:image/png;base64,{PICTURE}"}], debugerror=SECRET),
        task("sized", "a/sized", parameters={"size": "large"}, extra={"words": [SECRET, "ran"]}),
        task("styled", "a/styled", parameters={"style": STYLE}, link=f"https://x.example/a?q={SECRET}"),
        task("reports", "a/reports", stdout=f"{SECRET}\nWIRO_TOTAL_COST=0.5", cps=None, pexit=1),
    ]
    return {record["id"]: record | {"account": "acme"} for record in records}


def bill_mapped_record(system):
    system.run(
        "bill", system.write("mapped.jsonl", [MAPPED_RECORD]), "--mapping", "replicate", "--with", "account=acme"
    )


def dump_store(system):
    """Return, as one text, every row that could hold content, and the raw bytes of SQLite's files."""
    tables = ("tasks", "revisions", "rejections", "outbox", "entries")
    rows = [system.query(f"SELECT * FROM {table}") for table in tables]
    # Another process reads the files, because closing one of them in this process would drop SQLite's locks.
    files = subprocess.run(["cat", os.devnull, *system.folder.glob("ledger.db*")], capture_output=True, check=True)
    return str(rows) + files.stdout.decode("latin-1")


def store_content_everywhere(system, records):
    """Put the secret into billed tasks, a mapped record, a kept conflict and a revision."""
    bill_mapped_record(system)
    other_accounts_task = task("other", account="rival", stdout="kept")
    unsettled_task = task("stuck", "a/x", account="acme")
    system.bill([*records.values(), other_accounts_task, unsettled_task], status=1)
    system.enqueue([records["sized"] | {"model": "a/flat"}], status=1)
    records["speak"]["elapsedseconds"] = 1
    system.run("amend", system.write("amended.jsonl", [records["speak"]]), "--reason", "its run time")


def assert_rerating_uses_only_the_evidence(system):
    """Check that a new rate applies to a redacted task, and that prices which would need its content do not."""
    new_models = {
        "a/speak": {"dynamicprice": [{"priceMethod": "per-input-character", "price": "0.02"}]},
        "a/sized": MODELS["a/speak"],  # This would need a new measurement.
        "a/styled": {"dynamicprice": [STYLE_ROW, *SIZE_ROWS]},  # This would need the removed parameter.
    }
    new_book = system.write("new.json", {"models": new_models})
    system.run("prices", "load", new_book, "--merge", "--from", "2020-01-01", "--onward")
    for options in ([], ["--remeasure"]):
        result = system.run("rerate", "--apply", "--reason", "x", *options, status=None)
        assert "content has been removed" in result.stdout
        assert system.stored("speak").totalcost == Decimal("0.1")
        assert system.stored("sized").totalcost == 2
        assert system.stored("styled").totalcost == 3


def test_an_account_is_forgotten_and_its_charges_stand(system, database_url):
    system.set(database_url=database_url)
    system.load(BOOK | {"models": MODELS})
    records = build_records_with_content()
    store_content_everywhere(system, records)
    tasks_before = system.json("tasks")
    assert SECRET in dump_store(system)

    assert system.json("account", "forget", "acme") == [{"account": "acme", "forgotten": 7, "unsettled": 1}]

    # Sending the whole records again gives the same answers, and does not bring their content back.
    bill_mapped_record(system)
    repeats = system.bill(list(records.values()))
    costs_before = {record["id"]: record["totalcost"] for record in tasks_before}
    assert list(repeats) == list(records)
    for task_id, record in repeats.items():
        assert record["totalcost"] == costs_before[task_id]
    dump = dump_store(system)
    for content in (SECRET, PICTURE[200:240], CLIENT_ADDRESS):
        assert content not in dump
    assert "kept" in dump

    # The charges and their evidence stand.
    tasks_after = system.json("tasks")
    for field in ("id", "totalcost", "billing"):
        assert [record[field] for record in tasks_after] == [record[field] for record in tasks_before]
    assert "5 characters" in system.run("show", "speak").stdout
    system.audit()
    assert "conflict" in system.enqueue([records["speak"] | {"account": "rival"}], status=1).stderr
    assert system.json("account", "forget", "acme")[0]["forgotten"] == 0

    # A redacted task can still be corrected.
    [redacted_record] = [record for record in tasks_after if record["id"] == "sized"]
    moved_file = system.write("moved.jsonl", [redacted_record | {"account": "rival"}])
    assert "$2.00 to rival" in system.run("amend", moved_file, "--reason", "x").stdout
    assert_rerating_uses_only_the_evidence(system)
    system.audit()


@pytest.mark.parametrize(("keep_days", "is_old_task_kept"), [("", True), (30, False)])
def test_content_is_kept_for_the_configured_days(system, receiver, keep_days, is_old_task_kept):
    system.set(**receiver.settings)
    now = datetime.now(UTC)
    old_task = task("old", stdout=SECRET, createtime=(now - timedelta(days=31)).isoformat())
    young_task = task("young", stdout=SECRET, createtime=(now - timedelta(days=29)).isoformat())
    system.bill([old_task, young_task])

    system.set(keep_content_days=keep_days)
    system.run("work", "--burst")

    for task_id, is_kept in (("old", is_old_task_kept), ("young", True)):
        stored = system.stored(task_id)
        deliveries = system.database.read(outbox.list_task_deliveries, stored.seq)
        assert (SECRET in stored.record_text) == is_kept
        assert bool(deliveries) == is_kept
    assert len(receiver.taken) == 2
    system.audit()
