"""Works out an invoice without its lines: its number, what it asks for, and what is still owed on it.

Every debt of an account belongs to one month. What is owed on an invoice is the debt of its month, and nothing else.
"""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

from pydantic import ConfigDict, Field
from sqlalchemy import Connection, Row, select

from ledger.accounts import queries as account_queries
from ledger.accounts.postings import INVOICED_KINDS
from ledger.columns import money_sum
from ledger.schema import day_sums, invoices
from pricing import money
from pricing.common import timestamps
from pricing.common.results import Amount, Payable, Result, Timestamp
from pricing.errors import NotFound, brief
from pricing.money import ZERO

INVOICED = day_sums.c.kind.in_(INVOICED_KINDS)
"""Selects the rollups of the entries that go on an invoice."""

InvoiceStatus = Literal["draft", "open", "overdue", "paid", "closed", "void"]

InvoiceRow = Row[*tuple[Any, ...]]


class VoidedInvoice(Result):
    """An invoice that another has replaced."""

    number: int
    replaced_by: int
    voided_at: Timestamp
    reason: str
    made_by: str | None = Field(description="The key that voided it")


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
    time_zone: str = Field(description="The zone in which its dates are printed")
    replaces: int | None = Field(default=None, description="The number of the void invoice that this one replaces")
    voided: list[VoidedInvoice] = Field(default=[], description="The month's void invoices, the oldest first")
    issued_with: list[str] = Field(
        default=[], description="The earlier months that were issued together with this one, or that would be"
    )

    @property
    def is_credit_note(self) -> bool:
        """Whether it gives money back. One that still asks for a payment is an invoice, whatever its total is."""
        return self.total < 0 and not self.amount_due


def has_month_ended(month: str, now: datetime) -> bool:
    _, end = timestamps.month_range(month)
    return end <= now


class AccountInvoices:
    """One account's issued invoices, and the totals and debts of all its months."""

    def __init__(self, connection: Connection, name: str, now: datetime) -> None:
        self._now = now
        self._account = account_queries.get_account(connection, name, now)
        self._closed_through = self._account.closed_month or ""
        self._editions: dict[str, list[InvoiceRow]] = defaultdict(list)
        self.totals: dict[str, Decimal] = {}
        """The total of each month that has an invoice, an entry for one, or a debt."""

        issued = select(invoices).where(invoices.c.account == name).order_by(invoices.c.edition)
        for row in connection.execute(issued):
            self.totals[row.month] = row.total
            # A month that was closed before invoices had numbers has a row, but no invoice.
            if row.number:
                self._editions[row.month].append(row)
        open_months = (
            select(day_sums.c.month, money_sum(day_sums.c.house))
            .where(day_sums.c.account == name, day_sums.c.month > self._closed_through, INVOICED)
            .group_by(day_sums.c.month)
        )
        for month, total in connection.execute(open_months):
            self.totals[month] = total

        self.debts = account_queries.read_debts(connection, name)
        for month in self.debts:
            self.totals.setdefault(month, ZERO)

    def list_months_to_close(self, month: str) -> list[str]:
        """Return the months that issuing this one gives an invoice, in order."""
        return sorted(other for other in {month, *self.totals} if self._closed_through < other <= month)

    def find_issued(self, month: str) -> InvoiceRow | None:
        """Return the month's invoice that is not void, if it has been issued."""
        editions = self._editions[month]
        return editions[-1] if editions else None

    def build_head(self, month: str, draft_issuer: str | None = None, number: int | None = None) -> InvoiceHead:
        """Return a month's invoice. `number` selects one of its editions, which may be void."""
        is_closed = month <= self._closed_through
        head = InvoiceHead(
            account=self._account.name,
            month=month,
            closed=is_closed,
            currency=self._account.currency,
            total=self.totals.get(month, ZERO),
            status="closed" if is_closed else "draft",
            time_zone=str(timestamps.current_zone()),
        )
        issued = self.find_issued(month) if number is None else self._get_edition(month, number)
        if is_closed and not issued:
            return head
        fields = self._describe_issued(head, issued) if issued else self._describe_draft(head, draft_issuer)
        fields["rounding"] = fields["amount_due"] - head.total + fields["credit_applied"]
        fields["earlier_unpaid"] = sum((debt for other, debt in self.debts.items() if other < month), ZERO)
        return head.model_copy(update=fields)

    def _get_edition(self, month: str, number: int) -> InvoiceRow:
        for row in self._editions[month]:
            if row.number == number:
                return row
        raise NotFound(f"{brief(self._account.name)} has no invoice {number} for {month}")

    def _describe_draft(self, head: InvoiceHead, issuer: str | None) -> dict[str, Any]:
        debt = self.debts.get(head.month, ZERO)
        amount_due = money.payable(debt, head.currency)
        can_be_issued = has_month_ended(head.month, self._now)
        return {
            "issuer": issuer,
            "customer": self._account.details or self._account.name,
            "credit_applied": head.total - debt,
            "amount_due": amount_due,
            "amount_remaining": amount_due,
            "issued_with": self.list_months_to_close(head.month)[:-1] if can_be_issued else [],
        }

    def _describe_issued(self, head: InvoiceHead, issued: InvoiceRow) -> dict[str, Any]:
        month = head.month
        editions = self._editions[month]
        is_void = issued is not editions[-1]
        debt = ZERO if is_void else self.debts.get(month, ZERO)
        amount_remaining = money.payable(debt, head.currency)
        voided = [_describe_voided(old, new) for old, new in pairwise(editions)]
        return {
            "status": "void" if is_void else self._get_payment_status(issued.due_at, amount_remaining),
            "number": issued.number,
            "issuer": issued.issuer,
            "customer": issued.customer,
            "issued_at": issued.closed_at,
            "due_at": issued.due_at,
            "credit_applied": issued.credit_applied,
            "amount_due": money.payable(issued.amount_due, head.currency),
            "amount_remaining": amount_remaining,
            "time_zone": issued.time_zone or head.time_zone,
            "replaces": next((old.number for old in voided if old.replaced_by == issued.number), None),
            "voided": voided,
            "issued_with": sorted(
                other for other, rows in self._editions.items() if rows and rows[0].issued_with == month
            ),
        }

    def _get_payment_status(self, due_at: datetime, amount_remaining: Decimal) -> InvoiceStatus:
        if not amount_remaining:
            return "paid"
        return "overdue" if self._now > due_at else "open"


def _describe_voided(old: InvoiceRow, replacement: InvoiceRow) -> VoidedInvoice:
    return VoidedInvoice(
        number=old.number,
        replaced_by=replacement.number,
        voided_at=replacement.closed_at,
        reason=replacement.reason,
        made_by=replacement.made_by,
    )
