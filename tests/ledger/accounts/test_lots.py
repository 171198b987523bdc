"""Credit is kept in lots, which are spent in a fixed order, lapse by their own dates, and keep their currency."""

from datetime import timedelta
from decimal import Decimal

import pytest

from ledger.accounts import funding
from ledger.accounts import terms as account_terms
from pricing.errors import BadValue, Refused
from tests.support.ledger import Ledger
from tests.support.system import BOOK


def list_lots(ledger):
    return [(lot["ref"] or lot["kind"], Decimal(lot["remaining"])) for lot in ledger.account()["lots"]]


def test_free_credit_is_spent_before_bought_and_the_earliest_expiry_first(ledger):
    ledger.open(credit=10)
    ledger.do(funding.adjust, "acme", Decimal(10), "goodwill", None)
    ledger.subscribe(10)
    ledger.promote(10, "never")
    ledger.promote(10, "late", expires_at=ledger.now + timedelta(days=9))
    ledger.promote(10, "soon", expires_at=ledger.now + timedelta(days=2))
    ledger.spend(1, 13)
    assert list_lots(ledger) == [("late", 7), ("never", 10), ("grant", 10), ("adjustment", 10), ("first of acme", 10)]

    ledger.wait(days=9)
    assert ledger.balance() == 40
    assert ledger.account()["state"] == "active"


def test_promotional_credit_is_booked_once_and_shares_its_refs_with_payments(ledger):
    ledger.open(credit=1)
    tomorrow = ledger.now + timedelta(days=1)
    assert ledger.promote(5, "offer", expires_at=tomorrow)
    with pytest.raises(BadValue, match="expired already"):
        ledger.promote(5, "old", expires_at=ledger.now)
    with pytest.raises(Refused, match="as promotional credit until"):
        ledger.promote(5, "offer")
    with pytest.raises(Refused, match="already booked"):
        ledger.top_up(5, "offer")
    with pytest.raises(Refused, match="already booked"):
        ledger.promote(1, "first of acme")
    ledger.wait(days=2)
    assert not ledger.promote(5, "offer", expires_at=tomorrow)
    assert ledger.balance() == 1


def test_promotional_credit_does_not_renew_bought_credit(ledger):
    ledger.open(credit=10, expires=True)
    ledger.wait(days=300)
    ledger.promote(5, "offer")
    assert [lot["expiresAt"] for lot in ledger.account()["lots"]] == ["2027-01-31T12:00:00Z"] * 2
    ledger.wait(days=65)
    assert ledger.balance() == 0


def test_a_run_that_was_admitted_on_promotional_credit_can_still_use_it(ledger):
    ledger.open()
    ledger.promote(10, "offer", expires_at=ledger.now + timedelta(minutes=5))
    ledger.authorize("a", 6)
    ledger.wait(minutes=10)
    assert ledger.balance() == 6
    ledger.spend("a", 4)
    assert ledger.figures("balance", "unpaid") == (0, 0)


@pytest.mark.parametrize(("prepaid", "expected"), [(False, (100, 30)), (True, (70, 0))])
def test_the_next_grant_pays_the_debt_only_of_a_prepaid_account(ledger, prepaid, expected):
    ledger.open(prepaid=prepaid)
    ledger.subscribe(100)
    ledger.spend(1, 130)
    ledger.wait(days=28)
    assert ledger.figures("balance", "unpaid") == expected


def test_an_account_that_becomes_prepaid_is_admitted_for_its_balance_less_its_debt(ledger):
    ledger.spend(1, 30)
    ledger.subscribe(100)
    ledger.do(account_terms.update_account, "acme", {"prepaid": True})
    assert ledger.authorize("a", 71)
    assert ledger.authorize("a", 70) is None


FIRST_CREDITS = {
    "top-up": lambda ledger: ledger.top_up(2_500_000, "p"),
    "promotion": lambda ledger: ledger.promote(2_500_000, "p"),
    "grant": lambda ledger: ledger.subscribe(2_500_000),
    "adjustment": lambda ledger: ledger.do(funding.adjust, "acme", Decimal(2_500_000), "why", None),
}


@pytest.mark.parametrize(("kind", "has_prices"), [*((kind, True) for kind in FIRST_CREDITS), ("top-up", False)])
def test_money_keeps_its_currency_when_the_prices_change_theirs(database, kind, has_prices):
    in_dong = BOOK | {"currency": "VND"}
    ledger = Ledger(database, book=in_dong if has_prices else None)
    ledger.open()
    FIRST_CREDITS[kind](ledger)
    ledger.load_prices(in_dong)
    ledger.wait(seconds=1)
    ledger.load_prices(BOOK)
    assert ledger.spend(1, 1).billing.reason_code == "wrong_currency"
    account = ledger.account()
    assert (account["currency"], account["lots"][0]["currency"], ledger.balance()) == ("VND", "VND", 2_500_000)
    assert ledger.differences() == []
