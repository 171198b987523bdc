"""Tests that later events still work for the Stripe payments of a store in storage format 0005.

In the dump, the account `payer` has bought 20 credits with `pi_1` and had a quarter refunded. It also paid $10 for a
month of `price_basic`, which granted 10.
"""

import json
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from ledger.database import Database
from pricing.common import timestamps
from tests.support.ledger import Ledger
from tests.support.stripe import Line, checkout, dispute, invoice, refund
from tests.support.stripe_ledger import read_net_balance, receive

DUMP = Path(__file__).parents[1] / "released" / "0005.sqlite.sql"
TABLE = {"price_basic": 10, "price_plus": 30}
CREDIT_AT_FIRST = 15 + 10


@pytest.fixture
def restore(tmp_path):
    """Yield a function that restores the dump, changes it with some SQL, and returns a ledger on it."""
    with ExitStack() as stack:

        def restore_dump(changes=""):
            with closing(sqlite3.connect(tmp_path / "old.db")) as store:
                store.executescript(DUMP.read_text() + changes)
            ledger = Ledger(stack.enter_context(closing(Database(f"sqlite:///{tmp_path}/old.db"))), book=None)
            ledger.now = timestamps.parse_timestamp(json.loads(DUMP.with_suffix(".json").read_text())["now"])
            return ledger

        yield restore_dump


def deliver(ledger, *stripe_events):
    """Deliver events that must all be placed, and return the credit that they have added to `payer`."""
    assert set(receive(ledger, *stripe_events, table=TABLE)) == {"placed"}
    return read_net_balance(ledger, "payer") - CREDIT_AT_FIRST


def test_old_payments_are_repeated_refunded_and_prorated(restore):
    ledger = restore()
    repeats = [checkout(2000, client_reference_id="payer"), refund(500), invoice(1, 0, ("price_basic", 1000, 30))]
    assert deliver(ledger, *repeats) == 0
    assert deliver(ledger, refund(800)) == -3

    unused = Line("price_basic", -500, end_day=30, proration="unused")
    remaining = Line("price_plus", 1500, end_day=30, proration="remaining", unit_cents=3000)
    assert deliver(ledger, invoice(2, 15, unused, remaining)) == -3 - 5 + 15
    assert deliver(ledger, refund(1000, "pi_of_1")) == -3 - 5 + 15 - 10
    assert ledger.differences() == []


def test_an_old_open_dispute_is_told_from_a_new_one_and_can_be_won(restore):
    ledger = restore("UPDATE stripe_payments SET refunded = 0, disputed = 500 WHERE id = 'pi_1';")
    assert deliver(ledger, dispute(300, "created", "needs_response", dispute_id="dp_2")) == -3
    assert deliver(ledger, dispute(500, "updated", "under_review")) == -3
    assert deliver(ledger, dispute(500, "closed", "won")) == -3 + 5
    assert ledger.differences() == []


def test_a_test_sale_waits_for_a_person_while_the_mode_of_the_old_payments_is_unknown(restore):
    ledger = restore()
    first, second = (
        checkout(100, name, client_reference_id="payer") | {"livemode": False} for name in ("pi_8", "pi_9")
    )
    assert receive(ledger, first) == ["kept"]
    receive(ledger, first, account="payer")
    assert deliver(ledger, second) == 2
