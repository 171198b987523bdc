"""Tests the `prices`, `quote`, `simulate` and `reconcile` commands."""

import shutil
from decimal import Decimal

import pytest

from tests.support.system import BOOK, FIXTURES, task

METHODS = FIXTURES / "methods"


def book_with_rows(**rows):
    """Return the usual book, with the only row of each named model replaced."""
    return BOOK | {"models": BOOK["models"] | {f"a/{name}": {"dynamicprice": [row]} for name, row in rows.items()}}


def test_versions_are_listed_shown_and_compared(system):
    system.load()
    new = system.write("new.json", book_with_rows(flat={"priceMethod": "cpr", "price": "0.05"}))
    system.run("prices", "load", new, "--from", "2999-01-01")

    assert "in force already" in system.run("prices", "load", "prices.json").stdout
    assert [version["inForce"] for version in system.json("prices", "list")] == [True, False]
    assert "$0.05 per run" in system.run("prices", "show", "2", "--model", "a/flat").stdout
    changes = system.json("prices", "diff", new)
    assert system.json("prices", "diff", "1", "2") == changes
    assert {"model": "a/flat", "what": "any inputs", "old": "$0.03 per run", "new": "$0.05 per run"} in changes
    assert "cp-pixels" in system.run("prices", "check", METHODS / "prices.json", status=1).stdout


def test_a_run_time_model_is_quoted_by_its_average(system):
    system.load()
    system.bill([task(1, "a/timed", elapsedseconds=2), task(2, "a/timed", elapsedseconds=5)])
    [quote] = system.json("quote", "a/timed", "--budget", "10")
    assert (quote["approximatelycost"], quote["runs"]) == ("3.500000000000", 2)


def test_a_quote_measures_its_input_and_says_what_a_budget_buys(system):
    system.load()
    printed = system.run("quote", "a/listen", f"inputAudio={METHODS / '2500ms.wav'}", "--budget", 1).stdout
    assert "$1.00 buys 40 runs" in printed


@pytest.mark.parametrize("suite", ["methods", "media", "plans"])
def test_simulating_with_the_same_book_changes_nothing(system, suite):
    prices = ["--prices", FIXTURES / suite / "prices.json"]
    billed = system.json("bill", FIXTURES / suite / "tasks.jsonl", *prices, status=1)
    rows = system.json("simulate", *prices)
    assert {row["change"] for row in rows} == {"0"}
    assert Decimal(rows[-1]["new"]) == sum(Decimal(record["totalcost"] or 0) for record in billed)


def test_simulate_uses_stored_evidence_and_names_what_it_lacks(system):
    system.load()
    video = shutil.copy(METHODS / "5s.mp4", system.folder / "a.mp4")
    fields = {"outputs": [{"url": "a.mp4"}], "account": "acme", "createtime": "2026-11-05"}
    system.bill(
        [task("film", "a/film", group="half", **fields), task("flat", **fields), task("older", createtime="2026-10-31")]
    )
    video.unlink()
    row = {"priceMethod": "per-output-video-second", "price": "0.1"}
    new = system.write("new.json", book_with_rows(film=row, flat=row))

    unrated, model, account, _ = system.json("simulate", "--prices", new, "--month", "2026-11", status=1)

    assert unrated["id"] == "flat"
    assert "output_video_seconds was not measured" in unrated["reason"]
    assert (model["old"], model["new"], account["change"]) == ("0.112500000000", "0.250000000000", "0.137500000000")
    assert "+122.2 %" in system.run("simulate", "--prices", new, "--month", "2026-11", status=1).stdout
    assert system.json("account", "show", "acme")[0]["spent"] == "0.142500000000"


def test_reconcile_names_the_mistake_behind_each_difference(system):
    system.load()
    system.set(media_roots=FIXTURES)
    [cut_off] = system.json("measure", FIXTURES / "media" / "cut-off.mp3")
    cost_by_header = str(Decimal(cut_off["audio"]["claimedSeconds"]) / 100)
    film = {"outputs": [{"url": "methods/5s.mp4"}], "parameters": {"duration": 4}}
    clock_times = {"starttime": 1734513809, "endtime": 1734513813}
    records_by_mistake = {
        "requested duration": task(1, "a/film", totalcost="0.18", **film),
        "file's header": task(2, "a/listen", parameters={"inputAudio": "media/cut-off.mp3"}, totalcost=cost_by_header),
        "endtime − starttime": task(3, "a/timed", elapsedseconds=6, totalcost=4, **clock_times),
        "group's rate": task(4, group="half", totalcost="0.03"),
        "exit code 1": task(5, totalcost="0.03", pexit=1),
        "not in the price book": task(6, "a/unknown", totalcost=1),
        "rounded": task(7, "a/timed", elapsedseconds="0.12345", totalcost="0.1235"),
    }
    system.write("theirs.jsonl", [task(0, totalcost=0.03), *records_by_mistake.values()])

    same, *different = system.json("reconcile", "theirs.jsonl", status=1)

    assert same["matches"]
    for mistake, comparison in zip(records_by_mistake, different, strict=True):
        assert mistake in comparison["explanation"]
    assert "1 the same, 7 different" in system.run("reconcile", "theirs.jsonl", status=1).stdout
    assert system.audit()["tasks"] == 0
