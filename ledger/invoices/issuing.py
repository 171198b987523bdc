"""Issues invoices, and works out what is still owed on each.

Credit pays the oldest debt first. So what an account owes belongs to its latest months, and no payment need name an
invoice.
"""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from pydantic import ConfigDict, Field
from sqlalchemy import Connection, Row, func, select

from ledger.accounts import queries as account_queries
from ledger.accounts.journal import USAGE_KINDS, open_account_journal
from ledger.columns import money_sum
from ledger.schema import day_sums, invoices
from pricing import money
from pricing.common import timestamps
from pricing.common.results import Amount, Payable, Result, Timestamp
from pricing.errors import Refused
from pricing.money import ZERO

INVOICED = day_sums.c.kind.in_((*USAGE_KINDS, "adjustment"))
"""Selects the rollups of the entries that go on an invoice."""

InvoiceStatus = Literal["draft", "open", "overdue", "paid", "closed"]

_InvoiceRow = Row[*tuple[Any, ...]]


class Issuer(NamedTuple):
    """Who issues invoices, and how long they give to pay."""

    details: str | None = None
    """The issuer's name and address."""
    due_days: int = 30


class InvoiceHead(Result):
    """An invoice without its lines. A draft shows what it would ask for if it were issued now."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    account: str
    month: str
    closed: bool
    currency: str | None
    total: Amount
    status: InvoiceStatus = Field(description="`closed` has no number")
    number: int | None = None
    issuer: str | None = None
    customer: str | None = None
    issued_at: Timestamp | None = None
    due_at: Timestamp | None = None
    credit_applied: Amount | None = None
    rounding: Amount | None = None
    amount_due: Payable | None = Field(
        default=None, description="total − creditApplied + rounding, to the currency's smallest coin"
    )
    amount_remaining: Payable | None = None
    earlier_unpaid: Amount | None = None


def has_month_ended(month: str, now: datetime) -> bool:
    _, end = timestamps.month_range(month)
    return end <= now


def require_month_ended(month: str, now: datetime) -> None:
    if not has_month_ended(month, now):
        raise Refused(f"{month} has not ended, so it cannot be closed")


class MonthlyDebts:
    """One account's total for each month, and how much of each is still owed."""

    def __init__(self, connection: Connection, name: str, now: datetime) -> None:
        self._now = now
        self._account = account_queries.get_account(connection, name, now)
        self._closed_through = self._account.closed_month or ""
        invoice_rows = connection.execute(select(invoices).where(invoices.c.account == name))
        self._invoice_rows = {row.month: row for row in invoice_rows}

        self.totals: dict[str, Decimal] = {month: row.total for month, row in self._invoice_rows.items()}
        open_months = (
            select(day_sums.c.month, money_sum(day_sums.c.house))
            .where(day_sums.c.account == name, day_sums.c.month > self._closed_through, INVOICED)
            .group_by(day_sums.c.month)
        )
        for month, total in connection.execute(open_months):
            self.totals[month] = total

    def _find_issued_invoice(self, month: str) -> _InvoiceRow | None:
        """Return a month's invoice. A month that was closed before invoices had numbers has a row, but no invoice."""
        row = self._invoice_rows.get(month)
        return row if row and row.number else None

    def _get_amount_asked(self, month: str) -> Decimal:
        """Return the most that can be owed for a month."""
        issued = self._find_issued_invoice(month)
        amount: Decimal = issued.amount_due if issued else self.totals.get(month, ZERO)
        return max(amount, ZERO)

    def _compute_owed_through(self, month: str) -> Decimal:
        """Return what is owed for a month and all months before it."""
        asked_later = sum(self._get_amount_asked(other_month) for other_month in self.totals if other_month > month)
        return max(self._account.unpaid - asked_later, ZERO)

    def compute_owed(self, month: str) -> Decimal:
        return min(self._compute_owed_through(month), self._get_amount_asked(month))

    def build_head(self, month: str, draft_issuer: str | None = None) -> InvoiceHead:
        """Return a month's invoice without its lines. An issued invoice keeps its own issuer."""
        is_closed = month <= self._closed_through
        head = InvoiceHead(
            account=self._account.name,
            month=month,
            closed=is_closed,
            currency=self._account.currency,
            total=self.totals.get(month, ZERO),
            status="closed" if is_closed else "draft",
        )
        issued = self._find_issued_invoice(month)
        if is_closed and not issued:
            return head

        owed = self.compute_owed(month)
        amount_remaining = money.payable(owed, head.currency)
        if issued:
            amount_due = money.payable(issued.amount_due, head.currency)
            credit_applied = issued.credit_applied
            details = {
                "status": self._get_payment_status(issued.due_at, amount_remaining),
                "number": issued.number,
                "issuer": issued.issuer,
                "customer": issued.customer,
                "issued_at": issued.closed_at,
                "due_at": issued.due_at,
            }
        else:
            amount_due = amount_remaining
            credit_applied = head.total - owed
            details = {"issuer": draft_issuer, "customer": self._account.details or self._account.name}
        amounts = {
            "credit_applied": credit_applied,
            "rounding": amount_due - head.total + credit_applied,
            "amount_due": amount_due,
            "amount_remaining": amount_remaining,
            "earlier_unpaid": self._compute_owed_through(month) - owed,
        }
        return head.model_copy(update=details | amounts)

    def _get_payment_status(self, due_at: datetime, amount_remaining: Decimal) -> InvoiceStatus:
        if not amount_remaining:
            return "paid"
        return "overdue" if self._now > due_at else "open"


def issue_invoices(connection: Connection, name: str, month: str, now: datetime, issuer: Issuer | None = None) -> None:
    """Issue an account's invoice for a month, after those of its earlier open months, and close them for good.

    What is charged for a closed month later goes on the next open one.
    """
    require_month_ended(month, now)
    issuer = issuer or Issuer()
    with open_account_journal(connection, now, name):
        pass  # Opening the journal writes the grants that have fallen due. Its lock lasts until the commit.
    debts = MonthlyDebts(connection, name, now)

    with open_account_journal(connection, now, name) as (journal, account):
        closed_through = account.closed_month or ""
        months_to_close = sorted(other for other in {month, *debts.totals} if closed_through < other <= month)
        # A number is taken in the transaction that uses it, so none is lost. The unique index settles a race.
        last_number = connection.scalar(select(func.max(invoices.c.number))) or 0
        for number, closing_month in enumerate(months_to_close, start=last_number + 1):
            total = debts.totals.get(closing_month, ZERO)
            owed = debts.compute_owed(closing_month)
            amount_due = money.payable(owed, journal.get_currency(account))
            if amount_due != owed:
                journal.post(name, "rounding", owed - amount_due, month=closing_month, note=f"of invoice {number}")
            row = {
                "account": name,
                "month": closing_month,
                "number": number,
                "closed_at": now,
                "total": total,
                "credit_applied": total - owed,
                "amount_due": amount_due,
                "due_at": now + timedelta(days=issuer.due_days),
                "issuer": issuer.details,
                "customer": account.details or name,
            }
            connection.execute(invoices.insert(), row)
            account.closed_month = closing_month
