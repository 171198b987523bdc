"""Defines the tables of issued invoices, and of the running sums behind their lines."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, Table, Text, false

from ledger.columns import AnyText, Exact, Moment, Money
from ledger.schema.base import aggregate, metadata, required

# A rollup of the lines of charges, from which invoices are made.
line_sums = Table(
    "line_sums",
    metadata,
    Column("id", Text, primary_key=True),
    required("account", AnyText),
    required("month", Text),
    required("model", AnyText),
    # The line's `feeItemCode`.
    required("item", AnyText),
    # Whether `item` is the name that the price book gives the item.
    Column("is_named", Boolean, nullable=False, server_default=false()),
    # The unit price. It is null for a plain amount, and in the months that were closed before storage format 0006.
    Column("rate", Exact),
    Column("per", Exact),
    aggregate("quantity", Exact, "decimal_sum"),
    # The list price, and what was charged after the billing rate and the discount.
    aggregate("list_amount", Exact, "decimal_sum"),
    aggregate("amount", Exact, "decimal_sum"),
    Index("line_sums_month", "account", "month"),
)

# The invoices that have been issued, which triggers keep append-only. Their lines are read from the rollups.
invoices = Table(
    "invoices",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("month", Text, primary_key=True),
    # Reissuing adds the month's next edition. All editions but the latest are void.
    Column("edition", Integer, primary_key=True),
    required("closed_at", Moment),
    required("total", Money),
    # The remaining columns are null on a month that storage format 0001 closed. Numbers have no gaps.
    Column("number", BigInteger),
    Column("due_at", Moment),
    # The part of the total that credit had paid, and the rest, rounded to an amount that can be paid.
    Column("credit_applied", Money),
    Column("amount_due", Money),
    # The names and addresses of both parties as they were when the invoice was issued.
    Column("issuer", AnyText),
    Column("customer", AnyText),
    # Why the edition before this one was voided, and the name of the API key that issued this one.
    Column("reason", AnyText),
    Column("made_by", AnyText),
    # The store's time zone when the invoice was issued. It is null in storage formats that did not record it.
    Column("time_zone", Text),
    # The later month whose issuing also issued this one.
    Column("issued_with", Text),
    Index("invoices_number", "number", unique=True),
)
