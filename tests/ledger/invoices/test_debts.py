"""Tests that every debt is on exactly one invoice, or not yet invoiced."""

import random
from decimal import Decimal

import pytest

from ledger.accounts import funding
from ledger.invoices import statements
from pricing.common import timestamps
from taskmeter.rendering import invoice_text
from tests.support.reports import issue_invoice, read_invoice
from tests.support.system import task

STEPS = 45


def reverse(ledger, ref):
    ledger.do(funding.reverse_top_up, ref, "a chargeback")


def test_new_usage_does_not_reopen_an_invoice_that_a_refund_and_a_payment_settled(ledger):
    ledger.spend(1, 100)
    ledger.wait(days=1)
    issue_invoice(ledger)
    ledger.refund(1, 40)
    ledger.top_up(60, "the rest")
    ledger.spend(2, 50)
    ledger.wait(days=28)

    assert read_invoice(ledger).status == "paid"
    february = issue_invoice(ledger, "2026-02")
    assert (february.total, february.amount_due, february.earlier_unpaid) == (10, 50, 0)
    assert invoice_text.list_amount_due_steps(february)[0] == ("Already credited to the account", "+$40.00")


def test_the_next_invoice_asks_for_a_payment_that_was_made_before_issuing_and_taken_back(ledger):
    ledger.open(credit=100)
    ledger.spend(1, 80)
    ledger.wait(days=1)
    assert issue_invoice(ledger).amount_due == 0
    reverse(ledger, "first of acme")
    ledger.wait(days=60)

    assert issue_invoice(ledger, "2026-03").issued_with == ["2026-02"]
    february = read_invoice(ledger, "2026-02")
    assert (february.total, february.payments_taken_back, february.amount_due) == (0, 80, 80)
    assert invoice_text.list_amount_due_steps(february) == [
        ("Earlier payments taken back", "+$80.00"),
        ("Amount due", "$80.00"),
    ]
    assert read_invoice(ledger).status == "paid"


def test_a_payment_that_is_taken_back_no_longer_pays_an_invoice_or_a_draft(ledger):
    ledger.spend(1, 100)
    ledger.wait(days=1)
    issue_invoice(ledger)
    ledger.spend(2, 30)
    ledger.top_up(130, "both")
    ledger.wait(days=28)
    reverse(ledger, "both")

    january = read_invoice(ledger)
    assert (january.status, january.amount_remaining) == ("overdue", 100)
    assert issue_invoice(ledger, "2026-02").amount_due == 30
    assert read_invoice(ledger, "2026-03").amount_due == 0


@pytest.mark.parametrize("days_until_issuing", [1, 30])
def test_the_next_grant_does_not_pay_what_a_postpaid_account_used_beyond_the_last(ledger, days_until_issuing):
    ledger.open(prepaid=False)
    ledger.subscribe(100)
    ledger.spend(1, 130)
    ledger.wait(days=days_until_issuing)
    assert issue_invoice(ledger).amount_due == 30
    ledger.wait(days=30)
    assert ledger.figures("unpaid") == (30,)
    assert read_invoice(ledger).amount_remaining == 30


def test_the_next_grant_does_not_pay_for_tasks_that_ran_before_it_and_are_billed_late(ledger):
    ledger.open(prepaid=False)
    ledger.subscribe(100)
    ledger.spend(1, 90)
    in_january = {"createtime": "2026-01-31T23:00:00Z"}
    ledger.wait(days=29)
    ledger.bill(*(task(number, "a/timed", elapsedseconds=20, account="acme", **in_january) for number in (2, 3)))
    assert ledger.figures("balance", "unpaid") == (100, 30)

    ledger.spend(4, 5, "other", **in_january)
    ledger.amend(task(4, "a/timed", elapsedseconds=5, account="acme", **in_january))
    ledger.refund(2, 1)
    assert issue_invoice(ledger).amount_due == 90 + 20 + 20 + 5 - 1 - 100
    assert ledger.balance() == 100
    assert ledger.differences() == []


@pytest.mark.slow
def test_what_the_invoices_ask_for_adds_up_to_the_debt_after_any_steps(ledger):
    rng = random.Random(3)
    ledger.open(prepaid=False)
    costs = {}
    payments = {}
    remaining_by_month = {}
    for step in range(STEPS):
        action = rng.choice(["spend", "spend", "refund", "pay", "reverse", "issue"])
        amount = Decimal(rng.randrange(1, 100))
        if action == "spend":
            costs[step] = amount
            ledger.spend(step, amount)
        elif action == "refund" and costs:
            task_id = rng.choice(list(costs))
            del costs[task_id]
            ledger.refund(task_id)
        elif action == "pay":
            payments[str(step)] = amount
            ledger.top_up(amount, str(step))
        elif action == "reverse" and payments:
            ref = rng.choice(list(payments))
            del payments[ref]
            reverse(ledger, ref)
        elif action == "issue":
            issue_invoice(ledger, timestamps.previous_month(timestamps.format_month(ledger.now)))
        ledger.wait(days=rng.randrange(12))

        invoices = ledger.database.read(statements.list_account_invoices, "acme", ledger.now)
        debt = max(sum(costs.values()) - sum(payments.values()), 0)
        assert sum(invoice.amount_remaining for invoice in invoices) == debt
        for invoice in invoices:
            if invoice.number:
                most = invoice.amount_due
                if action != "reverse":
                    most = remaining_by_month.get(invoice.month, most)
                assert invoice.amount_remaining <= most
                remaining_by_month[invoice.month] = invoice.amount_remaining
