"""From list price to what the customer pays, as the `billing` object of a task record."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from pricing import money
from pricing.errors import NeedsReview, Reason, brief
from pricing.jsontext import Json
from pricing.money import ONE, ZERO
from pricing.plan import Free
from pricing.pricebook import PriceBook
from pricing.rating import Line, Rated

Verdict = Rated | Free | NeedsReview
"""Where planning, measuring and rating can end."""

SETTLED = ("billed", "free")
_AMOUNTS = ("originAmount", "billAmount", "discountAmount", "realAmount", "nonpaymentAmount")


@dataclass(frozen=True, slots=True)
class Terms:
    """What the payer brings to a charge."""

    group: str | None = None
    discount: Decimal = ZERO
    high_usage: bool = False
    """Whether the account has opted in to this model's high-usage discount."""

    @classmethod
    def of(cls, billing: Json) -> "Terms":
        """The terms under which a stored charge was made."""
        return cls(billing.get("group"), Decimal(billing.get("accountDiscount", 0)), billing.get("highUsage", False))


def billing_of(verdict: Verdict, book: PriceBook, terms: Terms) -> Json:
    if isinstance(verdict, Free):
        return blank("free", verdict.reason, book) | dict.fromkeys(_AMOUNTS, "0")
    if isinstance(verdict, NeedsReview):
        return _review(verdict, book)
    measurements = [each.to_json() for each in verdict.measurements]
    try:
        return _billed(verdict, book, terms) | {"measurements": measurements}
    except NeedsReview as problem:
        return _review(problem, book) | {"measurements": measurements}


def blank(state: str, reason: str | None = None, book: PriceBook | None = None) -> Json:
    """The billing of a task that has no amounts."""
    return {
        "state": state,
        "reason": reason,
        "warnings": [],
        "currency": book and book.book.currency,
        "priceVersion": book and book.version,
        "priceMethod": None,
        **dict.fromkeys(_AMOUNTS),
        "ratingDetails": [],
        "measurements": [],
    }


def fixed_charge(code: str, amount: Decimal, note: str, book: PriceBook) -> Json:
    """A charge that no row produced: a person's decision, or the turns of a cancelled session."""
    with money.exact():
        amounts = _amounts([Line(code, ONE, amount, ONE, (), note)], ONE, ZERO)
    return blank("billed", None, book) | amounts | {"priceMethod": code}


def _review(problem: NeedsReview, book: PriceBook) -> Json:
    return blank("review", str(problem), book) | {"reasonCode": problem.reason.code, "remedy": problem.reason.value}


def _billed(rated: Rated, book: PriceBook, terms: Terms) -> Json:
    plan, prices = rated.plan, rated.plan.prices
    billing = blank("billed", None, book)
    billing |= {"warnings": plan.warnings, "priceMethod": plan.row.price_method, "priceRow": plan.found}
    billing_rate = ONE
    if terms.group is not None:
        billing_rate = _group_rate(terms.group, book)
        billing |= {"group": terms.group, "billingRate": money.plain(billing_rate)}
    if terms.discount:
        billing["accountDiscount"] = money.plain(terms.discount)
    if terms.high_usage:
        billing["highUsage"] = True
    discounts = {
        "model": prices.discount or ZERO,
        "account": terms.discount,
        "high-usage": (terms.high_usage and prices.high_usage_discount) or ZERO,
    }
    source = max(discounts, key=discounts.__getitem__)
    if discounts[source]:
        billing |= {"discountPercent": money.plain(discounts[source]), "discountSource": source}
    with money.exact():
        billing |= _amounts(rated.lines, billing_rate, discounts[source])
    _check_size(billing, book.book.max_charge if prices.max_charge is None else prices.max_charge)
    return billing


def _group_rate(group: str, book: PriceBook) -> Decimal:
    for name, billing_rate in book.book.groups.items():
        if name.casefold() == group.casefold():
            return billing_rate
    raise NeedsReview(f"the group {brief(group)} is not in the price book", Reason.UNKNOWN_GROUP)


def _amounts(lines: list[Line], billing_rate: Decimal, discount_percent: Decimal) -> Json:
    details = []
    origin_total = bill_total = discount_total = ZERO
    for line in lines:
        origin = line.origin_amount
        bill = money.rounded(origin * billing_rate)
        discount = money.rounded(bill * discount_percent / 100)
        origin_total, bill_total, discount_total = origin_total + origin, bill_total + bill, discount_total + discount
        detail: Json = {
            "feeItemCode": line.code,
            "quantity": money.plain(line.quantity),
            "rate": money.plain(line.rate),
            "per": money.plain(line.per),
            "originAmount": money.fixed(origin),
            "billAmount": money.fixed(bill),
            "discountAmount": money.fixed(discount),
        }
        if line.meters and line.meters != (line.code,):
            detail["meters"] = list(line.meters)
        if line.note:
            detail["note"] = line.note
        details.append(detail)
    totals = (origin_total, bill_total, discount_total, bill_total - discount_total, ZERO)
    return dict(zip(_AMOUNTS, map(money.fixed, totals), strict=True)) | {"ratingDetails": details}


def _check_size(billing: Json, max_charge: Decimal | None) -> None:
    cost, currency = Decimal(billing["realAmount"]), billing["currency"]
    if max_charge is not None and cost > max_charge:
        bound = f"the maxCharge of {money.display(max_charge, currency)}"
    elif max(cost, Decimal(billing["originAmount"]), Decimal(billing["billAmount"])) >= money.AMOUNT_MAX:
        bound = "what the ledger holds, 10^15"
    else:
        return
    raise NeedsReview(f"the charge would be {money.display(cost, currency)}, above {bound}", Reason.OVER_MAX_CHARGE)


def totalcost(billing: Json) -> str | None:
    """What stands charged: the real amount, less refunds."""
    if "refundedAmount" not in billing:
        return billing["realAmount"]  # type: ignore[no-any-return]
    with money.exact():
        return money.fixed(Decimal(billing["realAmount"]) - Decimal(billing["refundedAmount"]))


def periods(at: datetime) -> Json:
    day = f"{at.year:04}{at.month:02}{at.day:02}"
    year, week, _ = at.isocalendar()
    return {"bizHour": f"{day}{at.hour:02}", "bizDate": day, "bizWeek": f"{year}{week:02}", "bizMonth": day[:6]}


def billed_record(record: Json, billing: Json) -> Json:
    return record | {"totalcost": totalcost(billing), "billing": billing}
