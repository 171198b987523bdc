"""A payment is booked once, and can be taken back once."""

import pytest

from ledger.accounts import funding
from ledger.invoices import statements
from pricing.errors import BadValue, NotFound, Refused


def test_a_ref_is_booked_once_and_a_bad_top_up_not_at_all(ledger):
    ledger.open()
    ledger.open("other")
    assert ledger.top_up("5.0", "p") is True
    assert ledger.top_up(5, "p") is False
    with pytest.raises(Refused, match="already booked"):
        ledger.top_up(6, "p")
    with pytest.raises(Refused, match="already booked"):
        ledger.top_up(5, "p", "other")
    with pytest.raises(NotFound):
        ledger.top_up(5, "q", "misspelt")
    with pytest.raises(BadValue):
        ledger.top_up(-5, "q")
    assert ledger.balance() == 5


def test_a_reversal_takes_bought_credit_once_and_is_not_invoiced(ledger):
    ledger.open(credit=10)
    ledger.spend(1, 4)
    assert ledger.do(funding.reverse_top_up, "first of acme", "chargeback") == ("acme", True)
    assert ledger.do(funding.reverse_top_up, "first of acme", "chargeback") == ("acme", False)
    assert ledger.figures("balance", "unpaid", "spent") == (0, 4, 4)
    assert ledger.do(statements.build_invoice, "acme", "2026-01").total == 4
    assert not ledger.top_up(10, "first of acme")
    assert ledger.differences() == []


def test_a_reversal_does_not_take_what_has_lapsed(ledger):
    ledger.open(credit=1000, expires=True)
    ledger.spend(1, 10)
    ledger.wait(days=366)
    ledger.do(funding.reverse_top_up, "first of acme", "chargeback")
    assert ledger.figures("balance", "unpaid") == (0, 10)


def test_a_ref_is_only_text(ledger):
    ledger.open()
    ledger.open("other")
    ledger.top_up(1000, "INV-7#2")
    ledger.top_up(500, "INV-7", "other")
    ledger.do(funding.reverse_top_up, "INV-7#2", "chargeback")
    ledger.do(funding.reverse_top_up, "INV-7", "chargeback")
    assert ledger.figures("balance", "unpaid") == ledger.figures("balance", "unpaid", account="other") == (0, 0)
