"""A month of an account's charges, summed for each model and item."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, case, func, select

from ledger.columns import money_sum
from ledger.database.bulk import streamed
from ledger.reports.issuing import INVOICED, Debts
from ledger.schema import entries, tasks
from ledger.tasks import lookup
from ledger.tasks.revisions import CHARGED_BILLING
from pricing import money, times
from pricing.billing import Billing
from pricing.money import ONE, ZERO
from pricing.text import jsontext
from pricing.text.jsontext import Json

COLUMNS = ("model", "item", "quantity", "listAmount", "amount")


def months(connection: Connection, name: str, now: datetime) -> list[Json]:
    """The months that have something on them, the latest first."""
    debts = Debts(connection, name, now)
    return [debts.head(month) for month in sorted(debts.totals, reverse=True)]


def of_month(connection: Connection, names: Sequence[str], month: str, now: datetime) -> list[Json]:
    """The head of each of these accounts' invoices."""
    times.month_start(month)
    return [Debts(connection, name, now).head(month) for name in names]


def invoice(connection: Connection, name: str, month: str, now: datetime, issuer: str | None = None) -> Json:
    """`issuer` is for a draft. One that is issued keeps its own."""
    times.month_start(month)
    head = Debts(connection, name, now).head(month, issuer)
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
    total, differences = sum((amount for _, _, amount in sums.values()), ZERO), _differences(connection, name, month)
    return head | {
        "tasks": task_count,
        "lines": lines,
        "total": money.fixed(total),
        "usageTotal": money.fixed(total - sum(amount for _, amount in differences)),
        "differences": [{"reason": reason, "amount": money.fixed(amount)} for reason, amount in differences],
        "unsettledTasks": unsettled(connection, name, month),
    }


def unsettled(connection: Connection, name: str | None, month: str) -> dict[str, int]:
    """The month's tasks that are pending or in review."""
    return lookup.unsettled_counts(connection, lookup.Selection((), None, name, None, *times.month_span(month)))


def _differences(connection: Connection, name: str, month: str) -> list[tuple[str, Decimal]]:
    """What leads from the month's spend in the usage log, which goes by each entry's time, to its invoice."""
    start, end = times.month_span(month)
    own, amount, kind = (entries.c.account == name, INVOICED), money_sum(entries.c.house), entries.c.kind
    found = []
    for when, dated in (("before", entries.c.at < start), ("after", entries.c.at >= end)):
        query = select(kind, amount).where(*own, entries.c.month == month, dated, kind != "adjustment")
        found += [
            (f"{row[0]}s dated {when} this month", row[1])
            for row in connection.execute(query.group_by(kind).order_by(kind))
        ]
    for other in (entries.c.month < month, entries.c.month > month):
        moved = select(kind, amount, entries.c.month).where(
            *own, other, entries.c.at >= start, entries.c.at < end, kind != "adjustment"
        )
        rows = connection.execute(moved.group_by(entries.c.month, kind).order_by(entries.c.month, kind))
        found += [(f"{row[0]}s of this month that are on the invoice for {row[2]}", -row[1]) for row in rows]
    adjusted = select(amount).where(own[0], entries.c.month == month, kind == "adjustment")
    found.append(("adjustments, which are no usage", connection.execute(adjusted).scalar_one()))
    return [each for each in found if each[1]]


def _items(kind: str, amount: Decimal, billing_text: str | None) -> Iterator[tuple[str, Decimal, Decimal, Decimal]]:
    """Item, quantity, list amount and amount."""
    if billing_text is None:
        yield ("turns", ZERO, amount, amount) if kind == "turn" else (kind, ONE, amount, amount)
        return
    for line in Billing.from_json(jsontext.loads(billing_text)).lines:
        real = line.bill_amount - line.discount_amount
        yield line.code, line.quantity, line.origin_amount, real
