"""Checks issued invoices against the entries, and that every debt is on exactly one invoice or not yet invoiced."""

from collections.abc import Iterator
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, ScalarSelect, and_, exists, select

from ledger.accounts import queries as account_queries
from ledger.audit.differences import Difference, describe_mismatch
from ledger.columns import money_sum
from ledger.database.bulk import stream_rows
from ledger.invoices.heads import INVOICED
from ledger.schema import accounts, day_sums, invoices
from pricing import money
from pricing.money import ZERO


def check_invoices(connection: Connection) -> Iterator[Difference]:
    yield from _check_totals(connection)
    yield from _check_numbers_and_amounts_due(connection)
    yield from _check_closed_months(connection)
    yield from _check_invoiced_debts(connection)


def _name_invoice(account: str, month: str) -> str:
    return f"invoice {account} {month}"


def _sum_invoice(kinds: ColumnElement[bool]) -> ScalarSelect[Decimal]:
    """Build a subquery that sums some kinds of an invoice's entries.

    It reads the daily rollups, which `rollup_checks` compares with the entries.
    """
    of_invoice = (day_sums.c.account == invoices.c.account, day_sums.c.month == invoices.c.month)
    return select(money_sum(day_sums.c.house)).where(*of_invoice, kinds).scalar_subquery()


def _check_totals(connection: Connection) -> Iterator[Difference]:
    query = select(invoices.c.account, invoices.c.month, invoices.c.total, _sum_invoice(INVOICED))
    for account, month, total, recomputed in stream_rows(connection, query):
        if total != recomputed:
            problem = describe_mismatch("total", total, "its entries sum to", recomputed)
            yield Difference(_name_invoice(account, month), problem)


def _check_numbers_and_amounts_due(connection: Connection) -> Iterator[Difference]:
    """Check that numbers have no gap, and that each amount due follows from the invoice's other figures."""
    rounding = _sum_invoice(day_sums.c.kind == "rounding").label("rounding")
    first = invoices.alias("first_edition")
    is_first = and_(first.c.account == invoices.c.account, first.c.month == invoices.c.month, first.c.edition == 1)
    query = (
        select(invoices, rounding, first.c.amount_due.label("first_amount_due"))
        .outerjoin_from(invoices, first, is_first)
        .where(invoices.c.number.is_not(None))
        .order_by(invoices.c.number)
    )
    previous_number = 0
    for invoice in stream_rows(connection, query):
        subject = _name_invoice(invoice.account, invoice.month)
        if invoice.number != previous_number + 1:
            yield Difference(subject, f"its number is {invoice.number}, and the one before it is {previous_number}")
        previous_number = invoice.number

        expected_by_source = {
            "its total, credit and rounding give": money.add(
                money.add(invoice.total, invoice.credit_applied.copy_negate()), invoice.rounding
            ),
            "the invoice that it replaces asked for": invoice.first_amount_due,
        }
        for source, expected in expected_by_source.items():
            if invoice.amount_due != expected:
                yield Difference(subject, describe_mismatch("amountDue", invoice.amount_due, source, expected))


def _check_closed_months(connection: Connection) -> Iterator[Difference]:
    """Check that every closed month with entries has an invoice, and that no open month has one."""
    has_invoice = exists().where(invoices.c.account == day_sums.c.account, invoices.c.month == day_sums.c.month)
    closed_without_invoice = (
        select(day_sums.c.account, day_sums.c.month)
        .join_from(day_sums, accounts, accounts.c.name == day_sums.c.account)
        .where(INVOICED, day_sums.c.month <= accounts.c.closed_month, ~has_invoice)
        .distinct()
    )
    for account, month in stream_rows(connection, closed_without_invoice):
        yield Difference(_name_invoice(account, month), "its month is closed and has entries, but it is missing")

    invoiced_but_open = (
        select(invoices.c.account, invoices.c.month)
        .join_from(invoices, accounts, accounts.c.name == invoices.c.account)
        .where(accounts.c.closed_month.is_(None) | (invoices.c.month > accounts.c.closed_month))
    )
    for account, month in stream_rows(connection, invoiced_but_open):
        yield Difference(_name_invoice(account, month), "it is issued, but its month is open")


def _check_invoiced_debts(connection: Connection) -> Iterator[Difference]:
    """Check that no closed month has a debt above what its invoice asked for, since no invoice would ask for that."""
    query = select(accounts.c.name, accounts.c.closed_month).where(accounts.c.closed_month.is_not(None))
    for name, closed_month in stream_rows(connection, query):
        for month, debt in account_queries.read_debts(connection, name).items():
            if month <= closed_month and debt > (asked := _read_amount_asked(connection, name, month)):
                problem = describe_mismatch("its debt", debt, "it asked for", asked)
                yield Difference(_name_invoice(name, month), problem)


def _read_amount_asked(connection: Connection, name: str, month: str) -> Decimal:
    """Return a closed month's amount due. A month that was closed without a number asked for its total."""
    query = select(invoices).where(invoices.c.account == name, invoices.c.month == month)
    invoice = connection.execute(query).first()
    if invoice is None:
        return ZERO
    asked: Decimal = invoice.amount_due if invoice.number else invoice.total
    return asked
