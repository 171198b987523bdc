"""Defines the tables that hold what is known of Stripe's customers, payments and subscriptions.

Amounts of money are integers in Stripe's units, such as cents, and include tax. Amounts of credit are decimals.
"""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, Table, Text

from ledger.columns import AnyText, Moment, Money
from ledger.schema.base import metadata, required

# Which account each of Stripe's customers pays for.
stripe_customers = Table(
    "stripe_customers",
    metadata,
    Column("id", AnyText, primary_key=True),
    required("account", AnyText),
    required("linked_at", Moment),
    Index("stripe_customers_account", "account"),
)

# The paid Checkouts and invoices that have been booked.
stripe_payments = Table(
    "stripe_payments",
    metadata,
    # The id of a Checkout's payment intent, or of an invoice.
    Column("id", AnyText, primary_key=True),
    required("account", AnyText),
    # Whether the account is only that of the customer's link, so that the subscription's Checkout may yet overrule it.
    required("is_presumed", Boolean),
    # The kind and the ref of its lot, and the credit that the lot was given. There is no lot if that is zero.
    required("kind", Text),
    required("ref", AnyText),
    required("credit", Money),
    # How much of that credit the money no longer buys, and how much a person has taken back. The larger one counts.
    required("reversed", Money),
    required("reversed_by_hand", Money),
    Column("subscription", AnyText),
    # An account's invoices in one currency share the customer's balance at Stripe. It is null for a Checkout.
    Column("currency", AnyText),
    # Stripe's time of the payment, which is in whole seconds. Within a second, the order of booking counts.
    required("created_at", Moment),
    required("position", BigInteger),
    # What was billed, which may be negative, and what was paid. The customer's balance made up the difference.
    required("total", BigInteger),
    required("paid", BigInteger),
    Index("stripe_payments_account", "account", "currency"),
    Index("stripe_payments_subscription", "subscription"),
)

# The lines of the booked invoices.
stripe_lines = Table(
    "stripe_lines",
    metadata,
    Column("payment", AnyText, primary_key=True),
    Column("position", Integer, primary_key=True),
    # A line either sells credit, or returns the unused time of a line that did.
    required("is_return", Boolean),
    # Whether it is known not to be a proration.
    required("is_whole_period", Boolean),
    # It is null on a line from a storage format that did not record it.
    Column("price", AnyText),
    # The line's period, in Unix time.
    required("starts", BigInteger),
    required("ends", BigInteger),
    # The money that was charged or returned, after discounts. It is never negative.
    required("amount", BigInteger),
    # The same without tax. It is null on a line from a storage format that did not record it.
    Column("net_amount", BigInteger),
    required("credit", Money),
)

# The other ids by which events name a payment: its payment intents, its charges, and the invoice of a Checkout.
stripe_aliases = Table(
    "stripe_aliases",
    metadata,
    Column("id", AnyText, primary_key=True),
    required("payment", AnyText),
)

# The money that a payment has lost: to each dispute, to the refunds of each charge, and to credit notes.
stripe_losses = Table(
    "stripe_losses",
    metadata,
    Column("payment", AnyText, primary_key=True),
    Column("id", AnyText, primary_key=True),
    required("amount", BigInteger),
    # `losses.Stage` lists the stages. In some of them the money is not lost.
    required("stage", Text),
    # Stripe's time of the event that set `stage`.
    required("as_of", Moment),
)

# What one of each price costs, as far as events have shown it.
stripe_prices = Table(
    "stripe_prices",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("currency", AnyText, primary_key=True),
    required("amount", BigInteger),
)

# Subscriptions that are paid at Stripe.
stripe_subscriptions = Table(
    "stripe_subscriptions",
    metadata,
    Column("id", AnyText, primary_key=True),
    required("account", AnyText),
    # The credit for one period.
    required("plan", Money),
    # Stripe's time of the event that set `plan`. An older event that arrives later does not change the plan.
    required("as_of", Moment),
    required("ended", Boolean),
    # The same for the event that named `account`. It is null while the account is only that of the customer's link.
    Column("named_at", Moment),
    # The end of the period that its latest invoice paid for. It is null until one has been paid.
    Column("paid_until", Moment),
    Index("stripe_subscriptions_account", "account"),
)

# Stripe's events that could not be applied yet, such as a refund that arrived before its payment.
stripe_events = Table(
    "stripe_events",
    metadata,
    Column("id", AnyText, primary_key=True),
    required("type", AnyText),
    required("received_at", Moment),
    required("problem", AnyText),
    required("body", Text),
)
