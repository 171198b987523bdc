"""A task is billed at the price version that was in force at its own time."""

from datetime import timedelta
from decimal import Decimal

from tests.support.ledger import START
from tests.support.pricing import price_book
from tests.support.system import FLAT, task


def test_a_task_gets_the_version_of_its_day_and_keeps_it(ledger):
    ledger.wait(days=40)
    ledger.bill(task("before the load", createtime="2026-03-02"))
    dearer_book = {"models": {"a/flat": {"dynamicprice": [{"priceMethod": "cpr", "price": 1}]}}}
    first_of_march = START.replace(month=3, day=1, hour=0)
    assert ledger.load_prices(dearer_book, starts_at=first_of_march)
    assert not ledger.load_prices(dearer_book, starts_at=first_of_march + timedelta(days=1))

    ledger.bill(
        task("long ago", createtime="2020-01-01"),
        task("just before", createtime="2026-02-28T23:59:59Z", endtime="2026-03-01T00:00:09Z"),
        task("at the start", starttime="2026-03-01T00:00:00Z"),
    )
    for task_id in ("before the load", "long ago", "just before"):
        assert ledger.task(task_id).totalcost == Decimal(FLAT)
    assert ledger.task("at the start").totalcost == 1
    assert ledger.task("at the start").billing.to_json()["priceVersion"] == price_book(dearer_book).version
    just_before = ledger.task("just before").billing.to_json()
    assert (just_before["bizHour"], just_before["bizWeek"]) == ("2026022823", "202609")


def test_a_dated_version_follows_an_undated_first_one_even_into_the_past(ledger):
    ledger.load_prices({"models": {"a/timed": {"cps": 2}}}, starts_at=START.replace(year=2025))
    ledger.wait(days=150)
    costs = [ledger.spend(year, 1, createtime=f"{year}-06-01").totalcost for year in (2024, 2025, 2026)]
    assert costs == [1, 2, 2]
