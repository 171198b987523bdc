"""Tests that "Add credit" offers no amount that Stripe would refuse."""

import pytest

from taskmeter.services import stripe as stripe_service
from tests.support.stripe import StandIn
from worker.settings import Settings

# Stripe's minimum in its own units, or about half a US dollar where it publishes no such minimum.
MINIMUMS = {"usd": 50, "jpy": 50, "huf": 17_500, "czk": 1500, "mxn": 1000, "vnd": 13_000, "idr": 850_000}


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_least_and_the_suggested_amount_can_be_charged(ledger):
    ledger.open()
    with StandIn() as stand_in, ledger.runtime() as runtime:
        for currency, minimum in MINIMUMS.items():
            runtime.settings = Settings(stripe_credits=f"{currency}=1", **stand_in.settings)
            stripe_service.create_checkout_link(runtime, "acme", return_url="https://app.example")
            form = stand_in.asked[-1].form
            least = int(form["line_items[0][adjustable_quantity][minimum]"])
            assert least * int(form["line_items[0][price_data][unit_amount]"]) >= minimum, currency
            assert int(form["line_items[0][quantity]"]) >= least, currency
