"""Tests that an invoice with wrong details is voided and replaced, and that no money moves by it."""

from datetime import date

import pytest

from ledger.accounts import terms as account_terms
from ledger.invoices import issuing
from pricing.errors import BadValue, NotFound, Refused
from taskmeter.services import invoices as invoice_service
from tests.support.reports import export_entries, issue_invoice, read_invoice


def reissue(ledger, reason="wrong address", month="2026-01", number=None):
    issuer = issuing.Issuer(details="The new platform", due_days=10)
    ledger.database.write(issuing.reissue_invoice, "acme", month, reason, ledger.now, issuer, number)


def test_the_replacement_has_a_new_number_and_new_details_and_the_same_amounts(ledger):
    ledger.spend(1, "100.004")
    ledger.spend(2, 1, "other")
    ledger.wait(days=1)
    first = issue_invoice(ledger)
    issue_invoice(ledger, account="other")
    ledger.top_up(30, "a part")
    ledger.do(account_terms.update_account, "acme", {"details": "Moved"})
    ledger.wait(days=3)
    entries = export_entries(ledger)

    reissue(ledger, number=1)
    reissue(ledger, number=1)
    second = read_invoice(ledger)
    assert (second.number, second.replaces, second.status) == (3, 1, "open")
    assert (second.issuer, second.customer) == ("The new platform", "Moved")
    assert (second.issued_at.date(), second.due_at.date()) == (date(2026, 2, 4), date(2026, 2, 14))
    assert (second.lines, second.total, second.amount_due, second.amount_remaining) == (
        first.lines,
        first.total,
        100,
        70,
    )
    assert export_entries(ledger) == entries

    reissue(ledger, "still wrong")
    with ledger.runtime() as runtime:
        void = invoice_service.get_invoice(runtime, "acme", "2026-01", number=1)
        [current] = invoice_service.list_account_invoices(runtime, "acme")
    assert (void.status, void.customer, void.issued_at, void.amount_remaining) == ("void", "acme", first.issued_at, 0)
    assert [(old.number, old.replaced_by, old.reason) for old in current.voided] == [
        (1, 3, "wrong address"),
        (3, 4, "still wrong"),
    ]
    ledger.top_up(70, "the rest")
    assert read_invoice(ledger).status == "paid"
    assert ledger.differences() == []


def test_only_an_issued_invoice_of_that_account_is_reissued_and_only_with_a_reason(ledger):
    ledger.spend(1, 1)
    ledger.spend(2, 1, "other")
    ledger.wait(days=1)
    with pytest.raises(Refused, match="no issued invoice for 2026-01"):
        reissue(ledger)
    issue_invoice(ledger)
    issue_invoice(ledger, account="other")
    with pytest.raises(BadValue, match="needs a reason"):
        reissue(ledger, " ")
    with pytest.raises(BadValue, match="not a month"):
        reissue(ledger, month="January")
    with pytest.raises(NotFound, match="no invoice 2"):
        reissue(ledger, number=2)
    assert read_invoice(ledger).number == 1
