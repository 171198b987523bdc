"""A correction or a refund leaves an account where it would be if the charge had been right at first."""

from decimal import Decimal

import pytest
from sqlalchemy import event

from ledger.accounts import funding, keys
from ledger.accounts import queries as account_queries
from ledger.invoices import issuing
from tests.support.system import task


def test_a_refund_does_not_revive_lapsed_credit(ledger):
    ledger.open(credit=100, expires=True)
    ledger.spend("before the expiry", 60)
    ledger.wait(days=366)
    ledger.top_up(5, "new")
    ledger.spend("after the expiry", 2)
    assert ledger.refund("before the expiry") == 60
    assert ledger.refund("after the expiry") == 2
    assert ledger.figures("balance", "spent") == (5, 0)


def test_neither_a_refund_nor_a_session_turns_granted_credit_into_bought(ledger):
    ledger.open(credit=7)
    ledger.subscribe(100)
    ledger.turn("call", 50)
    ledger.spend("call", 10)
    ledger.spend(1, 95)
    ledger.refund(1)
    # The cap of this tiny plan takes all granted credit, and leaves what was bought.
    ledger.subscribe(1)
    assert ledger.balance() == 7


@pytest.mark.parametrize(("credit", "expected"), [(10, 910), (300, 1000)])
def test_a_mistyped_price_that_overdrew_an_account_before_its_expiry(ledger, credit, expected):
    ledger.open(credit=credit, expires=True)
    ledger.set_rate(10)
    ledger.spend(1, 100)
    ledger.wait(days=366)
    ledger.top_up(1000, "later")
    assert ledger.balance() == credit
    ledger.set_rate(1)
    ledger.rerate()
    # The right charge of 100 would have left 90 owed in the first case, and 200 to lapse in the second.
    assert ledger.balance() == expected


def test_credit_that_comes_back_pays_the_later_debits_before_it_expires(ledger):
    ledger.open(credit=100)
    ledger.promote(10, "offer", expires_at=ledger.now.replace(month=3))
    ledger.spend(1, 10)
    ledger.spend(2, 7)
    ledger.wait(days=90)
    ledger.refund(1)
    assert ledger.balance() == 100


def test_a_charge_that_grows_uses_credit_that_has_lapsed_since(ledger):
    ledger.open(credit=100, expires=True)
    ledger.spend(1, 10)
    ledger.wait(days=366)
    ledger.set_rate(12)
    ledger.rerate()
    assert ledger.figures("balance", "unpaid") == (0, 20)
    assert ledger.task(1).billing.nonpayment_amount == 20


def test_a_charge_that_grows_makes_room_below_the_cap(ledger):
    ledger.open()
    ledger.subscribe(100)
    ledger.spend(1, 10)
    ledger.wait(days=200)
    ledger.set_rate(15)
    ledger.rerate()
    assert ledger.balance() == 400


def test_the_right_payer_pays_with_the_credit_that_it_had_at_the_time(ledger):
    ledger.open()
    ledger.open("right", credit=100, expires=True)
    ledger.spend(1, 60)
    ledger.wait(days=366)
    ledger.top_up(5, "new", "right")
    ledger.amend(ledger.task(1).record | {"account": "right"})
    assert ledger.figures("balance", "unpaid", account="right") == (5, 0)


def test_a_session_that_spans_an_expiry_keeps_what_its_turns_have_paid(ledger):
    ledger.open(credit=100, expires=True)
    ledger.turn("call", 50)
    ledger.wait(days=366)
    ledger.spend("call", 53)
    assert ledger.figures("balance", "unpaid") == (0, 3)


def test_a_charge_that_is_posted_anew_leaves_its_debt_on_its_invoice(ledger):
    ledger.open(prepaid=False)
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend(1, 100)
    ledger.wait(days=1)
    ledger.do(issuing.issue_invoices, "acme", "2026-01")
    ledger.amend(ledger.task(1).record | {"key": "k", "elapsedseconds": 130})
    assert ledger.database.read(account_queries.read_debts, "acme") == {"2026-01": 100, "2026-02": 30}


def test_a_correction_changes_what_a_later_chargeback_has_left_owed(ledger):
    ledger.open(credit=100, expires=True)
    ledger.spend(1, 40)
    ledger.wait(days=366)
    ledger.do(funding.reverse_top_up, "first of acme", "chargeback")
    ledger.set_rate("0.25")
    ledger.rerate()
    assert ledger.figures("balance", "unpaid") == (0, 10)


def test_a_charge_reads_no_lot_and_a_page_of_corrections_reads_the_history_once(ledger):
    ledger.open(credit=100)
    statements = []

    def count_statements(action, *arguments):
        statements.clear()
        action(*arguments)
        return sum("FROM lots" in text or "allocations" in text for text in statements)

    def record(_connection, _cursor, text, *_):
        statements.append(text)

    engine = ledger.database.read(lambda connection: connection.engine)
    event.listen(engine, "before_cursor_execute", record)
    records = [task(number, "a/timed", elapsedseconds=1, account="acme") for number in range(20)]
    assert count_statements(ledger.bill, *records) == 0
    ledger.top_up(1, "ends the step")
    ledger.set_rate(2)
    assert 0 < count_statements(ledger.rerate) < 10
    event.remove(engine, "before_cursor_execute", record)
    assert ledger.balance() == Decimal(61)


def test_a_success_does_not_take_the_place_of_the_turns_of_a_run_that_failed(ledger):
    ledger.open(credit=100, expires=True)
    ledger.turn("call", 50)
    ledger.spend("call", 60, pexit=1)
    ledger.wait(days=366)
    ledger.top_up(70, "new")
    ledger.spend("call", 60)
    assert ledger.balance() == 10
    ledger.refund("call")
    assert ledger.balance() == 70
