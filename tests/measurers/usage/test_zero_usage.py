"""Tests that a successful run whose counters are all zero goes to review, whoever sends it."""

from decimal import Decimal

import pytest

from tests.support.ledger import Ledger
from tests.support.system import BOOK, task

PAGES = {"name": "Pages", "quantity": "usage.pages", "price": "0.5"}
TOKENS = {"meter": "prompt", "price": "1"}
MODELS = BOOK["models"] | {
    "a/pages": {"dynamicprice": [{"priceMethod": "itemized", "items": [PAGES]}]},
    "a/both": {"dynamicprice": [{"priceMethod": "itemized", "items": [PAGES, TOKENS]}]},
}


@pytest.mark.parametrize(
    ("model", "fields", "cost"),
    [
        ("a/chat", {"usage": {"prompt_tokens": 0, "completion_tokens": 0, "total_tokens": 0}}, None),
        ("a/chat", {"stdout": '{"usage": {"input_tokens": 0, "output_tokens": 0}}'}, None),
        ("a/chat", {"usage": {"promptTokenCount": "0"}}, None),
        ("a/listen", {"usage": {"type": "duration", "seconds": 0}}, None),
        ("a/pages", {"usage": {"pages": 0}}, None),
        ("a/chat", {"usage": [{"input_tokens": 0}, {"input_tokens": 3}]}, "0.00003"),
        ("a/both", {"usage": {"prompt_tokens": 0, "completion_tokens": 0, "pages": 2}}, "1"),
        ("a/both", {"usage": {"prompt_tokens": 3, "completion_tokens": 0, "pages": 0}}, "3"),
        ("a/flat", {"usage": {"prompt_tokens": 0, "completion_tokens": 0}}, "0.03"),
    ],
)
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_usage_is_missing_only_if_every_counter_is_zero_and_the_price_needs_one(database, model, fields, cost):
    ledger = Ledger(database, {"models": MODELS})
    ledger.bill(task(1, model, **fields))
    billing = ledger.task(1).billing
    if cost is None:
        assert billing.state == "review"
        assert "every counter of its usage is zero" in billing.reason
    else:
        assert billing.totalcost == Decimal(cost)
