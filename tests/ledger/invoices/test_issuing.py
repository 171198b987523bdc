"""Tests that issued invoices are numbered without gaps, ask for a payable amount, and are settled by payments."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pytest

from ledger.accounts import funding
from ledger.accounts import terms as account_terms
from ledger.invoices import issuing
from tests.support.ledger import Ledger
from tests.support.reports import issue_invoice, read_invoice
from tests.support.system import BOOK, task


def test_credit_comes_off_an_invoice_and_payments_settle_the_rest(ledger):
    ledger.open(prepaid=False, details="Acme Ltd\n1 High Street")
    ledger.do(funding.subscribe, "acme", Decimal(100), "year")
    ledger.spend(1, 130)
    ledger.wait(days=2)
    ledger.spend(2, 7)

    issued = issue_invoice(ledger)
    assert (issued.total, issued.credit_applied, issued.amount_due) == (130, 100, 30)
    assert issued.to_json()["amountDue"] == "30.00"
    assert (issued.number, issued.status) == (1, "open")
    assert (issued.issued_at.date(), issued.due_at.date()) == (date(2026, 2, 2), date(2026, 2, 16))
    assert (issued.issuer, issued.customer) == ("The platform", "Acme Ltd\n1 High Street")

    ledger.do(account_terms.update_account, "acme", {"details": "Moved"})
    ledger.wait(days=15)
    ledger.top_up(10, "a part")
    assert read_invoice(ledger).to_json() == issued.to_json() | {"status": "overdue", "amountRemaining": "20.00"}

    ledger.top_up(20, "the rest")
    assert read_invoice(ledger).status == "paid"
    assert ledger.figures("unpaid") == (7,)


@pytest.mark.parametrize(
    ("currency", "spent", "due"),
    [
        ("USD", "10.3333", "10.33"),
        ("USD", "10.336", "10.34"),
        ("JPY", "1200.6", "1201"),
        ("VND", "25000.4", "25000"),
        ("KWD", "1.23449", "1.234"),
    ],
)
def test_paying_the_rounded_amount_leaves_nothing_owed(database, currency, spent, due):
    ledger = Ledger(database, BOOK | {"currency": currency})
    ledger.spend(1, spent)
    ledger.wait(days=1)

    issued = issue_invoice(ledger)
    assert issued.to_json()["amountDue"] == due
    assert issued.total == Decimal(spent)
    assert issued.rounding == Decimal(due) - Decimal(spent)
    assert issue_invoice(ledger).to_json() == issued.to_json()

    ledger.top_up(due, "paid")
    assert ledger.figures("balance", "unpaid", "spent") == (0, 0, Decimal(spent))
    assert read_invoice(ledger).status == "paid"
    assert read_invoice(ledger, "2026-02").lines == []
    assert ledger.differences() == []


def test_what_was_prepaid_is_not_rounded_and_an_old_debt_is_not_asked_for_twice(ledger):
    ledger.open("prepayer", credit=5)
    ledger.spend(1, "1.2345", "prepayer")
    ledger.spend(2, "4.004")
    ledger.wait(days=2)
    ledger.spend(3, "2.004")
    ledger.wait(days=30)

    prepaid = issue_invoice(ledger, account="prepayer")
    assert prepaid.to_json()["amountDue"] == "0.00"
    assert prepaid.status == "paid"
    assert ledger.figures("balance", account="prepayer") == (Decimal("3.7655"),)

    february = issue_invoice(ledger, "2026-02")
    january = read_invoice(ledger, "2026-01")
    assert (january.number, february.number) == (2, 3)
    assert january.to_json()["amountDue"] == "4.00"
    assert (february.amount_due, february.earlier_unpaid) == (2, 4)
    assert ledger.figures("unpaid") == (6,)


def test_numbers_have_no_gap_after_a_rollback_or_with_several_issuers_at_once(ledger):
    names = [f"account {number}" for number in range(8)]
    ledger.bill(*(task(name, account=name) for name in names))
    ledger.wait(days=1)

    def issue_and_roll_back(connection):
        issuing.issue_invoices(connection, names[0], "2026-01", ledger.now)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ledger.database.write(issue_and_roll_back)
    with ThreadPoolExecutor(4) as pool:
        numbers = list(pool.map(lambda name: issue_invoice(ledger, account=name).number, names + names))
    assert sorted(numbers[:8]) == list(range(1, 9))
    assert numbers[8:] == numbers[:8]
