"""Repeats, conflicts, replacements, price versions and realtime turns."""

from datetime import timedelta
from decimal import Decimal

import pytest

from ledger import price_versions
from ledger.tasks import batches, settle
from ledger.tasks import review as task_review
from pricing.record.arrival import Rejected
from tests.support.ledger import START
from tests.support.pricing import price_book
from tests.support.system import FLAT, task

FIRST = task(1, account="acme", elapsedseconds="6.0", parameters={"inputImage": "https://a.example/my 1.png?sig=1"})


@pytest.mark.parametrize(
    "again",
    [
        {},
        {"id": "1", "elapsedseconds": 6, "totalcost": "9", "billing": {}, "anything": "else", "stdout": "more logs"},
        {"parameters": '{"inputImage": "https://a.example/my 1.png?sig=2"}'},
        {"status": "task_start", "pexit": ""},
    ],
)
def test_the_same_id_again_changes_nothing(ledger, again):
    ledger.bill(FIRST)
    before = ledger.task(1)
    assert [each.result for each in ledger.bill(FIRST | again, FIRST | again)] == ["repeat", "repeat"]
    assert ledger.task(1) == before
    assert ledger.figures("spent") == (Decimal(FLAT),)


@pytest.mark.parametrize(
    ("other", "field"), [({"account": "x"}, "account"), ({"pexit": 1}, "pexit"), ({"parameters": {}}, "parameters")]
)
def test_another_task_under_a_settled_id_is_a_conflict(ledger, other, field):
    ledger.bill(FIRST)
    [answer] = ledger.bill(FIRST | other)
    assert isinstance(answer, Rejected) and "conflict" in answer.problem and field in answer.problem
    assert ledger.task(1).record == FIRST


def test_a_log_that_gave_the_price_may_not_change(ledger):
    ledger.bill(task(1, "a/reports", stdout='{"price": 1}'))
    assert isinstance(ledger.bill(task(1, "a/reports", stdout='{"price": 2}'))[0], Rejected)


@pytest.mark.parametrize("first", [task(1, status="task_start"), task(1, "a/unknown")], ids=["waiting", "review"])
def test_an_unsettled_task_is_replaced(ledger, first):
    ledger.bill(first)
    assert ledger.task(1).totalcost is None
    ledger.bill(task(1))
    assert ledger.task(1).totalcost == Decimal(FLAT)


def test_two_workers_that_both_hold_a_batch_charge_once(ledger):
    _, [batch] = ledger.store(FIRST)
    slow = ledger.rated(batch, "slow")
    assert ledger.rated(batch, "other") == []
    ledger.database.write(batches.release, "slow")  # It is taken for dead, and is not.
    quick = ledger.rated(batch, "quick")
    assert [len(ledger.database.write(settle.settle, each, ledger.now, True)) for each in (quick, slow)] == [1, 0]
    assert ledger.figures("spent") == (Decimal(FLAT),)


@pytest.mark.parametrize("odd", ["nul\0", "lone \ud800", "\x1a0000", "'; --", "長" * 5000], ids=range(5))
def test_any_text_is_billed_and_comes_back(ledger, odd):
    record = task(odd, account=odd[:200], key=odd[:200], stdout=odd, socketaccesstoken=odd, extra={odd: [odd]})
    ledger.bill(record, task(odd + "x"), task("review", odd[:200]))
    billed = ledger.task(odd).billed_record()
    assert billed == record | {"totalcost": FLAT, "billing": billed["billing"]}
    assert ledger.figures("spent", account=odd[:200]) == (Decimal(FLAT),)


def test_a_task_gets_the_version_of_its_day_and_keeps_it(ledger):
    ledger.wait(days=40)
    ledger.bill(task("before the load", createtime="2026-03-02"))
    dearer = price_book({"models": {"a/flat": {"dynamicprice": [{"priceMethod": "cpr", "price": 1}]}}})
    march = START.replace(month=3, day=1, hour=0)
    assert ledger.do(price_versions.schedule_version, dearer, "test", march)
    assert not ledger.do(price_versions.schedule_version, dearer, "test", march + timedelta(days=1))
    ledger.bill(
        task("long ago", createtime="2020-01-01"),
        task("just before", createtime="2026-02-28T23:59:59Z", endtime="2026-03-01T00:00:09Z"),
        task("at the start", starttime="2026-03-01T00:00:00Z"),
    )
    costs = [ledger.task(each).totalcost for each in ("before the load", "long ago", "just before", "at the start")]
    assert costs == [Decimal(FLAT)] * 3 + [1]
    assert ledger.task("at the start").billing.to_json()["priceVersion"] == dearer.version
    assert [ledger.task("just before").billing.to_json()[name] for name in ("bizHour", "bizWeek")] == [
        "2026022823",
        "202609",
    ]


