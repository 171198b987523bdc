"""Builds an account's invoice for a month, with a line for each model, fee item and unit price."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pydantic import Field
from pydantic.alias_generators import to_camel
from sqlalchemy import ColumnElement, Connection, FromClause, func, select

from ledger.accounts.journal import USAGE_KINDS
from ledger.accounts.line_sums import LineGroup, LineSums
from ledger.columns import money_sum
from ledger.invoices.heads import INVOICED, AccountInvoices, InvoiceHead
from ledger.reports import rollup_queries
from ledger.schema import day_sums, line_sums
from ledger.tasks import queries as task_queries
from pricing.common import timestamps
from pricing.common.results import Amount, Quantity, Result
from pricing.money import ONE, ZERO

_TURNS_ITEM = "turns"


class InvoiceLine(Result):
    """What one fee item of one model came to in the month, at one unit price."""

    model: str
    item: str
    quantity: Quantity
    list_amount: Amount
    amount: Amount
    rate: Quantity | None = Field(description="The list price of `per` units. Null if the line is a plain amount")
    per: Quantity | None
    name: str | None = Field(description="The name that the price book gives the item, if it gives one")


class UsageDifference(Result):
    """One reason why an invoice's total is not the month's spend in the usage log."""

    reason: str
    amount: Amount


class UnsettledTasks(Result):
    """How many of a month's tasks are pending or in review."""

    pending: int
    review: int


class Invoice(InvoiceHead):
    """An account's invoice for a month."""

    tasks: int
    lines: list[InvoiceLine]
    usage_total: Amount = Field(description="The month's spend in the usage log. With `differences` it makes `total`")
    differences: list[UsageDifference]
    unsettled_tasks: UnsettledTasks
    payments_taken_back: Amount = Field(
        description="What it asks for beyond its total because payments were taken back. It lowers `creditApplied`"
    )


class InvoiceLineRow(InvoiceLine):
    """A line that names its invoice, so that the rows of several files can be put together."""

    account: str
    number: int | None
    month: str
    currency: str | None


LINE_COLUMNS = tuple(to_camel(name) for name in InvoiceLineRow.model_fields)


class _MonthSums(NamedTuple):
    lines: list[InvoiceLine]
    amounts_by_kind: dict[str, Decimal]
    task_count: int


def list_account_invoices(connection: Connection, name: str, now: datetime) -> list[InvoiceHead]:
    """Return an account's invoice for each month that has something on it, the latest first."""
    account_invoices = AccountInvoices(connection, name, now)
    return [account_invoices.build_head(month) for month in sorted(account_invoices.totals, reverse=True)]


def list_month_invoices(connection: Connection, names: Sequence[str], month: str, now: datetime) -> list[InvoiceHead]:
    """Return the invoice of each of these accounts for one month."""
    _validate_month(month)
    return [AccountInvoices(connection, name, now).build_head(month) for name in names]


def build_invoice(
    connection: Connection,
    name: str,
    month: str,
    now: datetime,
    draft_issuer: str | None = None,
    number: int | None = None,
) -> Invoice:
    """Return an account's invoice with its lines. An issued invoice keeps its own issuer.

    `number` selects one of the month's invoices, which may be void.
    """
    _validate_month(month)
    head = AccountInvoices(connection, name, now).build_head(month, draft_issuer, number)
    sums = _sum_month(connection, name, month)
    total = sum((line.amount for line in sums.lines), ZERO)
    differences = _list_usage_differences(connection, name, month, sums.amounts_by_kind)
    head_fields = dict(head) | {"total": total}
    return Invoice(
        **head_fields,
        tasks=sums.task_count,
        lines=sums.lines,
        usage_total=total - sum(difference.amount for difference in differences),
        differences=differences,
        unsettled_tasks=count_unsettled_tasks(connection, name, month),
        payments_taken_back=_sum_payments_taken_back(connection, head),
    )


def _sum_payments_taken_back(connection: Connection, head: InvoiceHead) -> Decimal:
    """Return how much of what an invoice asks for beyond its total is explained by the month's reversals."""
    if not head.amount_due or not head.credit_applied or head.credit_applied > 0:
        return ZERO
    query = select(money_sum(day_sums.c.house)).where(
        day_sums.c.account == head.account, day_sums.c.month == head.month, day_sums.c.kind == "reversal"
    )
    taken_back = max(connection.execute(query).scalar_one(), ZERO)
    return min(taken_back, -head.credit_applied)


def list_line_rows(invoice: Invoice) -> list[InvoiceLineRow]:
    return [
        InvoiceLineRow(
            **dict(line), account=invoice.account, number=invoice.number, month=invoice.month, currency=invoice.currency
        )
        for line in invoice.lines
    ]


