"""Tests which of Stripe's payments buy credit, for whom and how much, and which are kept for a person."""

from decimal import Decimal
from itertools import permutations

import pytest

from ledger.accounts import funding
from ledger.schema import stripe_losses
from tests.support.stripe import Line, checkout, dispute, event, invoice, invoice_payment, refund
from tests.support.stripe_ledger import POSTGRES_IS_SLOW, list_problems, read_net_balance, receive

pytestmark = POSTGRES_IS_SLOW

PACK = {"pack": 500}
NAMED = {"metadata": {"account": "acme"}}


@pytest.fixture(autouse=True)
def acme(ledger):
    ledger.open()


def buy_packs(cents, payment, *, discount=0, **metadata):
    return checkout(
        cents - discount,
        payment,
        amount_subtotal=cents,
        total_details={"amount_discount": discount},
        metadata={"price": "pack", **metadata},
        payment_status="paid" if cents > discount else "no_payment_required",
    )


def test_packs_are_counted_by_their_stated_quantity_and_then_by_their_cost(ledger):
    three = buy_packs(3000, "pi_1", quantity="3")
    free = buy_packs(2000, None, discount=2000)
    assert receive(ledger, three, free, free, table=PACK) == ["placed"] * 3
    assert read_net_balance(ledger) == 5 * 500

    with_something_else = buy_packs(1250, "pi_3")
    lowered_by_the_customer = buy_packs(1000, "pi_4", quantity="3")
    no_number = buy_packs(1000, "pi_5", quantity="a few")
    assert receive(ledger, with_something_else, lowered_by_the_customer, no_number, table=PACK) == ["kept"] * 3
    assert read_net_balance(ledger) == 5 * 500


def test_packs_that_cannot_be_counted_wait_until_a_person_has_counted_one(ledger):
    three = buy_packs(3000, "pi_1")
    assert receive(ledger, three, buy_packs(1000, "pi_2"), refund(1000), table=PACK) == ["kept"] * 3
    assert receive(ledger, three, credit=1500, table=PACK) == ["placed"]
    assert read_net_balance(ledger) == (3 + 1 - 1) * 500
    assert list_problems(ledger) == []


def test_a_person_corrects_a_cost_that_was_learnt_from_a_mixed_sale(ledger):
    one = buy_packs(1000, "pi_2")
    assert receive(ledger, buy_packs(1250, "pi_1", quantity="1"), one, table=PACK) == ["placed", "kept"]
    receive(ledger, one, credit=500, table=PACK)
    receive(ledger, buy_packs(2000, "pi_3"), table=PACK)
    assert read_net_balance(ledger) == 4 * 500


def test_one_pack_is_booked_if_the_rate_of_its_currency_bears_that_out(ledger):
    results = receive(ledger, buy_packs(400, "pi_1"), buy_packs(1200, "pi_2"), table=PACK | {"usd": 100})
    assert results == ["placed", "kept"]
    assert read_net_balance(ledger) == 500


@pytest.mark.parametrize("settings", [{"table": PACK}, {"table": {}, "keep_unnamed": True}], ids=["prices", "always"])
def test_a_sale_that_names_neither_an_account_nor_a_listed_price_is_kept(ledger, settings):
    shirt = checkout(700, "pi_2", client_reference_id=None)
    support_plan = invoice(1, 0, Line("support", 900, end_day=30))
    assert receive(ledger, checkout(500), shirt, support_plan, **settings) == ["placed", "kept", "kept"]
    assert read_net_balance(ledger) == 5

    # Once a person has placed a subscription, its renewals follow.
    receive(ledger, support_plan, account="acme", **settings)
    receive(ledger, invoice(2, 30, Line("support", 900, end_day=60)), **settings)
    assert read_net_balance(ledger) == 5 + 9 + 9


def test_a_one_off_invoice_is_a_top_up_if_it_names_its_account_and_is_kept_otherwise(ledger):
    named = invoice(1, 0, Line("pack", 3000, end_day=0, quantity=3), subscription=None, **NAMED)
    unnamed = invoice(2, 0, Line("advice", 800, end_day=0, tax=160), subscription=None)
    assert receive(ledger, named, unnamed, refund(1000, "pi_of_1"), table=PACK) == ["placed", "kept", "placed"]
    assert receive(ledger, unnamed, account="acme", table=PACK) == ["placed"]
    assert read_net_balance(ledger) == 2 * 500 + 8


