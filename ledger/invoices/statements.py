"""A month of an account's charges, summed for each model and item."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, FromClause, func, select

from ledger.accounts.journal import USAGE_KINDS
from ledger.accounts.rollups import LineSums
from ledger.columns import money_sum
from ledger.invoices.issuing import INVOICED, Debts
from ledger.reports import rollup_queries
from ledger.schema import day_sums, line_sums
from ledger.tasks import queries as task_queries
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.money import ZERO

COLUMNS = ("model", "item", "quantity", "listAmount", "amount")


def months(connection: Connection, name: str, now: datetime) -> list[Json]:
    """The months that have something on them, the latest first."""
    debts = Debts(connection, name, now)
    return [debts.head(month) for month in sorted(debts.totals, reverse=True)]


def of_month(connection: Connection, names: Sequence[str], month: str, now: datetime) -> list[Json]:
    """The head of each of these accounts' invoices."""
    timestamps.start_of_month(month)
    return [Debts(connection, name, now).head(month) for name in names]


def invoice(connection: Connection, name: str, month: str, now: datetime, issuer: str | None = None) -> Json:
    """`issuer` is for a draft. One that is issued keeps its own."""
    timestamps.start_of_month(month)
    head = Debts(connection, name, now).head(month, issuer)
    sums, by_kind, task_count = LineSums(), defaultdict[str, Decimal](Decimal), 0
    for row in connection.execute(select(line_sums).where(line_sums.c.account == name, line_sums.c.month == month)):
        sums.add((row.model, row.item), (row.quantity, row.list_amount, row.amount))
    groups = (day_sums.c.kind, day_sums.c.model)
    query = select(*groups, func.sum(day_sums.c["count"]), money_sum(day_sums.c.house)).group_by(*groups)
    own = (day_sums.c.account == name, day_sums.c.month == month, INVOICED)
    for kind, model, count, amount in connection.execute(query.where(*own)):
        by_kind[kind] += amount
        if kind == "charge":
            task_count += int(count)
        elif kind == "turn":
            sums.add((model or "", "turns"), (ZERO, amount, amount))
        else:
            sums.add((model or "", kind), (Decimal(count), amount, amount))
    lines = [
        dict(zip(COLUMNS, (model, item, money.plain(quantity), money.fixed(listed), money.fixed(amount)), strict=True))
        for (model, item), (quantity, listed, amount) in sorted(
            sums.items(), key=lambda each: (not each[0][0], each[0])
        )
        if item != "turns" or amount
    ]
    total, differences = (
        sum((amount for _, _, amount in sums.values()), ZERO),
        _differences(connection, name, month, by_kind),
    )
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
    return task_queries.count_unsettled_by_state(
        connection, task_queries.TaskSelection((), None, name, None, *timestamps.month_range(month))
    )


def _differences(
    connection: Connection, name: str, month: str, by_kind: dict[str, Decimal]
) -> list[tuple[str, Decimal]]:
    """What leads from the month's spend in the usage log, which goes by each entry's time, to its invoice."""

    def dated(span: rollup_queries.Span, only_this: bool) -> dict[tuple[str, str], Decimal]:
        def where(table: FromClause) -> list[ColumnElement[bool]]:
            return [table.c.account == name, table.c.kind.in_(USAGE_KINDS), *[table.c.month == month] * only_this]

        rows = rollup_queries.rows(connection, span, where)
        query = select(rows.c.month, rows.c.kind, money_sum(rows.c.house)).group_by(rows.c.month, rows.c.kind)
        return {(row[0], row[1]): row[2] for row in connection.execute(query)}

    start, end = timestamps.month_range(month)
    inside, after, kinds = dated((start, end), False), dated((end, None), True), sorted(USAGE_KINDS)
    found = [
        (
            f"{kind}s dated before this month",
            by_kind.get(kind, ZERO) - inside.get((month, kind), ZERO) - after.get((month, kind), ZERO),
        )
        for kind in kinds
    ]
    found += [(f"{kind}s dated after this month", after.get((month, kind), ZERO)) for kind in kinds]
    found += [
        (f"{kind}s of this month that are on the invoice for {other}", -amount)
        for (other, kind), amount in sorted(inside.items())
        if other != month
    ]
    found.append(("adjustments, which are no usage", by_kind.get("adjustment", ZERO)))
    return [each for each in found if each[1]]
