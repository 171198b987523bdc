"""Delivers generated histories of Stripe's shuffled and repeated, and compares the credit with a model.

The model plays Stripe and the seller. It follows money and time in their true order, and reads nothing from the ledger.
Every plan gives ten credits for a dollar, so that it need not know which invoice a credit came from.
"""

import random
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

import pytest

from ledger.accounts import funding
from tests.support.stripe import Line, checkout, dispute, invoice, invoice_payment, refund, subscription
from tests.support.stripe_ledger import POSTGRES_IS_SLOW, list_problems, read_net_balance, receive

pytestmark = POSTGRES_IS_SLOW

CREDIT_PER_CENT = Fraction(1, 10)
PACK_CENTS = 2000
PACK_CREDIT = 250
TABLE = {"usd": 10, "small": 300, "large": 600, "yearly": 3600, "pack": PACK_CREDIT}
# Each price has its cents and its days. A day of any of them costs whole cents, also at half price and with tax.
LISTED_PLANS = {"small": (3000, 30), "large": (6000, 30), "yearly": (36_000, 360)}
UNLISTED_PLANS = {f"other_{price}": terms for price, terms in LISTED_PLANS.items()}


@dataclass
class Charge:
    """Money that a customer has paid."""

    intent: str
    cents: int
    credit: Fraction = Fraction(0)
    cost: int = 0
    """What the time that a subscription's invoice sold costs, less what has been returned of it."""
    refunded: int = 0
    disputed: int = 0
    reversed_by_hand: bool = False

    @property
    def net(self):
        return self.cents - self.refunded - self.disputed


@dataclass
class History:
    """One customer's dealings with Stripe, as events and as the credit that they should leave."""

    generator: random.Random
    account: str
    events: list = field(default_factory=list)
    top_ups: list[Charge] = field(default_factory=list)
    subscription_credit: Fraction = Fraction(0)
    sale_count: int = 0

    def __post_init__(self):
        self.customer = f"cus_{self.account}"
        self.newer = self.generator.random() < 0.5

    @property
    def top_up_credit(self):
        kept = [charge for charge in self.top_ups if not charge.reversed_by_hand]
        return sum(charge.credit * (Fraction(charge.net, charge.cents) if charge.cents else 1) for charge in kept)

    def number_sale(self):
        self.sale_count += 1
        return f"{self.account}_{self.sale_count:02}"

    def buy(self):
        """Buy credit or packs with a Checkout or a one-off invoice, perhaps with a coupon and tax."""
        packs = self.generator.choice([0, 0, 1, 3])
        subtotal = packs * PACK_CENTS or self.generator.randrange(1000, 9000, 100)
        discount = subtotal * self.generator.choice([0, 0, 1, 2]) // 2
        tax = (subtotal - discount) * self.generator.choice([0, 1]) // 5
        number = self.number_sale()
        credit = Fraction(packs * PACK_CREDIT or (subtotal - discount) * CREDIT_PER_CENT)
        charge = Charge(f"pi_of_{number}", subtotal - discount + tax, credit)
        metadata = {"account": self.account}
        if self.generator.random() < 0.3:
            line = Line("pack" if packs else "any", subtotal, 0, False, packs or 1, discount, tax)
            self.add_invoice(number, 0, [line], subscription=None, metadata=metadata)
        else:
            if packs:
                metadata |= {"price": "pack", "quantity": str(packs)}
            fields = {
                "client_reference_id": None,
                "customer": self.customer,
                "metadata": metadata,
                "amount_subtotal": subtotal,
                "total_details": {"amount_discount": discount, "amount_tax": tax},
                "payment_status": "paid" if charge.cents else "no_payment_required",
            }
            self.events.append(checkout(charge.cents, charge.intent, **fields))
        self.top_ups.append(charge)
        self.lose_money(charge)

    def add_invoice(self, number, day, lines, **fields):
        for kind in ("paid", "payment_succeeded"):
            self.events.append(
                invoice(number, day, *lines, kind=kind, newer=self.newer, customer=self.customer, **fields)
            )
        if self.newer:
            self.events.append(invoice_payment(number))

    def lose_money(self, charge):
        """Refund and dispute parts of a charge."""
        for attempt in range(self.generator.choice([0, 0, 1, 2, 3])):
            cents = charge.net // self.generator.choice([1, 2, 3])
            if not cents:
                return
            outcome = self.generator.choice(["refund", "refund", "won", "lost", "under_review", "warning_closed"])
            if outcome == "refund":
                charge.refunded += cents
                self.events.append(refund(charge.refunded, charge.intent))
                continue
            dispute_id = f"dp_{attempt}_{charge.intent}"
            opening = "warning_needs_response" if outcome == "warning_closed" else "needs_response"
            self.events.append(dispute(cents, "created", opening, charge.intent, dispute_id))
            self.events.append(dispute(cents, "updated", outcome, charge.intent, dispute_id, day=9))
            if outcome in ("lost", "under_review"):
                charge.disputed += cents