def count_unsettled_tasks(connection: Connection, name: str | None, month: str) -> UnsettledTasks:
    """Count a month's tasks that are pending or in review, for one account or for all."""
    since, until = timestamps.month_range(month)
    selection = task_queries.TaskSelection(account=name, since=since, until=until)
    counts = task_queries.count_unsettled_by_state(connection, selection)
    return UnsettledTasks(pending=counts["pending"], review=counts["review"])


def _validate_month(month: str) -> None:
    timestamps.start_of_month(month)


def _sum_month(connection: Connection, name: str, month: str) -> _MonthSums:
    """Sum a month's entries. Charges have rollups by fee item, and every other kind of entry is an item of its own."""
    sums = LineSums()
    sums.add_rows(connection.execute(select(line_sums).where(line_sums.c.account == name, line_sums.c.month == month)))

    amounts_by_kind: dict[str, Decimal] = defaultdict(Decimal)
    task_count = 0
    query = (
        select(day_sums.c.kind, day_sums.c.model, func.sum(day_sums.c["count"]), money_sum(day_sums.c.house))
        .where(day_sums.c.account == name, day_sums.c.month == month, INVOICED)
        .group_by(day_sums.c.kind, day_sums.c.model)
    )
    for kind, model, count, amount in connection.execute(query):
        amounts_by_kind[kind] += amount
        if kind == "charge":
            task_count += int(count)
        elif kind == "turn":
            sums.add(LineGroup(name, month, model or "", _TURNS_ITEM), (ZERO, amount, amount))
        else:
            sums.add(LineGroup(name, month, model or "", kind), (Decimal(count), amount, amount))
    return _MonthSums(_build_lines(sums), amounts_by_kind, task_count)


def _build_lines(sums: LineSums) -> list[InvoiceLine]:
    """Return the lines in order of model, item and unit price. Lines that have no model come last."""
    used_items = {group.without_unit_price() for group, figures in sums.items() if any(figures)}
    lines = []
    for group in sorted(sums, key=_get_line_position):
        quantity, list_amount, amount = sums[group]
        if group.item == _TURNS_ITEM and not group.is_named and not amount:
            continue  # Turns come to nothing once their sessions are settled.
        if not any(sums[group]) and group.without_unit_price() in used_items:
            continue  # A price at which nothing was used says nothing beside the item's other lines.
        line = InvoiceLine(
            model=group.model,
            item=group.item,
            quantity=quantity,
            list_amount=list_amount,
            amount=amount,
            rate=group.rate,
            per=group.per,
            name=group.item if group.is_named else None,
        )
        lines.append(line)
    return lines


def _get_line_position(group: LineGroup) -> tuple[bool, str, str, bool, Decimal, Decimal]:
    per = group.per or ONE
    return not group.model, group.model, group.item, group.is_named, (group.rate or ZERO) / per, per


def _list_usage_differences(
    connection: Connection, name: str, month: str, amounts_by_kind: dict[str, Decimal]
) -> list[UsageDifference]:
    """List what leads from the month's spend in the usage log to its invoice.

    The usage log goes by each entry's time, and an invoice by the month that the entry was booked to.
    """
    start, end = timestamps.month_range(month)
    dated_within = _sum_by_invoice_month_and_kind(connection, name, (start, end))
    dated_after = _sum_by_invoice_month_and_kind(connection, name, (end, None), invoice_month=month)
    kinds = sorted(USAGE_KINDS)

    amounts_by_reason = {}
    for kind in kinds:
        dated_since_start = dated_within.get((month, kind), ZERO) + dated_after.get((month, kind), ZERO)
        amounts_by_reason[f"{kind}s dated before this month"] = amounts_by_kind.get(kind, ZERO) - dated_since_start
    for kind in kinds:
        amounts_by_reason[f"{kind}s dated after this month"] = dated_after.get((month, kind), ZERO)
    for (invoice_month, kind), amount in sorted(dated_within.items()):
        if invoice_month != month:
            amounts_by_reason[f"{kind}s of this month that are on the invoice for {invoice_month}"] = -amount
    amounts_by_reason["adjustments, which are no usage"] = amounts_by_kind.get("adjustment", ZERO)
    return [UsageDifference(reason=reason, amount=amount) for reason, amount in amounts_by_reason.items() if amount]


def _sum_by_invoice_month_and_kind(
    connection: Connection, name: str, span: rollup_queries.Span, invoice_month: str | None = None
) -> dict[tuple[str, str], Decimal]:
    """Sum an account's usage that is dated within a span, on all invoices or on one."""

    def build_conditions(table: FromClause) -> list[ColumnElement[bool]]:
        conditions = [table.c.account == name, table.c.kind.in_(USAGE_KINDS)]
        if invoice_month is not None:
            conditions.append(table.c.month == invoice_month)
        return conditions

    rows = rollup_queries.select_summable_rows(connection, span, build_conditions)
    query = select(rows.c.month, rows.c.kind, money_sum(rows.c.house)).group_by(rows.c.month, rows.c.kind)
    return {(month, kind): amount for month, kind, amount in connection.execute(query)}