@pytest.mark.parametrize("fields", [{}, NAMED], ids=["unnamed", "named"])
def test_a_checkout_and_its_invoice_are_one_sale(ledger, fields):
    for number, order in enumerate(permutations(range(3)), start=1):
        sale = [
            checkout(1000, f"pi_of_{number}", invoice=f"in_{number}"),
            invoice(number, 0, Line("any", 1000, end_day=0), subscription=None, newer=True, **fields),
            invoice_payment(number),
        ]
        receive(ledger, *(sale[place] for place in order), refund(400, f"pi_of_{number}"))
        assert read_net_balance(ledger) == 6 * number
        assert list_problems(ledger) == []


def test_a_test_event_books_nothing_once_there_has_been_a_live_one(ledger):
    trial = checkout(100, "pi_1") | {"livemode": False}
    live = checkout(200, "pi_2", client_reference_id="nobody") | {"livemode": True}
    too_late = checkout(400, "pi_3") | {"livemode": False}
    assert receive(ledger, trial, live, too_late) == ["placed", "kept", "ignored"]
    assert read_net_balance(ledger) == 1


def test_each_dispute_of_a_payment_counts(ledger):
    receive(ledger, checkout(5000), dispute(2000, "closed", "won"), dispute(2000, "created", "needs_response"))
    receive(ledger, dispute(1000, "closed", "lost", dispute_id="dp_2"))
    receive(ledger, dispute(500, "created", "needs_response", dispute_id="dp_3"))
    receive(ledger, dispute(900, "created", "warning_needs_response", dispute_id="dp_4"))
    assert read_net_balance(ledger) == 50 - 10 - 5


def test_a_won_dispute_undoes_an_earlier_reversal_by_hand_but_not_a_later_one(ledger):
    won = dispute(4000, "closed", "won")
    receive(ledger, checkout(5000), refund(1000))
    ledger.do(funding.reverse_top_up, "pi_1", "the bank wrote")
    receive(ledger, dispute(4000, "created", "needs_response"), won)
    assert read_net_balance(ledger) == 40

    ledger.do(funding.reverse_top_up, "pi_1", "paid back by transfer")
    receive(ledger, won, dispute(4000, "funds_reinstated", "won", day=1), refund(1100))
    assert read_net_balance(ledger) == 0


def test_money_that_a_credit_note_returns_without_a_refund_is_left_to_a_person(ledger):
    to_balance = event("credit_note.created", id="cn_1", invoice="in_1", customer_balance_transaction="cbtxn_1")
    refunded = event("credit_note.created", id="cn_2", invoice="in_1", refunds=[{"refund": "re_1"}])
    assert receive(ledger, to_balance, refunded) == ["kept", "ignored"]


@pytest.mark.parametrize(
    "malformed",
    [
        checkout(500, total_details={"amount_tax": "much"}),
        checkout(-500),
        checkout(500, currency=None),
        event("invoice.paid", id="in_1", subscription="sub_1", **NAMED),
        invoice(1, 0, Line("small", 1000, end_day=30, quantity=-1), **NAMED),
        invoice(1, 0, Line("small", 1000, end_day=30), Line("other", 500, end_day=30), **NAMED),
    ],
)
def test_a_payment_that_cannot_be_read_is_kept(ledger, malformed):
    assert receive(ledger, malformed) == ["kept"]
    assert read_net_balance(ledger) == 0


def test_an_invoice_whose_lines_are_cut_off_is_booked_for_the_credit_that_a_person_gives(ledger):
    long_invoice = invoice(1, 0, Line("small", 1000, end_day=30), total=4000, amount_paid=4000, **NAMED)
    long_invoice["data"]["object"]["lines"]["has_more"] = True
    assert receive(ledger, long_invoice) == ["kept"]
    receive(ledger, long_invoice, credit="400.5")
    receive(ledger, refund(2000, "pi_of_1"))
    assert read_net_balance(ledger) == Decimal("200.25")


def test_the_audit_finds_credit_that_the_money_does_not_buy(ledger):
    receive(ledger, checkout(5000), refund(1000))

    def set_refunded(cents):
        ledger.database.write(lambda connection: connection.execute(stripe_losses.update().values(amount=cents)))

    set_refunded(3000)
    assert ledger.differences() == ["Stripe payment pi_1: its credit is 40, but its money buys 20"]
    set_refunded(1000)
