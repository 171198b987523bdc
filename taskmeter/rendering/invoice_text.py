"""Describes invoices in words, for the command line and the console."""

import re
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING

from pricing import money, unit_labels
from pricing.common import timestamps
from taskmeter.rendering import formatting

if TYPE_CHECKING:
    from taskmeter.services.invoices import Invoice, InvoiceHead, InvoiceLine, UnsettledTasks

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


def format_title(invoice: "InvoiceHead") -> str:
    """Return a title such as "Invoice 7" or "Credit note 8"."""
    kind = "Credit note" if invoice.is_credit_note else "Invoice"
    return f"{kind} {invoice.number}" if invoice.number else kind


def format_payable(amount: Decimal | None, currency: str | None) -> str:
    """Format an amount in the currency's minor unit, with all the places of that unit, as in `12.50 CHF`."""
    return "" if amount is None else money.display_payable(amount, currency)


def format_date(invoice: "InvoiceHead", at: datetime | None) -> str:
    """Format one of an invoice's dates in the time zone in which it was issued."""
    return f"{at.astimezone(timestamps.parse_zone(invoice.time_zone)):%Y-%m-%d}" if at else ""


def list_replacement_notes(invoice: "InvoiceHead") -> list[tuple[str, str]]:
    """Return the titles and texts that say which invoice this one replaces, and which has replaced it."""
    notes = []
    for old in invoice.voided:
        if old.number == invoice.replaces:
            notes.append(("Replaces", f"number {old.number}, which is void: {old.reason}"))
        if old.number == invoice.number:
            notes.append(("Void", f"replaced by number {old.replaced_by}: {old.reason}"))
    return notes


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


def format_line_rounding(invoice: "Invoice") -> str:
    """Return what the rounded lines lack of the rounded total, or nothing if they add up to it."""
    currency = invoice.currency
    sum_of_lines = sum(money.payable(line.amount, currency) for line in invoice.lines)
    difference = money.payable(invoice.total, currency) - sum_of_lines
    return _format_change(difference, currency) if difference else ""


def list_amount_due_steps(invoice: "Invoice") -> list[tuple[str, str]]:
    """Return the titles and amounts that lead from an invoice's total to what is to be paid. They add up as printed."""
    if invoice.amount_due is None or invoice.credit_applied is None:
        return []
    currency = invoice.currency
    credit = money.payable(invoice.credit_applied + invoice.payments_taken_back, currency)
    # Only a line that gives money back can have been credited already. Any other debt is from before this month.
    given_back = -money.payable(sum((min(line.amount, money.ZERO) for line in invoice.lines), money.ZERO), currency)
    brought_forward = max(-credit - given_back, money.ZERO)
    changes = {
        "Earlier payments taken back": money.payable(invoice.payments_taken_back, currency),
        "Brought forward": brought_forward,
        "Credit applied" if credit > 0 else "Already credited to the account": -credit - brought_forward,
    }
    changes["Rounding"] = invoice.amount_due - money.payable(invoice.total, currency) - sum(changes.values())
    steps = [(title, _format_change(change, currency)) for title, change in changes.items() if change]
    steps.append(("Amount due", format_payable(invoice.amount_due, currency)))
    if invoice.status == "void":
        return steps
    if invoice.amount_remaining != invoice.amount_due:
        steps.append(("Still to pay", format_payable(invoice.amount_remaining, currency)))
    if invoice.earlier_unpaid and money.payable(invoice.earlier_unpaid, currency):
        steps.append(("Earlier months, unpaid", format_payable(invoice.earlier_unpaid, currency)))
    return steps


def _format_change(change: Decimal, currency: str | None) -> str:
    sign = "+" if change > 0 else ""
    return sign + format_payable(change, currency)


def list_usage_differences(invoice: "Invoice") -> list[tuple[str, str]]:
    """Return the titles and amounts that lead from the usage log's spend to the invoice's total, if they differ."""
    if not invoice.differences:
        return []
    currency = invoice.currency
    changes = {
        difference.reason.capitalize(): money.payable(difference.amount, currency) for difference in invoice.differences
    }
    usage_total = money.payable(invoice.usage_total, currency)
    changes["Rounding"] = money.payable(invoice.total, currency) - usage_total - sum(changes.values())
    return [
        (f"The usage log of {invoice.month}", format_payable(usage_total, currency)),
        *((title, _format_change(change, currency)) for title, change in changes.items() if change),
        ("This invoice's total", format_payable(invoice.total, currency)),
    ]
