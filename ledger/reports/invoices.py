"""A month of an account's charges, summed for each model and item."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, case, func, select

from ledger.accounts import summary
from ledger.accounts.journal import CONSUMING, one_account
from ledger.columns import money_sum
from ledger.database.bulk import streamed
from ledger.schema import entries, invoices, tasks
from ledger.tasks.revisions import CHARGED_BILLING
from pricing import money, times
from pricing.billing import Billing
from pricing.errors import Refused
from pricing.money import ONE, ZERO
from pricing.text import jsontext
from pricing.text.jsontext import Json

INVOICED = entries.c.kind.in_((*CONSUMING, "adjustment"))
COLUMNS = ("model", "item", "quantity", "listAmount", "amount")


def has_ended(month: str, now: datetime) -> bool:
    return times.month_start(times.month_after(month)) <= now


def close(connection: Connection, name: str, month: str, now: datetime) -> None:
    """Closes this month and those before it. From then on, what comes late goes on the next open month."""
    if not has_ended(month, now):
        raise Refused(f"{month} has not ended, so it cannot be closed")
    with one_account(connection, now, name) as (_, account):
        if account.closed_month and month <= account.closed_month:
            return
        newly_closed = (entries.c.month > (account.closed_month or ""), entries.c.month <= month)
        account.closed_month = month
    totals = {month: ZERO} | _monthly(connection, name, *newly_closed)
    rows = [{"account": name, "month": each, "closed_at": now, "total": total} for each, total in totals.items()]
    connection.execute(invoices.insert(), rows)


def _monthly(connection: Connection, name: str, *where: ColumnElement[bool]) -> dict[str, Decimal]:
    query = select(entries.c.month, money_sum(entries.c.house)).where(entries.c.account == name, INVOICED, *where)
    return {row[0]: row[1] for row in connection.execute(query.group_by(entries.c.month))}


def months(connection: Connection, name: str, now: datetime) -> list[Json]:
    """The months that have something on them, the latest first."""
    closed_month = summary.describe(connection, name, now)["closedMonth"] or ""
    closed = {row.month: row.total for row in connection.execute(select(invoices).where(invoices.c.account == name))}
    totals = closed | _monthly(connection, name, entries.c.month > closed_month)
    return [
        {"month": month, "total": money.fixed(total), "closed": month in closed}
        for month, total in sorted(totals.items(), reverse=True)
    ]


def invoice(connection: Connection, name: str, month: str, now: datetime) -> Json:
    times.month_start(month)
    account = summary.describe(connection, name, now)
    sums: dict[tuple[str, str], list[Decimal]] = defaultdict(lambda: [ZERO, ZERO, ZERO])
    task_count = 0
    billing = case((entries.c.kind == "charge", func.coalesce(CHARGED_BILLING, tasks.c.billing))).label("billing")
    query = (
        select(entries.c.kind, entries.c.model, entries.c.house, billing)
        .outerjoin_from(entries, tasks, tasks.c.seq == entries.c.task_seq)
        .where(entries.c.account == name, entries.c.month == month, INVOICED)
    )
    for entry in streamed(connection, query):
        task_count += entry.kind == "charge"
        for item, *figures in _items(entry.kind, entry.house, entry.billing):
            key = (entry.model or "", item)
            sums[key] = [money.add(total, figure) for total, figure in zip(sums[key], figures, strict=True)]
    lines = [
        dict(zip(COLUMNS, (model, item, money.plain(quantity), money.fixed(listed), money.fixed(amount)), strict=True))
        for (model, item), (quantity, listed, amount) in sorted(
            sums.items(), key=lambda each: (not each[0][0], each[0])
        )
        if item != "turns" or amount
    ]
    return {
        "account": name,
        "month": month,
        "closed": month <= (account["closedMonth"] or ""),
        "currency": account["currency"],
        "tasks": task_count,
        "lines": lines,
        "total": money.fixed(sum((amount for _, _, amount in sums.values()), ZERO)),
    }


def _items(kind: str, amount: Decimal, billing_text: str | None) -> Iterator[tuple[str, Decimal, Decimal, Decimal]]:
    """Item, quantity, list amount and amount."""
    if billing_text is None:
        yield ("turns", ZERO, amount, amount) if kind == "turn" else (kind, ONE, amount, amount)
        return
    for line in Billing.from_json(jsontext.loads(billing_text)).lines:
        real = line.bill_amount - line.discount_amount
        yield line.code, line.quantity, line.origin_amount, real
