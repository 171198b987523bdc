"""From list price to what the customer pays."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing import money
from pricing.billing import Billing, ChargeLine, Discount, Terms
from pricing.book.prepared import PriceBook
from pricing.book.schema import Prices
from pricing.errors import NeedsReview, Reason, brief
from pricing.meters import Measurement
from pricing.money import ONE, ZERO
from pricing.plan import Free
from pricing.rating import Line, Rated
from pricing.task import Task

TURNS_TAKEN = "turns_taken"


@dataclass(frozen=True, slots=True)
class TurnsCharge:
    """A session that costs what its turns have taken, as a list price."""

    task: Task
    amount: Decimal
    note: str


RatingResult = Rated | TurnsCharge | Free | NeedsReview
"""Where planning, measuring and rating can end."""


def compute_billing(result: RatingResult, book: PriceBook, terms: Terms) -> Billing:
    if isinstance(result, Free):
        return Billing("free", result.reason, book.currency, book.version)
    if isinstance(result, NeedsReview):
        return _review(result, book, ())
    try:
        with money.exact():
            return _billed(result, book, terms) if isinstance(result, Rated) else _of_turns(result, book, terms)
    except NeedsReview as problem:
        return _review(problem, book, result.measurements if isinstance(result, Rated) else ())


def _of_turns(turns: TurnsCharge, book: PriceBook, terms: Terms) -> Billing:
    entry = book.entry(turns.task.model, turns.task.provider)
    billing_rate = None if terms.group is None else _group_rate(terms.group, book)
    discount = _largest_discount(entry.prices if entry else Prices(), terms)
    charged = bill_fixed_amount(
        TURNS_TAKEN, turns.amount, turns.note, book, billing_rate, discount if discount.percent else None
    )
    return charged._replace(terms=terms)


def bill_fixed_amount(
    code: str,
    amount: Decimal,
    note: str,
    book: PriceBook,
    billing_rate: Decimal | None = None,
    discount: Discount | None = None,
) -> Billing:
    """A charge that no row produced: a person's decision, or the turns of a session."""
    with money.exact():
        line = _charged(
            Line(code, ONE, amount, ONE, (), note),
            ONE if billing_rate is None else billing_rate,
            discount.percent if discount else ZERO,
        )
        real = line.bill_amount - line.discount_amount
    return Billing(
        "billed",
        None,
        book.currency,
        book.version,
        code,
        origin_amount=line.origin_amount,
        bill_amount=line.bill_amount,
        discount_amount=line.discount_amount,
        real_amount=real,
        lines=[line],
        billing_rate=billing_rate,
        discount=discount,
    )


def _review(problem: NeedsReview, book: PriceBook, measurements: Sequence[Measurement]) -> Billing:
    code, remedy = problem.reason.code, problem.reason.value
    return Billing(
        "review", str(problem), book.currency, book.version, measurements=measurements, reason_code=code, remedy=remedy
    )


def _billed(rated: Rated, book: PriceBook, terms: Terms) -> Billing:
    plan, prices = rated.plan, rated.plan.prices
    billing_rate = ONE if terms.group is None else _group_rate(terms.group, book)
    discount = _largest_discount(prices, terms)
    lines = [_charged(line, billing_rate, discount.percent) for line in rated.lines]
    origin = bill = taken_off = ZERO
    for line in lines:
        origin, bill, taken_off = origin + line.origin_amount, bill + line.bill_amount, taken_off + line.discount_amount
    billing = Billing(
        "billed",
        currency=book.currency,
        price_version=book.version,
        price_method=plan.row.price_method,
        warnings=plan.warnings or (),
        origin_amount=origin,
        bill_amount=bill,
        discount_amount=taken_off,
        real_amount=bill - taken_off,
        lines=lines,
        measurements=rated.measurements,
        price_row=plan.found,
        terms=terms,
        billing_rate=None if terms.group is None else billing_rate,
        discount=discount if discount.percent else None,
    )
    _check_size(billing, book.max_charge if prices.max_charge is None else prices.max_charge)
    return billing


def _group_rate(group: str, book: PriceBook) -> Decimal:
    for name, billing_rate in book.groups.items():
        if name.casefold() == group.casefold():
            return billing_rate
    raise NeedsReview(f"the group {brief(group)} is not in the price book", Reason.UNKNOWN_GROUP)


def _largest_discount(prices: Prices, terms: Terms) -> Discount:
    percents = {
        "model": prices.discount or ZERO,
        "account": terms.discount,
        "high-usage": (terms.high_usage and prices.high_usage_discount) or ZERO,
    }
    source = max(percents, key=percents.__getitem__)
    return Discount(percents[source], source)


def _charged(line: Line, billing_rate: Decimal, discount_percent: Decimal) -> ChargeLine:
    origin = line.origin_amount
    bill = money.rounded(origin * billing_rate)
    discount = money.rounded(bill * discount_percent / 100)
    meters = () if line.meters == (line.code,) else line.meters
    return ChargeLine(line.code, line.quantity, line.rate, line.per, origin, bill, discount, meters, line.note)


def _check_size(billing: Billing, max_charge: Decimal | None) -> None:
    cost, currency = billing.real_amount, billing.currency
    if max_charge is not None and cost > max_charge:
        bound = f"the maxCharge of {money.display(max_charge, currency)}"
    elif max(cost, billing.origin_amount, billing.bill_amount) >= money.AMOUNT_MAX:
        bound = "what the ledger holds, 10^15"
    else:
        return
    raise NeedsReview(f"the charge would be {money.display(cost, currency)}, above {bound}", Reason.OVER_MAX_CHARGE)
