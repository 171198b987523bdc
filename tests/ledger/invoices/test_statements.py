"""Tests the lines of an invoice, and how its total relates to the usage log."""

from decimal import Decimal

import pytest

from ledger.accounts import funding
from ledger.invoices import issuing
from ledger.tasks import corrections
from pricing.common import timestamps
from pricing.errors import Refused
from taskmeter.rendering import invoice_text
from tests.support.reports import issue_invoice, read_invoice, sum_usage
from tests.support.system import task


def test_a_closed_month_never_changes(ledger):
    ledger.spend(1, 4, group="half")
    ledger.bill(task(2, account="acme"), task(3, account="acme"))
    with pytest.raises(Refused):
        ledger.do(issuing.issue_invoices, "acme", "2026-01")
    ledger.wait(days=2)
    ledger.do(issuing.issue_invoices, "acme", "2026-01")

    january = read_invoice(ledger, "2026-01")
    assert [(line.quantity, line.list_amount, line.amount) for line in january.lines] == [
        (2, Decimal("0.06"), Decimal("0.06")),
        (4, 4, 2),
    ]
    assert january.closed
    before = january.to_json()
    assert before["total"] == "2.060000000000"

    ledger.spend("late", 7, createtime="2026-01-15")
    ledger.do(corrections.refund, "1", Decimal(1), "why", None)
    ledger.do(funding.adjust, "acme", Decimal("0.5"), "goodwill", None)
    ledger.top_up(100, "a payment is no line of an invoice")

    after = read_invoice(ledger, "2026-01").to_json()
    changed_fields = {field for field, value in after.items() if value != before[field]}
    assert changed_fields == {"status", "amountRemaining", "usageTotal", "differences"}
    assert [(line.item, line.amount) for line in read_invoice(ledger, "2026-02").lines] == [
        ("refund", -1),
        ("run_seconds", 7),
        ("adjustment", Decimal("-0.5")),
    ]


def test_an_invoice_says_why_the_usage_log_differs(ledger):
    ledger.spend(1, 10)
    ledger.bill(task("stuck", "a/unknown", account="acme"))
    ledger.store(task("queued", account="acme"))
    ledger.wait(days=1)
    ledger.refund(1, 3)
    assert issue_invoice(ledger).to_json()["unsettledTasks"] == {"pending": 1, "review": 1}

    ledger.spend("late", 2, createtime="2026-01-15")
    ledger.refund(1, 1)
    for month in ("2026-01", "2026-02"):
        invoice = read_invoice(ledger, month)
        since, until = timestamps.month_range(month)
        [logged] = sum_usage(ledger, since=since, until=until)
        assert invoice.usage_total == logged.spend
        assert invoice.total != logged.spend
        assert logged.spend + sum(difference.amount for difference in invoice.differences) == invoice.total
    january = read_invoice(ledger, "2026-01")
    assert (january.total, january.usage_total) == (7, 12)


def list_priced_lines(invoice):
    return [(line.item, line.quantity, line.rate, line.per, line.amount) for line in invoice.lines]


def test_each_unit_price_has_its_own_line_and_plain_amounts_are_merged(ledger):
    ledger.spend(1, 4)
    ledger.set_rate("2.0")
    ledger.spend(2, 5)
    ledger.set_rate("2")
    ledger.spend(3, 1)
    own_price = [{"priceMethod": "cpr", "price": "1", "minimumCharge": minimum} for minimum in (3, 5)]
    ledger.bill(*(task(f"m{row['minimumCharge']}", "b/own", account="acme", dynamicprice=[row]) for row in own_price))
    ledger.refund(1, 1)
    ledger.refund(2, 2)

    assert list_priced_lines(read_invoice(ledger)) == [
        ("refund", 2, None, None, -3),
        ("run_seconds", 4, 1, 1, 4),
        ("run_seconds", 6, 2, 1, 12),
        ("minimum_charge", 2, None, None, 6),
        ("request", 2, 1, 1, 2),
    ]
    assert ledger.differences() == []


def test_a_named_item_keeps_its_name_even_if_that_is_a_meter(ledger):
    named = {"name": "run_seconds", "quantity": "120", "per": 60, "price": "1"}
    rows = [{"priceMethod": "itemized", "items": [named]}]
    ledger.bill(
        task(1, "b/own", account="acme", dynamicprice=rows), task(2, "b/own", account="acme", dynamicprice=rows)
    )
    [line] = read_invoice(ledger).lines
    assert (line.name, line.quantity, line.amount) == ("run_seconds", 240, 4)
    assert invoice_text.describe_item(line) == "run_seconds"
    assert invoice_text.describe_unit_price(line, "USD") == "$1.00 per 60"
