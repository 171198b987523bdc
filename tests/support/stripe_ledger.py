"""Passes Stripe's events to a test's ledger, and reads what they did."""

from decimal import Decimal

import pytest

from ledger.stripe import events
from ledger.stripe.objects import CreditRates

PLANS = {"small": 100, "large": 300, "yearly": 1200}
POSTGRES_IS_SLOW = pytest.mark.parametrize(
    "database_url", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)], indirect=True
)
"""Leaves the run on PostgreSQL to the slow suite."""


def receive(ledger, *stripe_events, account=None, credit=None, table=None, keep_unnamed=False):
    """Pass events to the ledger, and return what became of each. `table` is the setting TASKMETER_STRIPE_CREDITS."""
    table = PLANS if table is None else table
    rates = CreditRates({name: Decimal(amount) for name, amount in table.items()}, keep_unnamed)
    credit = None if credit is None else Decimal(credit)
    return [
        ledger.database.write(events.receive_event, stripe_event, rates, ledger.now, account, credit).result
        for stripe_event in stripe_events
    ]


def read_net_balance(ledger, account="acme"):
    balance, unpaid = ledger.figures("balance", "unpaid", account=account)
    return balance - unpaid


def list_problems(ledger):
    return [kept_event.problem for kept_event in ledger.database.read(events.list_kept_events)]
