"""Tests that a quote agrees with the charge, and estimates or asks for what only the run can show."""

from decimal import Decimal

import pytest

from pricing.common import exact_json
from pricing.task import parse_task
from taskmeter.services.preview.quote import NoQuote, QuoteRequest, quote_run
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
