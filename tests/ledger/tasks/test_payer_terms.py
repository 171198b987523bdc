"""A task is charged on the terms of its payer."""

from decimal import Decimal

import pytest

from ledger.accounts import terms as account_terms
from pricing.errors import Refused
from tests.support.system import task


def test_the_high_usage_discount_applies_once_chosen_and_the_choice_changes_once_in_30_days(ledger):
    ledger.open(discount=Decimal(10))
    ledger.bill(task(1, account="acme"))
    ledger.do(account_terms.choose_high_usage, "acme", ["A/Flat"])
    ledger.bill(task(2, account="acme"))
    assert ledger.task(1).totalcost == Decimal("0.027")
    assert ledger.task(2).totalcost == Decimal("0.0225")

    ledger.wait(days=29)
    with pytest.raises(Refused, match="once in 30 days"):
        ledger.do(account_terms.choose_high_usage, "acme", [])
    ledger.wait(days=1)
    ledger.do(account_terms.choose_high_usage, "acme", [])


def test_a_price_in_another_currency_than_the_accounts_goes_to_review(ledger):
    ledger.spend(1, 5)
    ledger.wait(days=1)
    ledger.load_prices({"currency": "VND", "models": {"a/timed": {"cps": 1}}}, starts_at=ledger.now)
    assert ledger.spend(2, 5).billing.to_json()["reasonCode"] == "wrong_currency"
