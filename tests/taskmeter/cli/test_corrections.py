"""Tests correcting wrong or missing prices and records from the command line."""

import shutil
from decimal import Decimal

import pytest

from tests.support import rerating
from tests.support.system import BOOK, FIXTURES, FLAT, task


def flat_book(**prices):
    return {
        "models": {
            f"a/{name}": {"dynamicprice": [{"priceMethod": "cpr", "price": price}]} for name, price in prices.items()
        }
    }


def test_a_load_says_what_it_changes_and_can_merge(system):
    system.load()
    system.bill(
        [task(1, createtime="2026-01-05"), task(2, createtime="2026-03-05"), task(3, "a/timed", elapsedseconds=1)]
    )
    file = system.write("new.json", flat_book(flat="0.05", new="1"))
    [merged] = system.json("prices", "load", file, "--merge", "--from", "2026-02-01")
    assert [merged[name] for name in ("added", "changed", "dropped", "affectedTasks")] == [["a/new"], ["a/flat"], [], 1]
    assert system.json("prices", "show")[0]["groups"].keys() == {"half"}
    assert f"Dropped {len(BOOK['models']) - 1} models: a/chat" in system.run("prices", "load", file).stdout
    in_dong = system.write("dong.json", flat_book(flat="700") | {"currency": "VND"})
    assert "cannot be merged" in system.run("prices", "load", in_dong, "--merge", status=2).stderr


def test_a_back_dated_load_can_replace_a_later_version(system):
    system.load()
    system.run("prices", "load", system.write("wrong.json", flat_book(flat="3", new="1")), "--merge")
    system.bill([task(1), task(2, "a/new")])
    right = ("prices", "load", system.write("right.json", flat_book(flat="0.04")), "--merge", "--from", "2026-01-01")
    assert "--onward" in system.run(*right).stdout
    assert system.json("rerate")[-1]["changed"] == 0
    assert system.json(*right, "--onward")[0]["affectedTasks"] == 1
    assert system.json("rerate")[-1]["new"] == "1.040000000000"


def test_rerate_takes_a_month_together_with_a_date(system):
    system.load()
    system.bill([task(day, createtime=day) for day in ("2026-01-05", "2026-01-20", "2026-02-05")])
    new = system.write("new.json", flat_book(flat="1"))
    rows = system.json("rerate", "--prices", new, "--month", "2026-01", "--since", "2026-01-10")
    assert [row["id"] for row in rows if row["type"] == "task"] == ["2026-01-20"]


def test_review_is_grouped_and_a_retry_finds_the_first_version_that_prices(system):
    system.load()
    old = {"createtime": "2026-01-05", "account": "acme"}
    system.bill(
        [*(task(number, "a/new", **old) for number in range(7)), task("x", "a/other", **old), task("y", pexit=None)],
        status=1,
    )
    listed = system.run("review", "list").stdout
    assert listed.index("no_price: 7 tasks of a/new") < listed.index("no_outcome: 1 task")
    assert "and 2 more" in listed
    assert len(system.json("review", "list", "--code", "no_price", "--account", "acme")) == 8
    system.run("review", "retry", 0, 1, "--prices", system.write("empty.json", flat_book(flat="9")), status=1)
    assert system.stored(0).pinned_version is None
    for day, price in (("2026-02-01", "1"), ("2026-03-01", "2")):
        system.run("prices", "load", system.write("new.json", flat_book(new=price)), "--merge", "--from", day)
    assert [Decimal(record["totalcost"]) for record in system.json("review", "retry", "--model", "A/new")] == [1] * 7
    assert system.json("rerate")[-1]["changed"] == 0
    system.run("review", "waive", status=2)
    assert [record["id"] for record in system.json("review", "waive", "--code", "no_price")] == ["x"]


def test_unknown_payers_can_be_refused(system):
    system.load()
    system.set(unknown_accounts="refuse")
    assert "did you mean half" in system.run("account", "create", "acme", "--group", "haf").stderr
    system.run("account", "set", "acme", "--group", "none")
    records = [task(1, account="acme"), task(2, account="new"), task(3, account="acme", key="new"), task(4)]
    for options in (["--dry-run"], []):
        billed = system.bill(records, *options, status=1)
        assert [record["billing"].get("reasonCode") for record in billed.values()] == [None, *["unknown_payer"] * 3]
    assert system.json("account", "authorize", "new", "--amount", 1, status=1)[0]["code"] == 91
    assert "create it first" in system.run("review", "charge", 2, 1, status=1).stderr
    assert [account["name"] for account in system.json("account", "list")] == ["acme"]


def test_files_are_read_again_only_when_asked_or_changed(system, receiver):
    system.load()
    system.set(**receiver.settings)
    film = shutil.copy(FIXTURES / "methods" / "5s.mp4", system.folder / "film.mp4")
    record = task(1, "a/film", outputs=[{"url": "film.mp4"}], account="acme")
    system.bill([record])
    shutil.copy(FIXTURES / "methods" / "2500ms.mp4", film)
    assert "Nothing changes" in system.run("rerate", "--apply", "--reason", "why").stdout
    system.run("rerate", "--remeasure", "--apply", status=2)
    system.run("rerate", 1, "--remeasure", "--apply", "--reason", "the file was cut")
    film.unlink()
    system.run("rerate", "--remeasure", status=1)
    system.run("amend", system.write("right.jsonl", [record | {"account": "right"}]), "--reason", "wrong payer")
    receipt = system.run("show", 1).stdout
    for phrase in ("the file was cut", "It was $0.225 to acme", "wrong payer", "Total: $0.1125"):
        assert phrase in receipt
    system.run("work", "--burst")
    assert [(body["account"], body["totalcost"]) for _, body in receiver.taken][-1] == ("right", "0.112500000000")
    system.audit()


def test_a_conflict_is_kept_once_by_whichever_way_it_came(system):
    system.load()
    assert system.bill([task(1)])["1"]["totalcost"] == FLAT
    for _ in range(2):
        system.enqueue([task(1, "a/timed")], status=1)
    [kept] = system.json("review", "rejected")
    assert kept["job"] == "1"
    assert "a/timed" in kept["body"]


@pytest.mark.slow
def test_a_rerating_that_is_killed_and_run_again_ends_at_a_fresh_billing(tmp_path, database_url):
    result = rerating.run(tmp_path, database_url, 3000)
    assert 0 < result.corrected_before_the_kill < 3000, result
    assert result.clean, result
