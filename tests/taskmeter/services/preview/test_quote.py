"""Tests that a quote agrees with the charge, and estimates or asks for what only the run can show."""

from contextlib import closing
from datetime import timedelta
from decimal import Decimal

import pytest

from ledger.database import Database
from pricing.common import exact_json
from pricing.errors import BadValue
from pricing.task import parse_task
from taskmeter.services.preview.quote import NoQuote, QuoteRequest, quote_run
from tests.support import stores
from tests.support.ledger import Ledger
from tests.support.pricing import billing, price_book
from tests.support.system import FIXTURES
from worker import book_loader
from worker.runtime import Runtime
from worker.settings import Settings

QUANTITY_FIELDS = ("usage", "elapsedseconds", "results", "turns")


@pytest.fixture
def runtime(tmp_path):
    return Runtime(Settings(home=tmp_path))


@pytest.fixture(scope="module")
def methods_book():
    book, _ = book_loader.read(FIXTURES / "methods" / "prices.json")
    return book


@pytest.mark.parametrize("suite", ["methods", "plans"])
def test_a_quote_agrees_with_the_charge_for_the_same_inputs(runtime, suite):
    folder = FIXTURES / suite
    book, _ = book_loader.read(folder / "prices.json")
    compared = 0
    for line in (folder / "tasks.jsonl").read_text(encoding="utf-8").splitlines():
        record = exact_json.loads(line)
        run = parse_task(record)
        has_outputs = run.output_files or run.raw_outputs or run.stdout
        has_own_prices = run.cps or run.dynamicprice or run.queue_group
        if record["expect"]["state"] != "billed" or has_outputs or has_own_prices or not run.elapsed_seconds:
            continue
        parameters = run.parameters | {name: record[name] for name in QUANTITY_FIELDS if name in record}
        quote = quote_run(runtime, QuoteRequest(run.model, parameters, run.provider, group=run.group), book, folder)
        assert quote.to_json()["totalcost"] == record["expect"]["totalcost"], run.id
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
    ],
)
def test_what_only_the_run_can_show_is_estimated(runtime, methods_book, model, parameters, cost):
    assert quote_run(runtime, QuoteRequest(f"acme/{model}", parameters), methods_book).totalcost == Decimal(cost)


@pytest.mark.parametrize(
    ("model", "parameters", "hint"),
    [
        ("film", {}, "duration=N"),
        ("tokens", {"prompt": "Hello"}, "prompt_tokens=N"),
        ("own-rate", {}, "elapsedseconds=N"),
    ],
)
def test_what_cannot_be_estimated_is_asked_for(runtime, methods_book, model, parameters, hint):
    with pytest.raises(NoQuote, match=hint):
        quote_run(runtime, QuoteRequest(f"acme/{model}", parameters), methods_book)


def test_a_quote_uses_the_service_tier_that_its_usage_states(runtime):
    rows = [
        {"inputs": {"service_tier": "priority"}, "priceMethod": "cpt", "price": "0.02"},
        {"priceMethod": "cpt", "price": "0.01"},
    ]
    usage = {"service_tier": "priority", "usage": {"prompt_tokens": 600, "completion_tokens": 400}}
    book = price_book({"models": {"a/b": {"dynamicprice": rows}}})

    quote = quote_run(runtime, QuoteRequest("a/b", {"usage": usage}), book)

    assert quote.totalcost == 20
    assert Decimal(billing({"dynamicprice": rows}, usage=usage)["realAmount"]) == 20


@pytest.fixture(scope="module")
def rules_book():
    book, _ = book_loader.read(FIXTURES / "rules" / "prices.json")
    return book


def quote_rule(runtime, book, call):
    model, *pairs = call.split()
    parameters = dict(pair.split("=") for pair in pairs)
    return quote_run(runtime, QuoteRequest(f"acme/{model}", parameters), book, FIXTURES / "rules")


@pytest.mark.parametrize(
    ("call", "lowest", "highest"),
    [
        ("upscale-tiers duration=4", "0.04", "0.64"),
        ("upscale-tiers duration=4 resolution=1080p", "0.08", "0.16"),
        ("upscale-tiers duration=4 resolution=1080p fps=30", "0.08", "0.08"),
        ("upscale-tiers duration=4 resolution=1080p fps=30 output_video.fps=60", "0.16", "0.16"),
        ("upscale-tiers output_video.seconds=4 size=720x1280 fps=24", "0.04", "0.04"),
        ("video-sr duration=1 resolution=4k fps=24", "0.05971968", "0.05971968"),
        ("video-megapixels duration=5 resolution=720p fps=24 n=2", "0.1776", "0.1776"),
        ("video-tokens duration=5 resolution=720p", "0.864", "1.728"),
        ("video-tokens duration=5 resolution=720p aspect_ratio=1:1 generate_audio=false", "0.486", "0.486"),
        ("size-steps", "0.08", "0.24"),
        ("image-area n=2 input_image.count=3", "0.096", "0.186"),
        ("channel-seconds input_audio_seconds=29.5 input_audio.channels=2", "0.016", "0.016"),
        ("channel-seconds inputAudio=a90s-1ch.flac", "0.024", "0.024"),
        ("pages input_document.pages=3", "0.012", "0.012"),
        ("clips duration=5.5 n=2", "1.2", "1.2"),
        ("film completion_tokens=100000", "0.4", "0.5"),
        ("film completion_tokens=100000 usage.resolution=720p", "0.4", "0.4"),
        ("ocr usage.pages_processed=12", "0.012", "0.012"),
    ],
)
def test_a_quote_takes_or_derives_facts_and_gives_a_range_for_the_rest(runtime, rules_book, call, lowest, highest):
    quote = quote_rule(runtime, rules_book, call)
    assert (quote.lowest, quote.highest, quote.totalcost) == (Decimal(lowest), Decimal(highest), Decimal(highest))
    assert bool(quote.open) == (lowest != highest)


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        ("video-sr duration=1", "size=WIDTHxHEIGHT or output_video.pixels=N"),
        ("mocap input_video_seconds=2", "input_video.fps=N"),
        ("ocr", "usage.pages_processed=N"),
    ],
)
def test_a_fact_that_a_formula_needs_is_asked_for(runtime, rules_book, call, hint):
    with pytest.raises(NoQuote, match=hint):
        quote_rule(runtime, rules_book, call)


@pytest.mark.parametrize(
    "fact", ["output_video.fsp=60", "output_video.fps=fast", "output_video.count=1e9", "output_video.has_audio=2"]
)
def test_a_misspelt_or_impossible_fact_is_refused(runtime, rules_book, fact):
    with pytest.raises(BadValue):
        quote_rule(runtime, rules_book, f"upscale-tiers duration=4 {fact}")


def test_a_quote_uses_a_book_that_was_loaded_a_moment_ago(tmp_path):
    stores.create_sqlite_store(tmp_path / "ledger.db")
    with closing(Database(f"sqlite:///{tmp_path}/ledger.db")) as database:
        ledger = Ledger(database, book=None)
        ledger.now = ledger.now.replace(microsecond=0)
        for price in (1, 2):
            ledger.now += timedelta(milliseconds=100)
            ledger.load_prices({"models": {"a/m": {"dynamicprice": [{"priceMethod": "cpr", "price": price}]}}})
        with ledger.runtime() as runtime:
            runtime.settings = Settings(database_url=f"sqlite:///{tmp_path}/ledger.db")
            assert quote_run(runtime, QuoteRequest("a/m", {})).totalcost == 2
