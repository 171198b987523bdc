"""Describes invoices in words, for the command line and the console."""

import re
from decimal import Decimal
from typing import TYPE_CHECKING

from pricing import money, unit_labels
from taskmeter.rendering import formatting

if TYPE_CHECKING:
    from taskmeter.services.invoices import Invoice, InvoiceLine, UnsettledTasks

# The items that are not meters.
_ITEM_NAMES = {
    "manual": "charged by hand",
    "minimum_charge": "minimum charges",
    "turns": "turns of unsettled sessions",
    "turns_taken": "turns of sessions",
    "correction": "corrections",
    "refund": "refunds",
    "adjustment": "adjustments",
}


def describe_item(line: "InvoiceLine") -> str:
    """Return the label of an invoice's line."""
    if line.name is not None:
        return line.name
    if line.item in _ITEM_NAMES:
        return _ITEM_NAMES[line.item]
    return re.sub("^s of", "seconds of", unit_labels.get_label(line.item))


def describe_unit_price(line: "InvoiceLine", currency: str | None) -> str:
    """Return a line's unit price, such as "$0.02" or "$3.00 per 1,000,000". A plain amount has none."""
    if line.rate is None or line.per is None:
        return ""
    counts_money = line.name is None and line.item in unit_labels.AMOUNTS
    price = f"× {money.grouped(line.rate)}" if counts_money else money.display(line.rate, currency)
    return price if line.per == 1 else f"{price} per {money.grouped(line.per)}"


def describe_unsettled(unsettled: "UnsettledTasks", month: str) -> str:
    """Tell someone who is about to close a month which of its tasks are not charged yet."""
    if not unsettled.pending and not unsettled.review:
        return f"No task of {month} is pending or in review."
    counts = f"{formatting.format_count(unsettled.pending, 'task')} pending and {unsettled.review:,} in review"
    return f"{month} has {counts}. What is charged for them later goes on the next open invoice."


def list_amount_due_steps(invoice: "Invoice") -> list[tuple[str, str]]:
    """Return the titles and amounts that lead from an invoice's total to what is to be paid."""
    if invoice.amount_due is None:
        return []
    currency = invoice.currency
    steps = []
    if invoice.credit_applied:
        title = "Credit applied" if invoice.credit_applied > 0 else "Kept as credit"
        steps.append((title, formatting.format_signed(invoice.credit_applied.copy_negate(), currency)))
    if invoice.rounding:
        steps.append(("Rounding", formatting.format_signed(invoice.rounding, currency)))
    steps.append(("Amount due", money.display(invoice.amount_due, currency)))
    if invoice.amount_remaining is not None and invoice.amount_remaining != invoice.amount_due:
        steps.append(("Still to pay", _format_payable(invoice.amount_remaining, currency)))
    if invoice.earlier_unpaid:
        steps.append(("Earlier months, unpaid", _format_payable(invoice.earlier_unpaid, currency)))
    return steps


def _format_payable(amount: Decimal, currency: str | None) -> str:
    return money.display(money.payable(amount, currency), currency)


def list_usage_differences(invoice: "Invoice") -> list[tuple[str, str]]:
    """Return the titles and amounts that lead from the usage log's spend to the invoice's total, if they differ."""
    if not invoice.differences:
        return []
    currency = invoice.currency
    steps = [(f"The usage log of {invoice.month}", money.display(invoice.usage_total, currency))]
    for difference in invoice.differences:
        steps.append((difference.reason.capitalize(), formatting.format_signed(difference.amount, currency)))
    steps.append(("This invoice's total", money.display(invoice.total, currency)))
    return steps
