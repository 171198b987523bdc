"""The ways in which credit could be gained or lost that the rules close."""

from decimal import Decimal

import pytest

from ledger.accounts import funding, holds, keys
from ledger.accounts import terms as account_terms
from ledger.invoices import statements
from ledger.tasks.admission import Refusal
from pricing.errors import NotFound
from pricing.record.arrival import Rejected
from tests.support.system import task

D = Decimal


def subscribe(ledger, grant, every="month"):
    ledger.do(funding.subscribe, "acme", grant and D(grant), every)
    return ledger.figures("balance")[0]


@pytest.mark.parametrize("name", ["Acme", "ac me", "\uff21cme"])
def test_a_name_that_looks_like_a_known_one_opens_no_account(ledger, name):
    ledger.open(credit=5)
    assert ledger.authorize("a", 1000, name) == Refusal.UNKNOWN_PAYER
    assert ledger.spend(1, 1, name).billing.reason_code == "unknown_payer"
    assert isinstance(ledger.turn(2, 1, name), Rejected)
    with pytest.raises(NotFound):
        ledger.account(name)
    ledger.open(name)
    assert ledger.spend(1, 1, name).state == "billed"


def test_two_new_spellings_at_once_open_one_account(ledger):
    ledger.bill(task(1, account="new"), task(2, account="New"))
    assert [ledger.task(each).state for each in (1, 2)] == ["billed", "review"]
    turns = [{"type": "task_cost", "id": name, "cumulativeCost": 1, "account": name} for name in ("live", "Live")]
    assert [isinstance(each, Rejected) for each in ledger.bill(*turns)] == [False, True]


def test_a_key_in_another_case_does_not_skip_its_quota(ledger):
    ledger.open(credit=5)
    ledger.do(keys.create_key, "k1", "acme", {"quota": D(1)})
    assert ledger.authorize("a", 2, key="K1") == Refusal.UNKNOWN_PAYER
    assert [ledger.spend(key, 2, key=key).state for key in ("K1", "unrelated")] == ["review", "billed"]


def test_a_credit_limit_counts_what_is_owed_and_held(ledger):
    ledger.open(prepaid=False, credit_limit=D(10))
    ledger.spend(1, 6)
    assert [ledger.authorize(*each) for each in (("a", 3), ("b", 2), ("b", 1))] == [None, Refusal.BALANCE, None]
    ledger.do(account_terms.update_account, "acme", {"credit_limit": None})
    assert ledger.authorize("c", 100) is None


@pytest.mark.parametrize(("reset", "hours"), [("day", 12), ("week", 36), ("month", 12)])
def test_a_quota_starts_afresh(ledger, reset, hours):
    """It is noon on Saturday, 31 January."""
    ledger.open(credit=100)
    ledger.spend("old", 50, key="k", createtime="2025-12-31")
    ledger.spend("earlier today", 8, key="k")
    ledger.do(keys.create_key, "k", "acme", {"quota": D(10), "reset": reset})
    ledger.wait(hours=hours, seconds=-1)
    assert [ledger.authorize("a", amount, key="k") for amount in (3, 2)] == [Refusal.KEY_QUOTA, None]
    ledger.wait(seconds=1)
    ledger.refund("earlier today")
    assert [ledger.authorize("a", amount, key="k") for amount in (11, 10)] == [Refusal.KEY_QUOTA, None]


def test_a_hold_outlasts_its_time_while_its_task_is_unsettled(ledger):
    ledger.open(credit=10)
    ledger.authorize("a", 6)
    ledger.bill(task("a", "a/unknown", account="acme"))
    ledger.wait(days=2)
    ledger.do(holds.delete_lapsed_holds)
    assert ledger.figures("held") == (6,) and ledger.authorize("b", 5) == Refusal.BALANCE


@pytest.mark.parametrize(("cost", "owed"), [(60, 0), (45, 0), (70, 10), (None, 0)])
def test_held_credit_does_not_expire_and_the_rest_of_it_does(ledger, cost, owed):
    ledger.open(credit=100, expires=True)
    ledger.wait(days=365, minutes=-10)
    ledger.authorize("a", 60)
    ledger.wait(minutes=15)
    assert ledger.figures("balance", "held") == (60, 60)
    ledger.spend("a", cost) if cost else ledger.wait(hours=1)
    assert ledger.figures("balance", "unpaid") == (0, owed)
    assert ledger.differences() == []


def test_expiry_is_a_calendar_year_and_only_for_prepaid_accounts(ledger):
    ledger.wait(days=400)  # To March 2027, so that the year has a 29 February.
    ledger.open(credit=10, expires=True)
    ledger.open("post", credit=10, expires=True, prepaid=False)
    ledger.wait(days=365, hours=23)
    assert ledger.figures("balance") == (10,)
    ledger.wait(hours=1)
    assert ledger.figures("balance") + ledger.figures("balance", account="post") == (0, 10)


def test_a_refund_does_not_revive_lapsed_credit(ledger):
    ledger.open(credit=100, expires=True)
    ledger.spend(1, 60)
    ledger.wait(days=366)
    ledger.top_up(5, "new")
    ledger.spend(2, 2)
    assert [ledger.refund(1), ledger.refund(2), *ledger.figures("balance", "spent")] == [60, 2, 5, 0]


def test_neither_a_refund_nor_a_session_turns_granted_credit_into_bought(ledger):
    ledger.open(credit=7)
    subscribe(ledger, 100)
    ledger.turn("call", 50)
    ledger.spend("call", 10)
    ledger.spend(1, 95)
    ledger.refund(1)
    assert subscribe(ledger, 1) == 7


def test_an_upgrade_grants_the_difference_once(ledger):
    ledger.open()
    assert [subscribe(ledger, each) for each in (100, 300, 100, 300, None, 350)] == [100, 300, 300, 300, 300, 350]
    assert subscribe(ledger, 1200, "year") == 1200
    assert ledger.account()["subscription"]["renewsAt"][:7] == "2027-01"


@pytest.mark.parametrize("ended_first", [False, True])
def test_a_monthly_plan_begins_when_the_paid_year_ends(ledger, ended_first):
    ledger.open()
    subscribe(ledger, 1200, "year")
    if ended_first:
        subscribe(ledger, None)
    assert subscribe(ledger, 100) == 1200
    ledger.spend(1, 1150)
    ledger.wait(days=364)
    assert ledger.figures("balance") == (50,)
    ledger.wait(days=1 + 28)
    assert ledger.figures("balance") == (250,)


@pytest.mark.parametrize("days", [0, 90])
def test_ending_a_plan_does_not_dodge_the_cap(ledger, days):
    ledger.open()
    subscribe(ledger, 100)
    subscribe(ledger, None)
    ledger.wait(days=days)
    assert subscribe(ledger, 10) == 40


def test_a_reversal_takes_bought_credit_once_and_is_no_usage(ledger):
    ledger.open(credit=10)
    ledger.spend(1, 4)
    assert [ledger.do(funding.reverse_top_up, "first of acme", "chargeback") for _ in range(2)] == [
        ("acme", True),
        ("acme", False),
    ]
    assert ledger.figures("balance", "unpaid", "spent") == (0, 4, 4)
    assert D(ledger.do(statements.invoice, "acme", "2026-01")["total"]) == 4
    assert not ledger.top_up(10, "first of acme") and ledger.differences() == []