def test_a_dated_version_follows_an_undated_first_one_even_into_the_past(ledger):
    ledger.do(
        price_versions.schedule_version,
        price_book({"models": {"a/timed": {"cps": 2}}}),
        "test",
        START.replace(year=2025),
    )
    ledger.wait(days=150)
    assert [ledger.spend(year, 1, createtime=f"{year}-06-01").totalcost for year in (2024, 2025, 2026)] == [1, 2, 2]


def test_a_task_with_an_impossible_time_is_invoiced_by_its_arrival(ledger):
    assert ledger.spend(1, 5, createtime="0001-01-01T00:00:00Z").billing.reason_code == "bad_time"
    ledger.do(task_review.settle_manually, "1", Decimal(5), "the time was never set")
    assert ledger.task(1).billing.periods.month == "202601"


def test_a_charge_at_the_served_tier_passes_audit(ledger):
    rows = [
        {"inputs": {"service_tier": tier}, "priceMethod": "cpt", "price": price} for tier, price in (("a", 1), ("b", 2))
    ]
    ledger.do(
        price_versions.schedule_version, price_book({"models": {"a/tiers": {"dynamicprice": rows}}}), "test", None
    )
    ledger.bill(task(1, "a/tiers", parameters={"service_tier": "a"}, usage={"prompt_tokens": 5, "service_tier": "b"}))
    assert (ledger.task(1).totalcost, ledger.differences()) == (10, [])


def test_two_currencies_never_meet_in_one_account(ledger):
    ledger.spend(1, 5)
    ledger.wait(days=1)
    ledger.do(
        price_versions.schedule_version,
        price_book({"currency": "VND", "models": {"a/timed": {"cps": 1}}}),
        "test",
        ledger.now,
    )
    assert ledger.spend(2, 5).billing.to_json()["reasonCode"] == "wrong_currency"


@pytest.mark.parametrize(
    ("ending", "state", "cost"),
    [
        ({"turns": [{"turnCost": 1}, {"turnCost": 4}]}, "billed", 5),
        ({"turns": [{"turnCost": 4}], "group": "half"}, "billed", 2),
        ({"pexit": 1}, "free", 0),
        ({"status": "task_cancel"}, "billed", 3),
    ],
)
def test_turns_are_debited_at_once_and_the_record_settles_the_rest(ledger, ending, state, cost):
    ledger.open(credit=10)
    for cumulative, balance in ((1, 9), (3, 7), (2, 7), (3, 7)):
        ledger.turn("s", cumulative)
        assert ledger.figures("balance") == (balance,)
    ledger.bill(task("s", "a/live") | ending)
    assert ledger.turn("s", 9).result == "repeat"
    assert (ledger.task("s").state, ledger.task("s").totalcost) == (state, cost)
    assert ledger.figures("balance", "spent") == (10 - cost, cost)


def test_a_turn_that_comes_while_the_record_is_being_measured_is_counted(ledger):
    ledger.open(credit=10)
    _, [batch] = ledger.store(task("s", "a/live", account="acme", turns=[{"turnCost": 4}]))
    rated = ledger.rated(batch)
    ledger.turn("s", 3)
    ledger.database.write(settle.settle, rated, ledger.now, False)
    assert ledger.figures("balance") == (6,)


def test_turns_stay_taken_in_review_until_it_is_waived(ledger):
    ledger.turn("s", 3)
    ledger.bill(task("s", "a/unknown"))
    assert ledger.figures("spent") == (3,)
    assert isinstance(ledger.turn("s", 4, account="other"), Rejected)
    ledger.do(task_review.settle_manually, "s", None, "our fault")
    assert ledger.figures("spent") == (0,)
