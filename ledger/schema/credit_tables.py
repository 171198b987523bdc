"""Defines the tables that say which credit paid for what. `ledger.accounts.lots` has their rules.

The account's lock guards their rows. Unlike the journal, they change when an earlier debit is corrected.
"""

from sqlalchemy import BigInteger, Boolean, Column, Index, Table, Text

from ledger.columns import AnyText, Moment, Money, MoneyByMonth
from ledger.schema.base import metadata, partial_index, required

# Each top-up, promotional credit, grant and credit by adjustment.
lots = Table(
    "lots",
    metadata,
    Column("account", AnyText, primary_key=True),
    # The step whose event brought the lot.
    Column("number", BigInteger, primary_key=True),
    required("kind", Text),
    # The face value. For a grant, it is what was due before the cap cut it.
    required("amount", Money),
    required("created_at", Moment),
    Column("currency", AnyText),
    Column("ref", AnyText),
    # The lot's own expiry. That of its account may come sooner.
    Column("expires_at", Moment),
    # Whether it pays what was owed before it came, or only later debits.
    required("pays_debts", Boolean),
    # What it paid of the debts of closed months when it came. Taking it back opens those invoices again.
    required("paid_invoices", MoneyByMonth),
    # The sums of its allocations, and whether they leave any of it. They lack the account's `recent_debits`.
    required("spent", Money),
    required("lost", Money),
    required("taken_back", Money),
    required("is_open", Boolean),
    # The step in which it lapsed, if any of it was left then.
    Column("lapsed_in", BigInteger),
    Index("lots_open", "account", "is_open", "number"),
    partial_index("lots_ref", "ref", where="ref IS NOT NULL"),
    partial_index("lots_one_top_up", "ref", where="kind IN ('topup', 'promotional')", unique=True),
    partial_index("lots_expiry", "account", "expires_at", where="expires_at IS NOT NULL"),
)

# An account's history. Each row is one step: some debits, and the event that came after them.
credit_events = Table(
    "credit_events",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("step", BigInteger, primary_key=True),
    # The sum of the step's debits, as they stand after refunds and corrections.
    required("debits", Money),
    # The highest id that any entry had when the step ended. It tells which step an entry was posted in.
    required("last_entry", BigInteger),
    # `lots.EventKind` lists the kinds, and says what `amount` and `lot` mean for each.
    required("kind", Text),
    required("at", Moment),
    Column("amount", Money),
    Column("lot", BigInteger),
    # For a cap, whether only granted credit counts towards it.
    required("grants_only", Boolean),
    # These follow from the steps so far: the debt when the step began, and what the event added to balance less debt.
    required("unpaid_before", Money),
    required("change", Money),
    Index("credit_events_entry", "account", "last_entry", "step"),
    Index("credit_events_at", "account", "at"),
)

# What each lot was used for in each step. Lots pay a step's debits in the order of both, and debts the oldest first.
allocations = Table(
    "allocations",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("step", BigInteger, primary_key=True),
    Column("lot", BigInteger, primary_key=True),
    # `lots.Purpose` lists the purposes.
    Column("purpose", Text, primary_key=True),
    required("amount", Money),
)
