"""A subscription grants credit once in each period, up to a cap that no change of plan can get around."""

import pytest


def test_a_subscription_grants_once_a_period_up_to_its_cap(ledger):
    ledger.open()
    ledger.subscribe(100)
    ledger.subscribe(100)
    assert ledger.balance() == 100
    assert ledger.account()["subscription"]["renewsAt"] == "2026-02-28T12:00:00Z"
    ledger.wait(days=28)
    assert ledger.balance() == 200
    assert ledger.account()["subscription"]["renewsAt"] == "2026-03-31T12:00:00Z"

    ledger.wait(days=3 * 365)
    assert ledger.balance() == 400
    ledger.spend(1, 30)
    ledger.wait(days=31)
    assert ledger.balance() == 400
    ledger.subscribe(10)
    assert ledger.balance() == 40


def test_the_cap_never_takes_credit_that_was_bought(ledger):
    ledger.open()
    ledger.subscribe(100, "year")
    ledger.top_up(500, "bought")
    ledger.subscribe(10, "year")
    ledger.wait(days=366)
    assert ledger.balance() == 500


def test_ending_and_starting_again_brings_no_second_grant(ledger):
    ledger.open()
    for plan in (100, None, 100, None):
        ledger.subscribe(plan)
    ledger.wait(days=200)
    assert ledger.balance() == 100
    ledger.subscribe(100)
    assert ledger.balance() == 200


def test_an_upgrade_grants_the_difference_once(ledger):
    ledger.open()
    for plan, expected_balance in [(100, 100), (300, 300), (100, 300), (300, 300), (None, 300), (350, 350)]:
        ledger.subscribe(plan)
        assert ledger.balance() == expected_balance
    ledger.subscribe(1200, "year")
    assert ledger.balance() == 1200
    assert ledger.account()["subscription"]["renewsAt"].startswith("2027-01")


@pytest.mark.parametrize("ended_first", [False, True])
def test_a_monthly_plan_begins_when_the_paid_year_ends(ledger, ended_first):
    ledger.open()
    ledger.subscribe(1200, "year")
    if ended_first:
        ledger.subscribe(None)
    ledger.subscribe(100)
    assert ledger.balance() == 1200
    ledger.spend(1, 1150)
    ledger.wait(days=364)
    assert ledger.balance() == 50
    # The year ends on the next day, and the first month of the new plan 28 days later.
    ledger.wait(days=1 + 28)
    assert ledger.balance() == 250


@pytest.mark.parametrize("days_without_plan", [0, 90])
def test_ending_a_plan_before_a_downgrade_does_not_avoid_the_cap(ledger, days_without_plan):
    ledger.open()
    ledger.subscribe(100)
    ledger.subscribe(None)
    ledger.wait(days=days_without_plan)
    ledger.subscribe(10)
    assert ledger.balance() == 40
