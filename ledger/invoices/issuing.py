"""Issuing invoices, and what is owed on each.

Credit pays the oldest debt first. So what an account owes belongs to its latest months, and no payment need name an
invoice.
"""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from ledger.accounts import queries as account_queries
from ledger.accounts.journal import USAGE_KINDS, open_account_journal
from ledger.columns import money_sum
from ledger.schema import day_sums, invoices
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused
from pricing.money import ZERO

INVOICED = day_sums.c.kind.in_((*USAGE_KINDS, "adjustment"))


class Issuer(NamedTuple):
    details: str | None = None
    due_days: int = 30


def has_ended(month: str, now: datetime) -> bool:
    return timestamps.month_range(month)[1] <= now


class Debts:
    """One account's months."""

    def __init__(self, connection: Connection, name: str, now: datetime) -> None:
        self._now, self.account = now, account_queries.describe(connection, name, now)
        self._issued = {
            row.month: row for row in connection.execute(select(invoices).where(invoices.c.account == name))
        }
        still_open = (day_sums.c.account == name, day_sums.c.month > (self.account["closedMonth"] or ""), INVOICED)
        query = select(day_sums.c.month, money_sum(day_sums.c.house)).where(*still_open).group_by(day_sums.c.month)
        self.totals: dict[str, Decimal] = {month: row.total for month, row in self._issued.items()}
        self.totals |= {row[0]: row[1] for row in connection.execute(query)}

    def _asked(self, month: str) -> Decimal:
        """The most that can be owed for a month."""
        issued = self._issued.get(month)
        return max(issued.amount_due if issued and issued.number else self.totals.get(month, ZERO), ZERO)

    def owed_through(self, month: str) -> Decimal:
        later = sum(self._asked(each) for each in self.totals if each > month)
        return max(Decimal(self.account["unpaid"]) - later, ZERO)

    def owed(self, month: str) -> Decimal:
        return min(self.owed_through(month), self._asked(month))

    def head(self, month: str, issuer: str | None = None) -> Json:
        """An invoice without its lines. A draft shows what it would ask for if it were issued now."""
        account, issued, total = self.account, self._issued.get(month), self.totals.get(month, ZERO)
        closed, owed = month <= (account["closedMonth"] or ""), self.owed(month)
        left = money.payable(owed, account["currency"])
        head = {"account": account["name"], "month": month, "closed": closed, "currency": account["currency"]}
        head |= {"total": money.fixed(total), "status": "closed" if closed else "draft"} | dict.fromkeys(_PAYABLE)
        if issued and issued.number:
            due, applied = money.payable(issued.amount_due, account["currency"]), issued.credit_applied
            head |= {"number": issued.number, "issuer": issued.issuer, "customer": issued.customer}
            head |= {"issuedAt": timestamps.format_iso(issued.closed_at), "dueAt": timestamps.format_iso(issued.due_at)}
            head["status"] = "paid" if not left else "overdue" if self._now > issued.due_at else "open"
        elif closed:
            return head
        else:
            due, applied = left, total - owed
            head |= {"issuer": issuer, "customer": account["details"] or account["name"]}
        return head | {
            "creditApplied": money.fixed(applied),
            "rounding": money.fixed(due - total + applied),
            "amountDue": f"{due:f}",
            "amountRemaining": f"{left:f}",
            "earlierUnpaid": money.fixed(self.owed_through(month) - owed),
        }


_PAYABLE = (
    *("number", "issuer", "customer", "issuedAt", "dueAt"),
    *("creditApplied", "rounding", "amountDue", "amountRemaining", "earlierUnpaid"),
)


def close(connection: Connection, name: str, month: str, now: datetime, issuer: Issuer | None = None) -> None:
    """Issues this month's invoice, after those of earlier open months. What comes late goes on the next open one."""
    if not has_ended(month, now):
        raise Refused(f"{month} has not ended, so it cannot be closed")
    issuer = issuer or Issuer()
    with open_account_journal(connection, now, name):
        pass  # The grants that have fallen due are written first. The lock lasts until the commit.
    debts = Debts(connection, name, now)
    with open_account_journal(connection, now, name) as (journal, account):
        # A number is taken in the transaction that uses it, so none is lost. The unique index settles a race.
        number = connection.scalar(select(func.max(invoices.c.number))) or 0
        for each in sorted(each for each in {month, *debts.totals} if (account.closed_month or "") < each <= month):
            total, owed, number = debts.totals.get(each, ZERO), debts.owed(each), number + 1
            if (due := money.payable(owed, journal.currency(account))) != owed:
                journal.post(name, "rounding", owed - due, month=each, note=f"of invoice {number}")
            row = {"account": name, "month": each, "number": number, "closed_at": now, "total": total}
            row |= {"credit_applied": total - owed, "amount_due": due, "due_at": now + timedelta(days=issuer.due_days)}
            connection.execute(invoices.insert(), row | {"issuer": issuer.details, "customer": account.details or name})
            account.closed_month = each
