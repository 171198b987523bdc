"""Tests that a printed invoice is in the currency's minor unit, and adds up as it is printed."""

from decimal import Decimal

import pytest

from pricing.common import timestamps
from taskmeter.rendering import invoice_text, pages
from tests.support.ledger import Ledger
from tests.support.reports import issue_invoice, read_invoice
from tests.support.system import BOOK


@pytest.fixture
def ledger(database):
    return Ledger(database)


def render(invoice):
    return pages.render("invoice.html", invoices=[invoice], month=invoice.month, invoice_text=invoice_text).decode()


@pytest.mark.parametrize(
    ("currency", "total"),
    [("USD", "$1,200.50"), ("CHF", "1,200.50 CHF"), ("JPY", "1,201 JPY"), ("KWD", "1,200.500 KWD")],
)
def test_totals_have_the_places_of_the_minor_unit(database, currency, total):
    ledger = Ledger(database, BOOK | {"currency": currency})
    ledger.spend(1, "1200.5001")
    assert f'<td>Total</td><td class="number">{total}</td>' in render(read_invoice(ledger))


def test_rounded_lines_and_steps_add_up(ledger):
    ledger.open(prepaid=False, credit="0.504")
    ledger.spend(1, "1.004")
    ledger.set_rate(2)
    ledger.spend(2, "1.002")
    invoice = read_invoice(ledger)
    # The lines are printed as 1.00 and 2.00, and their sum of 3.008 as 3.01. That leaves 2.504 to pay.
    assert invoice_text.format_line_rounding(invoice) == "+$0.01"
    assert invoice_text.list_amount_due_steps(invoice) == [
        ("Credit applied", "-$0.50"),
        ("Rounding", "-$0.01"),
        ("Amount due", "$2.50"),
    ]


def test_a_negative_invoice_is_a_credit_note_whose_dates_stay_when_the_zone_changes(ledger):
    ledger.spend(1, 100)
    ledger.wait(days=1)
    assert invoice_text.format_title(issue_invoice(ledger)) == "Invoice 1"
    ledger.refund(1, 40)
    ledger.wait(days=28)
    page = render(issue_invoice(ledger, "2026-02"))
    assert "<h1>Credit note 2" in page
    assert "2026-03-01" in page
    timestamps.set_zone("Pacific/Auckland")
    assert "2026-03-01" in render(read_invoice(ledger, "2026-02"))


def test_a_debt_that_no_line_explains_is_brought_forward_and_not_called_a_credit(ledger):
    ledger.spend(1, 100)
    ledger.wait(days=1)
    issue_invoice(ledger)
    ledger.refund(1, 40)
    ledger.spend(2, 25)
    invoice = read_invoice(ledger, "2026-02")
    already_credited = ("Already credited to the account", "+$40.00")
    assert invoice_text.list_amount_due_steps(invoice)[:2] == [already_credited, ("Amount due", "$25.00")]

    # An upgrade adds what the earlier release had left off every invoice, here a chargeback of 70.
    upgraded = invoice.model_copy(update={"credit_applied": Decimal(-110), "amount_due": Decimal(95)})
    assert invoice_text.list_amount_due_steps(upgraded)[:2] == [("Brought forward", "+$70.00"), already_credited]
