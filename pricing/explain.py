"""A `billing` object in words: the sum step by step."""

from dataclasses import dataclass
from decimal import Decimal

from pricing import charge, matching, money, units
from pricing.jsontext import Json

_SOURCES_SHOWN = 3
_FIXED_ITEMS = {"minimum_charge": "Minimum charge", "manual": "Charged by hand", "turns_taken": "Turns already taken"}


@dataclass(frozen=True, slots=True)
class Step:
    text: str
    amount: str
    """Ready to print."""

    def __str__(self) -> str:
        return f"{self.text} = {self.amount}"


def steps(billing: Json) -> list[Step]:
    """Each line, then each thing that changed their sum."""
    if billing["state"] != "billed":
        return []

    def shown(amount: str | None) -> str:
        return money.display(amount or "0", billing["currency"])

    lines = billing["ratingDetails"]
    result = [Step(_line(line, billing), shown(line["originAmount"])) for line in lines]
    if len(lines) > 1 and billing.keys() & {"billingRate", "discountPercent", "refundedAmount"}:
        result.append(Step("List price", shown(billing["originAmount"])))
    if "billingRate" in billing:
        text = f"× {billing['billingRate']}, the billing rate of group {billing['group']}"
        result.append(Step(text, shown(billing["billAmount"])))
    if "discountPercent" in billing:
        text = f"− {shown(billing['discountAmount'])}, the {billing['discountSource']} discount"
        result.append(Step(f"{text} of {billing['discountPercent']} %", shown(billing["realAmount"])))
    if "refundedAmount" in billing:
        result.append(Step(f"− {shown(billing['refundedAmount'])} refunded", shown(charge.totalcost(billing))))
    return result


def _line(line: Json, billing: Json) -> str:
    code, currency = line["feeItemCode"], billing["currency"]
    if code in _FIXED_ITEMS:
        return f"{_FIXED_ITEMS[code]} ({line['note']})"
    meters = line.get("meters", [code])
    sources = list(dict.fromkeys(each["source"] for each in billing["measurements"] if each["meter"] in meters))
    if len(sources) > _SOURCES_SHOWN:
        sources = [*sources[: _SOURCES_SHOWN - 1], f"{len(sources) - _SOURCES_SHOWN + 1} more"]
    remarks = "; ".join(filter(None, [", ".join(sources) * (code != "request"), line.get("note")]))
    text = units.counted(code, line["quantity"], currency) + f" ({remarks})" * bool(remarks)
    return text if code in units.AMOUNTS else f"{text} × {rate(line['rate'], line['per'], currency)}"


def rate(price: Decimal | str, per: Decimal | str, currency: str | None) -> str:
    unit = {1: "", 10**6: " a million"}.get(Decimal(per), f" per {money.grouped(per)}")  # type: ignore[call-overload]
    return f"{money.display(price, currency)}{unit}"


def summary(billing: Json) -> str:
    """What was measured, or why nothing was charged, in a few words."""
    if billing["state"] != "billed":
        return billing["reason"] or {"waiting": "not finished yet", "pending": "in the queue"}[billing["state"]]
    quantities: dict[str, Decimal] = {}
    for line in billing["ratingDetails"]:  # The lines of one meter's tiers are told as one.
        code = line["feeItemCode"].removesuffix("_first").removesuffix("_extra")
        quantities[code] = money.add(quantities.get(code, money.ZERO), Decimal(line["quantity"]))
    return ", ".join(
        _FIXED_ITEMS[code].lower() if code in _FIXED_ITEMS else units.counted(code, quantity, billing["currency"])
        for code, quantity in quantities.items()
    )


def price_row(billing: Json) -> str | None:
    """Which price was used."""
    if (found := billing.get("priceRow")) is None:
        return None
    if "number" not in found:
        return f"run time at {found['source']}"
    owner = "the task's own prices" if found["source"] == "task" else "the model's prices"
    return f"row {found['number']} of {owner} ({matching.describe(found['inputs'])}), method {billing['priceMethod']}"
