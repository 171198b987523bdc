"""Posting to the journal keeps balances and debts right, and raises alerts."""

from decimal import Decimal

from ledger.accounts import keys


def test_a_shortfall_is_owed_and_the_next_top_up_pays_it(ledger):
    ledger.open(credit=10)
    assert ledger.spend(1, 12).billing.to_json()["nonpaymentAmount"] == "2.000000000000"
    assert ledger.figures("balance", "unpaid", "spent") == (0, 2, 12)
    ledger.top_up(5, "second")
    assert ledger.figures("balance", "unpaid") == (3, 0)


def test_an_unknown_account_is_opened_as_postpaid(ledger):
    assert ledger.spend(1, 12).billing.to_json()["nonpaymentAmount"] == "0"
    assert ledger.account()["mode"] == "postpaid"
    assert ledger.figures("balance", "unpaid") == (0, 12)
    assert ledger.authorize("next", 1000) is None


def test_an_alert_is_sent_once_for_each_crossing_of_its_threshold(ledger):
    ledger.open(credit=10, alert_below=Decimal(5))
    ledger.do(keys.create_key, "k", "acme", {"quota": Decimal(10)})
    ledger.spend("down to the threshold", 5, key="k")
    ledger.spend("below the threshold", 1, key="k")
    ledger.spend("further below", 1, key="k")
    assert ledger.alerts() == ["account.low_balance"]

    ledger.top_up(10, "more")
    ledger.spend("up to 80 % of the quota", 1, key="k")
    ledger.spend("up to 90 % of the quota", 1, key="k")
    ledger.spend("below the threshold again", 7, key="k")
    assert ledger.alerts() == ["account.low_balance", "key.quota", "account.low_balance"]
