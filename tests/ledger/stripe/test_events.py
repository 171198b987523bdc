"""Stripe's events repeat and come in any order."""

import random
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from ledger.accounts import funding
from ledger.stripe import events
from ledger.stripe.objects import Credits
from tests.support.stripe import checkout, dispute, event, invoice, refund, subscription

PLANS = {"small": 100, "large": 300}
LINK = checkout(0, None, mode="subscription", subscription="sub_1")


@pytest.fixture(autouse=True)
def acme(ledger):
    ledger.open()


def send(ledger, *sent, account=None, **table):
    credits = Credits({name: Decimal(each) for name, each in (table or PLANS).items()})
    return [ledger.database.write(events.receive, each, credits, ledger.now, account)["result"] for each in sent]


def worth(ledger, account="acme"):
    balance, unpaid = ledger.figures("balance", "unpaid", account=account)
    return balance - unpaid


def problems(ledger):
    return [each["problem"] for each in ledger.database.read(events.kept)]


def renamed(value, suffix):
    """The same history for another account."""
    if isinstance(value, dict):
        return {name: renamed(each, suffix) for name, each in value.items()}
    if isinstance(value, list):
        return [renamed(each, suffix) for each in value]
    is_id = isinstance(value, str) and value.startswith(("evt_", "pi_", "cs_", "ch_", "in_", "sub_", "cus_", "acme"))
    return f"{value}-{suffix}" if is_id else value


UPGRADE = [("small", -500, 30), ("large", 1500, 30)]
HISTORIES = {
    "two refunds": ([checkout(5000), refund(1000), refund(1500)], 35),
    "a bank debit": ([checkout(5000, payment_status="unpaid"), checkout(5000, kind="async_payment_succeeded")], 50),
    "a lost dispute": (
        [checkout(5000), dispute(5000, "created", "needs_response"), dispute(5000, "closed", "lost")],
        0,
    ),
    "a won dispute": (
        [checkout(5000), refund(1000), dispute(4000, "created", "needs_response"), dispute(4000, "closed", "won")],
        40,
    ),
    "a linked customer": ([checkout(500), checkout(700, "pi_2", client_reference_id=None), refund(700, "pi_2")], 5),
    "an upgrade": (
        [
            *(LINK, subscription("created", 0, "small"), invoice(1, 0, ("small", 1000, 30))),
            invoice(1, 0, ("small", 1000, 30), kind="payment_succeeded"),
            *(subscription("updated", 15, "large"), invoice(2, 15, *UPGRADE), invoice(3, 30, ("large", 3000, 60))),
            subscription("deleted", 60, "large"),
        ],
        600,
    ),
    "a refunded invoice": (
        [
            *(LINK, invoice(1, 0, ("small", 1000, 30), newer=True), refund(250, "pi_9")),
            event("invoice_payment.paid", invoice="in_1", payment={"payment_intent": "pi_9"}),
        ],
        75,
    ),
}


@pytest.mark.parametrize(("history", "expected"), HISTORIES.values(), ids=HISTORIES)
def test_order_and_repeats_do_not_matter(ledger, history, expected):
    choose = random.Random(1)
    orders = [history, history[::-1], *(choose.sample(history * 2, 2 * len(history)) for _ in range(3))]
    for number, order in enumerate(orders):
        ledger.open(f"acme-{number}")
        send(ledger, *renamed(order, number))
        assert (worth(ledger, f"acme-{number}"), problems(ledger)) == (expected, []), number


def test_events_of_one_payment_at_the_same_time(ledger):
    sent = [each for n in range(6) for each in (refund(100, f"pi_{n}"), checkout(500, f"pi_{n}"))] * 2
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: send(ledger, each), sent))
    assert (worth(ledger), problems(ledger)) == (6 * 4, [])


@pytest.mark.parametrize(
    ("fields", "table", "expected"),
    [
        ({"total_details": {"amount_tax": 200}}, {}, 10),
        ({"client_reference_id": None, "metadata": {"account": "acme"}}, {}, 12),
        ({"currency": "eur"}, {"eur": "1.25"}, 15),
        ({"currency": "jpy"}, {"jpy": "0.01"}, 12),
        ({"currency": "vnd", "metadata": {"price": "pack"}}, {"pack": 500}, 500),
    ],
)
def test_what_a_checkout_buys(ledger, fields, table, expected):
    assert send(ledger, checkout(1200, **fields), **table) == ["placed"]
    assert worth(ledger) == expected
    send(ledger, refund(600))
    assert worth(ledger) == Decimal(expected) / 2


def test_what_cannot_be_placed_is_kept_until_it_can(ledger):
    nobody = checkout(100, "pi_1", client_reference_id=None)
    unknown, foreign = checkout(200, "pi_2", client_reference_id="ACME"), checkout(400, "pi_3", currency="eur")
    assert send(ledger, nobody, unknown, foreign, event("product.created")) == ["kept"] * 3 + ["ignored"]
    assert worth(ledger) == 0 and "TASKMETER_STRIPE_CREDITS" in problems(ledger)[2]
    assert send(ledger, unknown, account="acme") == ["placed"]  # That links the customer, which places the first.
    assert send(ledger, foreign, eur=2) == ["placed"]
    assert (worth(ledger), problems(ledger)) == (1 + 2 + 8, [])


def test_a_refund_of_spent_credit_is_owed_and_is_not_taken_twice(ledger):
    send(ledger, checkout(1000))
    ledger.spend(1, 8)
    ledger.do(funding.reverse_top_up, "pi_1", "the bank wrote")
    send(ledger, refund(1000), dispute(1000, "created", "needs_response"))
    assert ledger.figures("balance", "unpaid", "spent") == (0, 8, 8)


def test_the_clock_grants_nothing_and_a_smaller_plan_caps_the_credit(ledger):
    send(ledger, LINK, subscription("created", 0, "large"), invoice(0, 0, ("large", 3000, 30), kind="payment_failed"))
    assert worth(ledger) == 0
    send(ledger, *(invoice(n + 1, 30 * n, ("large", 3000, 30 * n + 30)) for n in range(5)), checkout(700))
    ledger.wait(days=200)
    assert worth(ledger) == 4 * 300 + 7
    send(ledger, subscription("updated", 140, "small"), subscription("updated", 130, "large"))
    assert worth(ledger) == 4 * 100 + 7
    send(ledger, subscription("deleted", 150, "small"), subscription("updated", 149, "small"))
    assert worth(ledger) == 407 and ledger.account()["subscription"] is None


def test_with_no_table_a_subscription_grants_what_was_paid(ledger):
    taxed = invoice(1, 0, ("any", 2000, 30), amount_paid=2400, total_excluding_tax=2000)
    send(ledger, LINK, invoice(0, 0, ("any", 0, 7)), taxed, invoice(2, 15, ("any", -1000, 30), ("more", 2500, 30)))
    assert worth(ledger) == 20 + 15
