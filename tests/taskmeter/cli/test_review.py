"""Working off the tasks in review through the command line."""

import shutil

from tests.support.system import BOOK, FIXTURES, FLAT, task


def test_tasks_in_review_are_retried_waived_or_charged(system):
    system.load()
    records = [
        task("file", "a/film", account="acme", outputs=[{"url": "late.mp4"}]),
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
    new_prices = system.write("new.json", {"models": {"a/new": BOOK["models"]["a/flat"]}})
    retried = system.json("review", "retry", "--all", "--prices", new_prices)
    assert [record["totalcost"] for record in retried] == [FLAT]

    assert system.json("account", "show", "acme")[0]["spent"] == "1.725000000000"
    system.audit()
