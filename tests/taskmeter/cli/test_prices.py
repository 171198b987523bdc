"""prices, quote, simulate and reconcile."""

import json
from decimal import Decimal

import pytest

from pricing.common import exact_json
from pricing.task import parse_task
from taskmeter.services.preview.quote import NoQuote, QuoteRequest, quote
from tests.support.system import BOOK, FIXTURES, task
from worker import book_loader
from worker.runtime import Runtime
from worker.settings import Settings

METHODS = FIXTURES / "methods"


def dearer(**models):
    return BOOK | {"models": BOOK["models"] | {f"a/{name}": {"dynamicprice": [row]} for name, row in models.items()}}


def test_versions_are_listed_shown_and_compared(system):
    system.load()
    new = system.write("new.json", dearer(flat={"priceMethod": "cpr", "price": "0.05"}))
    system.run("prices", "load", new, "--from", "2999-01-01")
    assert "in force already" in system.run("prices", "load", "prices.json").stdout
    assert [each["inForce"] for each in system.json("prices", "list")] == [True, False]
    assert "$0.05 per run" in system.run("prices", "show", "2", "--model", "a/flat").stdout
    assert system.json("prices", "diff", "1", "2") == system.json("prices", "diff", new)
    assert {"model": "a/flat", "what": "any inputs", "old": "$0.03 per run", "new": "$0.05 per run"} in system.json(
        "prices", "diff", new
    )
    assert "cp-pixels" in system.run("prices", "check", METHODS / "prices.json", status=1).stdout


@pytest.mark.parametrize("suite", ["methods", "plans"])
def test_a_quote_agrees_with_the_charge_for_the_same_inputs(tmp_path, suite):
    runtime, folder, compared = Runtime(Settings(home=tmp_path)), FIXTURES / suite, 0
    book, _ = book_loader.read(folder / "prices.json")
    for line in (folder / "tasks.jsonl").read_text(encoding="utf-8").splitlines():
        record = exact_json.loads(line)
        run = parse_task(record)
        known_later = (
            run.output_files or run.raw_outputs or run.stdout or run.cps or run.dynamicprice or run.queue_group
        )
        if record["expect"]["state"] == "billed" and not known_later and run.elapsed_seconds:
            given = run.parameters | {
                name: record[name] for name in ("usage", "elapsedseconds", "results", "turns") if name in record
            }
            answer = quote(runtime, QuoteRequest(run.model, given, run.provider, group=run.group), book, folder)
            assert answer["totalcost"] == record["expect"]["totalcost"], run.id
            compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    ("model", "parameters", "cost"),
    [
        ("film", {"duration": "4"}, "0.18"),
        ("film", {"duration": "4", "output_video_seconds": "10"}, "0.45"),
        ("pixel", {"size": "2048x1024", "n": "2"}, "0.09"),
        ("reports", {}, "1.1"),
        ("tokens", {"prompt": "Hello", "prompt_tokens": "100", "completion_tokens": "50"}, "0.0015"),
        ("film", {}, "duration=N"),
        ("tokens", {"prompt": "Hello"}, "prompt_tokens=N"),
        ("own-rate", {}, "elapsedseconds=N"),
    ],
)
def test_what_only_the_run_can_show_is_estimated_or_asked_for(tmp_path, model, parameters, cost):
    arguments = (
        Runtime(Settings(home=tmp_path)),
        QuoteRequest(f"acme/{model}", parameters),
        book_loader.read(METHODS / "prices.json")[0],
    )
    if "=" in cost:
        with pytest.raises(NoQuote, match=cost):
            quote(*arguments)
    else:
        assert Decimal(quote(*arguments)["totalcost"]) == Decimal(cost)


def test_a_run_time_model_is_quoted_by_its_average(system):
    system.load()
    system.bill([task(1, "a/timed", elapsedseconds=2), task(2, "a/timed", elapsedseconds=5)])
    [answer] = system.json("quote", "a/timed", "--budget", "10")
    assert (answer["approximatelycost"], answer["runs"]) == ("3.500000000000", 2)
    assert (
        "$1.00 buys 40 runs"
        in system.run("quote", "a/listen", f"inputAudio={METHODS / '2500ms.wav'}", "--budget", 1).stdout
    )


@pytest.mark.parametrize("suite", ["methods", "media", "plans"])
def test_simulating_with_the_same_book_changes_nothing(system, suite):
    prices = ["--prices", FIXTURES / suite / "prices.json"]
    billed = system.json("bill", FIXTURES / suite / "tasks.jsonl", *prices, status=1)
    rows = system.json("simulate", *prices)
    assert {row["change"] for row in rows} == {"0"}
    assert Decimal(rows[-1]["new"]) == sum(Decimal(each["totalcost"] or 0) for each in billed)


def test_simulate_uses_stored_evidence_and_names_what_it_lacks(system):
    system.load()
    (system.folder / "a.mp4").write_bytes((METHODS / "5s.mp4").read_bytes())
    made = {"outputs": [{"url": "a.mp4"}], "account": "acme", "createtime": "2026-11-05"}
    system.bill(
        [task("film", "a/film", group="half", **made), task("flat", **made), task("older", createtime="2026-10-31")]
    )
    (system.folder / "a.mp4").unlink()
    row = {"priceMethod": "per-output-video-second", "price": "0.1"}
    new = system.write("new.json", dearer(film=row, flat=row))
    unrated, model, account, _ = system.json("simulate", "--prices", new, "--month", "2026-11", status=1)
    assert unrated["id"] == "flat" and "output_video_seconds was not measured" in unrated["reason"]
    assert (model["old"], model["new"], account["change"]) == ("0.112500000000", "0.250000000000", "0.137500000000")
    assert "+122.2 %" in system.run("simulate", "--prices", new, "--month", "2026-11", status=1).stdout
    assert system.json("account", "show", "acme")[0]["spent"] == "0.142500000000"


def test_reconcile_names_the_slip(system):
    system.load()
    system.set(media_roots=FIXTURES)
    film = {"outputs": [{"url": "methods/5s.mp4"}], "parameters": {"duration": 4}}
    [claim] = system.json("measure", FIXTURES / "media" / "cut-off.mp3")
    header = {
        "parameters": {"inputAudio": "media/cut-off.mp3"},
        "totalcost": str(Decimal(claim["audio"]["claimedSeconds"]) / 100),
    }
    records = {
        None: task(0, totalcost=0.03),
        "requested duration": task(1, "a/film", totalcost="0.18", **film),
        "file's header": task(2, "a/listen", **header),
        "endtime − starttime": task(
            3, "a/timed", elapsedseconds=6, starttime=1734513809, endtime=1734513813, totalcost=4
        ),
        "group's rate": task(4, group="half", totalcost="0.03"),
        "exit code 1": task(5, totalcost="0.03") | {"pexit": 1},
        "not in the price book": task(6, "a/unknown", totalcost=1),
        "rounded": task(7, "a/timed", elapsedseconds="0.12345", totalcost="0.1235"),
    }
    rows = system.json("reconcile", system.write("theirs.jsonl", list(records.values())), status=1)
    assert [
        slip in row["explanation"] if slip else row["matches"] for slip, row in zip(records, rows, strict=True)
    ] == [True] * 8, json.dumps(rows)
    assert "1 the same, 7 different" in system.run("reconcile", "theirs.jsonl", status=1).stdout
    assert system.audit()["tasks"] == 0
