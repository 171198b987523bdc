"""Prepaid credit with an expiry lapses a calendar year after the latest top-up."""

import pytest

from ledger.accounts import funding
from ledger.tasks.admission import Refusal
from pricing.errors import Refused


def test_credit_lapses_a_year_after_the_latest_top_up(ledger):
    ledger.open(credit=10, expires=True)
    ledger.wait(days=300)
    ledger.top_up(1, "renews")
    ledger.wait(days=364, hours=23)
    assert ledger.balance() == 11
    assert ledger.alerts() == ["account.expiring"]
    ledger.wait(hours=1)
    assert ledger.authorize("a", 1) == Refusal.EXPIRED

    # A top-up within 7 days restores service, but not the old credit.
    ledger.wait(days=7)
    ledger.top_up(2, "in time")
    assert ledger.balance() == 2
    assert ledger.account()["state"] == "active"

    # After the next expiry, a top-up that is a second too late needs a reactivation.
    ledger.wait(days=373, seconds=1)
    with pytest.raises(Refused, match="reactivate"):
        ledger.top_up(3, "late")
    ledger.do(funding.reactivate, "acme")
    ledger.top_up(3, "late")
    assert ledger.balance() == 3


def test_expiry_takes_a_calendar_year_and_applies_only_to_prepaid_accounts(ledger):
    ledger.wait(days=400)  # It is now March 2027, so the coming year has a 29 February.
    ledger.open(credit=10, expires=True)
    ledger.open("postpaid", credit=10, expires=True, prepaid=False)
    ledger.wait(days=365, hours=23)
    assert ledger.balance() == 10
    ledger.wait(hours=1)
    assert ledger.balance() == 0
    assert ledger.balance("postpaid") == 10


@pytest.mark.parametrize(("cost", "owed"), [(60, 0), (45, 0), (70, 10), pytest.param(None, 0, id="never sent")])
def test_held_credit_outlasts_the_expiry_until_its_hold_ends(ledger, cost, owed):
    ledger.open(credit=100, expires=True)
    ledger.wait(days=365, minutes=-10)
    ledger.authorize("a", 60)
    ledger.wait(minutes=15)
    assert ledger.figures("balance", "held") == (60, 60)
    if cost is None:
        ledger.wait(hours=1)
    else:
        ledger.spend("a", cost)
    assert ledger.figures("balance", "unpaid") == (0, owed)
    assert ledger.differences() == []
