"""Defines the tables that link Stripe's customers, payments and subscriptions to accounts."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Table, Text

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

# Payments at Stripe that have been booked, and how much of each has been taken back.
stripe_payments = Table(
    "stripe_payments",
    metadata,
    # The id of a payment intent, or of a subscription's invoice. It is also the `ref` of the payment's entry.
    Column("id", AnyText, primary_key=True),
    # The payment intent, by which a refund or a dispute names the payment.
    Column("intent", AnyText),
    required("account", AnyText),
    # The credit that the payment bought, and the part of it that has been reversed.
    required("credit", Money),
    required("reversed", Money),
    # These three are in Stripe's units, such as cents.
    required("paid", BigInteger),
    required("refunded", BigInteger),
    required("disputed", BigInteger),
    required("dispute_closed", Boolean),
    Index("stripe_payments_intent", "intent"),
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
    # A JSON object of what each period has been granted, by the time at which the period ends.
    required("periods", Text),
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
