"""Tests that a Stripe subscription gives the credit that its net money buys, however its plan changes."""

import pytest

from tests.support.stripe import Line, checkout, dispute, invoice, refund, subscription
from tests.support.stripe_ledger import POSTGRES_IS_SLOW, list_problems, read_net_balance, receive

pytestmark = POSTGRES_IS_SLOW

MONTH = Line("small", 1000, end_day=30, proration=False)
YEAR = Line("yearly", 12_000, end_day=360, proration=False)


@pytest.fixture(autouse=True)
def acme(ledger):
    ledger.open()
    receive(ledger, checkout(0, None, mode="subscription", subscription="sub_1"))


def return_unused(line, cents=None):
    return line._replace(cents=-(line.cents if cents is None else cents), proration="unused", discount=0)


@pytest.mark.parametrize("newer", [False, True])
def test_switching_between_a_month_and_a_year_gives_nothing_more(ledger, newer):
    receive(ledger, invoice(0, 0, MONTH, newer=newer))
    for switch in range(3):
        paid = 0 if switch else 11_000
        receive(ledger, invoice(f"{switch}a", 0, return_unused(MONTH), YEAR, amount_paid=paid, newer=newer))
        assert read_net_balance(ledger) == 1200
        receive(ledger, subscription("updated", 0, "small"))
        receive(ledger, invoice(f"{switch}b", 0, return_unused(YEAR), MONTH, newer=newer))
        assert read_net_balance(ledger) == 100


def test_switching_gives_nothing_more_with_a_coupon_for_everything(ledger):
    month = MONTH._replace(discount=1000)
    year = YEAR._replace(discount=12_000)
    receive(ledger, invoice(1, 0, month), invoice(2, 15, return_unused(month, 0), year._replace(end_day=375)))
    assert read_net_balance(ledger) == 50 + 1200


def test_a_switch_waits_for_the_invoices_before_it_so_that_the_cap_cuts_nothing(ledger):
    plans = [(MONTH, YEAR)[day % 2]._replace(end_day=(30, 360)[day % 2] + day) for day in range(5)]
    history = [invoice(0, 0, plans[0])]
    history += [invoice(day, day, return_unused(plans[day - 1]), plans[day]) for day in range(1, 5)]
    receive(ledger, *(history[day] for day in (3, 4, 1, 0, 2)))
    assert read_net_balance(ledger) == 100
    assert list_problems(ledger) == []


def test_an_upgrade_of_a_plan_that_was_never_booked_buys_what_its_own_money_buys(ledger):
    upgrade = invoice(2, 15, return_unused(MONTH, 500), Line("large", 1500, 30, "remaining", unit_cents=3000))
    assert receive(ledger, upgrade) == ["kept"]
    receive(ledger, upgrade, account="acme")
    assert read_net_balance(ledger) == 100


def test_an_upgrade_on_the_last_day_buys_one_day(ledger):
    remaining = Line("large", 100, end_day=30, proration="remaining", unit_cents=3000)
    receive(ledger, invoice(1, 0, MONTH), invoice(2, 29, return_unused(MONTH, 30), remaining))
    assert read_net_balance(ledger) == 100 - 3 + 10


def test_an_upgrade_takes_nothing_back_of_credit_that_a_postpaid_account_has_spent(ledger):
    ledger.open("postpaid", prepaid=False)
    named = {"subscription": "sub_2", "metadata": {"account": "postpaid"}}
    receive(ledger, invoice(1, 0, MONTH, **named))
    ledger.spend(1, 100, "postpaid")
    receive(ledger, invoice(2, 15, return_unused(MONTH, 500), Line("large", 1500, 30, "remaining"), **named))
    assert ledger.figures("balance", "unpaid", account="postpaid") == (100, 0)


def test_a_proration_waits_until_its_price_is_known(ledger):
    first_days = invoice(1, 20, Line("large", 1000, end_day=30, proration="remaining"), newer=True)
    assert receive(ledger, first_days) == ["kept"]
    receive(ledger, subscription("created", 20, "large", unit_cents=3000))
    assert read_net_balance(ledger) == 100
    assert list_problems(ledger) == []


@pytest.mark.parametrize(("price", "expected"), [("small", 100), ("any", 10)])
def test_a_renewal_that_is_paid_from_the_customers_balance_is_granted(ledger, price, expected):
    receive(ledger, invoice(1, 0, Line(price, 1000, end_day=30), amount_paid=0, starting_balance=-5000))
    assert read_net_balance(ledger) == expected


def test_what_a_credit_note_waived_buys_nothing(ledger):
    receive(ledger, invoice(1, 0, MONTH, amount_paid=250, pre_payment_credit_notes_amount=750))
    assert read_net_balance(ledger) == 25


def test_a_plan_that_was_downgraded_unused_and_then_refunded_leaves_no_debt(ledger):
    receive(ledger, invoice(1, 0, YEAR), subscription("updated", 1, "small"))
    assert read_net_balance(ledger) == 400
    receive(ledger, refund(12_000, "pi_of_1"))
    assert ledger.figures("balance", "unpaid") == (0, 0)


def test_money_that_is_returned_and_then_refunded_is_taken_once_and_buys_nothing_later(ledger):
    receive(ledger, invoice(1, 0, YEAR), invoice(2, 0, return_unused(YEAR), MONTH), refund(11_000, "pi_of_1"))
    assert read_net_balance(ledger) == 100

    # The seller has left the refunded money in the customer's balance, which pays the next month.
    receive(ledger, invoice(3, 30, MONTH._replace(end_day=60), amount_paid=0))
    assert read_net_balance(ledger) == 100
    receive(ledger, dispute(1000, "created", "needs_response", "pi_of_1"))
    assert read_net_balance(ledger) == 0


@pytest.mark.parametrize("checkout_is_late", [False, True])
def test_a_subscription_belongs_to_the_account_that_its_checkout_names(ledger, checkout_is_late):
    ledger.open("other")
    history = [
        checkout(0, None, mode="subscription", subscription="sub_2", client_reference_id="other"),
        invoice(1, 0, MONTH, subscription="sub_2"),
        refund(250, "pi_of_1"),
    ]
    receive(ledger, *(history[1:] + history[:1] if checkout_is_late else history))
    receive(ledger, invoice(2, 30, MONTH._replace(end_day=60), subscription="sub_2"), refund(500, "pi_of_1"))
    assert (read_net_balance(ledger), read_net_balance(ledger, "other")) == (0, 150)
    assert ledger.account()["subscription"] is None
    assert ledger.account("other")["subscription"]["every"] == "invoice"


def test_a_presumed_account_does_not_lose_its_own_subscription(ledger):
    ledger.subscribe(10)
    assert receive(ledger, invoice(1, 0, MONTH, subscription="sub_2")) == ["kept"]
    assert ledger.account()["subscription"]["every"] == "month"