class Subscription:
    """A subscription that is renewed and changed, and paid from the customer's balance first."""

    def __init__(self, history):
        self.history = history
        self.generator = history.generator
        self.id = f"sub_{history.account}"
        self.plans = self.generator.choice([LISTED_PLANS, LISTED_PLANS, UNLISTED_PLANS])
        self.coupon = self.generator.choice([0, 0, Fraction(1, 2)])
        self.tax_rate = self.generator.choice([0, Fraction(1, 5)])
        self.given_balance = self.generator.choice([0, 0, 2400])
        self.balance = self.given_balance
        self.billed = 0
        self.charges = []
        self.price = None
        self.day = 0
        self.period_end = 0

    def run(self):
        history = self.history
        ids = {"customer": history.customer, "subscription": self.id, "client_reference_id": history.account}
        history.events.append(checkout(0, None, mode="subscription", **ids))
        for _ in range(self.generator.randint(1, 5)):
            self.bill(self.move_to(self.generator.choice(list(self.plans))))
        for charge in self.charges:
            history.lose_money(charge)

        # Lost money is first what the payment had returned to the balance. That costs credit only if it has been used.
        lost = sum(charge.cents - charge.net for charge in self.charges)
        lost_of_balance = sum(
            min(charge.cents - charge.net, max(charge.cents - charge.cost, 0)) for charge in self.charges
        )
        unused = max(sum(charge.cents for charge in self.charges) - self.billed, 0)
        net_money = self.billed - lost + min(lost_of_balance, unused)
        assert net_money <= sum(charge.net for charge in self.charges) + self.given_balance
        # A coupon does not lower the credit of a listed price.
        share_paid = 1 - self.coupon if self.plans is LISTED_PLANS else 1
        history.subscription_credit = net_money * CREDIT_PER_CENT / share_paid / (1 + self.tax_rate)

    def move_to(self, price):
        """Renew the plan or change it within its period, and return the lines of the invoice."""
        lines = []
        if self.price in (None, price) or self.period_end - self.day < 2:
            self.day = self.period_end
        else:
            self.day += self.generator.randint(1, min(self.period_end - self.day - 1, 20))
            lines.append(self.build_line(self.price, self.day - self.period_end, "unused"))
        days = self.plans[price][1]
        if lines and self.plans[self.price][1] == days:
            lines.append(self.build_line(price, self.period_end - self.day, "remaining"))
        else:
            self.period_end = self.day + days
            lines.append(self.build_line(price, days, proration=False))
        self.price = price
        return lines

    def build_line(self, price, days, proration):
        cents, period_days = self.plans[price]
        amount = cents * days // period_days
        discount = int(amount * self.coupon)
        tax = int((amount - discount) * self.tax_rate)
        if proration:  # Stripe takes the coupon off the amount of a proration.
            return Line(price, amount - discount, self.period_end, proration, tax=tax, unit_cents=cents)
        return Line(price, amount, self.period_end, proration, discount=discount, tax=tax, unit_cents=cents)

    def bill(self, lines):
        history = self.history
        *returned, sold = (line.cents - line.discount + line.tax for line in lines)
        if returned:
            self.charges[-1].cost += returned[0]
        total = sold + sum(returned)
        paid = max(total - self.balance, 0)
        self.balance += paid - total
        self.billed += total
        number = history.number_sale()
        discounts = ["di_1"] if self.coupon else []
        history.add_invoice(number, self.day, lines, subscription=self.id, amount_paid=paid, discounts=discounts)
        self.charges.append(Charge(f"pi_of_{number}", paid, cost=sold))
        cents = self.plans[self.price][0]
        history.events.append(
            subscription("updated", self.day, self.price, cents, id=self.id, customer=history.customer)
        )


def generate_history(seed):
    generator = random.Random(seed)
    history = History(generator, f"a{seed}")
    for _ in range(generator.randint(0, 2)):
        history.buy()
    if generator.random() < 0.8:
        Subscription(history).run()
    return history


def check_history(ledger, seed):
    history = generate_history(seed)
    generator = history.generator
    ledger.open(history.account)
    # Credit that is spent at once is never above the cap. A debt that is larger than all grants stands in for that.
    debt = generator.choice([0, 10**6])
    if debt:
        ledger.do(funding.adjust, history.account, -Decimal(debt), "spent", None)

    deliveries = [event | {"livemode": True} for event in history.events]
    deliveries += generator.sample(deliveries, len(deliveries) // 3)
    generator.shuffle(deliveries)
    receive(ledger, *deliveries, table=TABLE)

    test_payment = checkout(999, f"pi_test_{seed}", client_reference_id=history.account) | {"livemode": False}
    reversible = [charge for charge in history.top_ups if charge.credit]
    if deliveries:
        receive(ledger, test_payment, table=TABLE)
    if reversible and generator.random() < 0.5:
        reverse_by_hand(ledger, history, reversible[0])
    receive(ledger, *generator.sample(deliveries, len(deliveries) // 4), table=TABLE)

    assert list_problems(ledger) == [], seed
    credit = Fraction(read_net_balance(ledger, history.account)) + debt
    most = history.top_up_credit + history.subscription_credit
    rounding = Fraction(1, 10**9)
    assert credit <= most + rounding, seed
    if debt or history.subscription_credit == 0:
        assert credit >= most - rounding, seed
    else:
        assert credit >= history.top_up_credit - rounding, seed


def reverse_by_hand(ledger, history, charge):
    """Reverse a top-up as a person would on a bank's letter, and perhaps win the dispute that the letter was about."""
    ref = charge.intent
    if not any(event["data"]["object"].get("id") == f"cs_of_{ref}" for event in history.events):
        ref = ref.replace("pi_of_", "in_")
    ledger.do(funding.reverse_top_up, ref, "the bank wrote")
    charge.reversed_by_hand = not charge.net or history.generator.random() < 0.5
    if not charge.reversed_by_hand:
        stages = [("created", "needs_response"), ("closed", "won")]
        history.generator.shuffle(stages)
        for kind, status in stages:
            receive(ledger, dispute(charge.net, kind, status, charge.intent, "dp_last") | {"livemode": True})


def test_a_few_histories_leave_the_credit_of_the_model(ledger):
    for seed in range(3):
        check_history(ledger, seed)


@pytest.mark.slow
def test_many_histories_leave_the_credit_of_the_model(ledger):
    for seed in range(3, 80):
        check_history(ledger, seed)
