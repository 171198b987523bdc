"""A `billing` object in words: the sum step by step."""

from dataclasses import dataclass
from decimal import Decimal

from pricing import money, unit_labels
from pricing.billing import Billing, ChargeLine
from pricing.book import matching

_SOURCES_SHOWN = 3
_FIXED_ITEMS = {"minimum_charge": "Minimum charge", "manual": "Charged by hand", "turns_taken": "Turns already taken"}


@dataclass(frozen=True, slots=True)
class Step:
    text: str
    amount: str
    """Ready to print."""

    def __str__(self) -> str:
        return f"{self.text} = {self.amount}"


def list_steps(billing: Billing) -> list[Step]:
    """Each line, then each thing that changed their sum."""
    if billing.state != "billed":
        return []

    def shown(amount: Decimal | None) -> str:
        return money.display(amount or "0", billing.currency)

    changes = []
    if billing.billing_rate is not None:
        text = f"× {money.plain(billing.billing_rate)}, the billing rate of group {billing.terms.group}"
        changes.append(Step(text, shown(billing.bill_amount)))
    if billing.discount:
        text = f"− {shown(billing.discount_amount)}, the {billing.discount.source} discount"
        changes.append(Step(f"{text} of {money.plain(billing.discount.percent)} %", shown(billing.real_amount)))
    if billing.refunded_amount:
        changes.append(Step(f"− {shown(billing.refunded_amount)} refunded", shown(billing.totalcost)))
    lines = [Step(_line(line, billing), shown(line.origin_amount)) for line in billing.lines]
    if len(lines) > 1 and changes:
        lines.append(Step("List price", shown(billing.origin_amount)))
    return lines + changes


def _line(line: ChargeLine, billing: Billing) -> str:
    code, currency = line.code, billing.currency
    if code in _FIXED_ITEMS:
        return f"{_FIXED_ITEMS[code]} ({line.note})"
    meters = line.meters or (code,)
    sources = list(dict.fromkeys(each.source for each in billing.measurements if each.meter in meters))
    if len(sources) > _SOURCES_SHOWN:
        sources = [*sources[: _SOURCES_SHOWN - 1], f"{len(sources) - _SOURCES_SHOWN + 1} more"]
    remarks = "; ".join(filter(None, [", ".join(sources) * (code != "request"), line.note]))
    text = unit_labels.format_quantity(code, line.quantity, currency) + f" ({remarks})" * bool(remarks)
    return text if code in unit_labels.AMOUNTS else f"{text} × {format_rate(line.rate, line.per, currency)}"


def format_rate(price: Decimal | str, per: Decimal | str, currency: str | None) -> str:
    unit = {1: "", 10**6: " a million"}.get(Decimal(per), f" per {money.grouped(per)}")  # type: ignore[call-overload]
    return f"{money.display(price, currency)}{unit}"


def summarize(billing: Billing) -> str:
    """What was measured, or why nothing was charged, in a few words."""
    if billing.state != "billed":
        return billing.reason or {"waiting": "not finished yet", "pending": "in the queue"}[billing.state]
    quantities: dict[str, Decimal] = {}
    for line in billing.lines:  # The lines of one meter's tiers are told as one.
        code = line.code.removesuffix("_first").removesuffix("_extra")
        quantities[code] = money.add(quantities.get(code, money.ZERO), line.quantity)
    return ", ".join(
        _FIXED_ITEMS[code].lower()
        if code in _FIXED_ITEMS
        else unit_labels.format_quantity(code, quantity, billing.currency)
        for code, quantity in quantities.items()
    )


def describe_price_row(billing: Billing) -> str | None:
    """Which price was used."""
    if (found := billing.price_row) is None:
        return None
    if "number" not in found:
        return f"run time at {found['source']}"
    owner = "the task's own prices" if found["source"] == "task" else f"{found.get('model', 'the model')}'s prices"
    served = f", as served at {matching.describe_inputs(found['served'])}" if "served" in found else ""
    inputs = matching.describe_inputs(found["inputs"])
    return f"row {found['number']} of {owner} ({inputs}){served}, method {billing.price_method}"
