"""A billing as it is stored: where it is settled, without its names and without what can be derived.

That is a JSON array of the state (0 for billed, 1 for free), currency, price version, method, hour, lines,
measurements and price row. Whatever else it has follows as an object, under its usual names. Any other billing is
stored as its usual JSON.
"""

from collections.abc import Sequence
from datetime import date
from decimal import ROUND_DOWN, Context, Decimal
from functools import lru_cache
from typing import Any

from pricing import money
from pricing.billing import SETTLED, Billing, ChargeLine, Periods, PriceRow
from pricing.common import exact_json
from pricing.meters import Measurement
from pricing.money import ZERO

_ARITHMETIC = Context(prec=40, rounding=ROUND_DOWN, traps=[])


def encode_billing(billing: Billing) -> str:
    if not billing.is_settled or billing.periods is None:
        return exact_json.dumps(billing.to_json())
    head = (billing.state, billing.currency, billing.price_version, billing.price_method, billing.periods.hour)
    row = billing.price_row
    number = row and row.get("number")
    parts: list[Any] = [
        SETTLED.index(billing.state),
        *head[1:],
        [_line(each, billing.measurements) for each in billing.lines],
        [_measurement(each) for each in billing.measurements],
        number if number and row == _plain_row(number) else row,
    ]
    usual = _derived(head, billing.lines, billing.measurements, row)
    if usual != billing and usual != billing._replace(warnings=tuple(billing.warnings)):
        whole, derived = (each._replace(lines=(), measurements=()).to_json() for each in (billing, usual))
        parts.append({name: value for name, value in whole.items() if derived.get(name) != value})
    return exact_json.dumps(parts)


def decode_billing(text: str) -> Billing:
    stored = exact_json.loads(text)
    if isinstance(stored, dict):
        return Billing.from_json(stored)
    lines, measured, row, *rest = stored[5:]
    measurements = [_read_measurement(*each) for each in measured]
    billing = _derived(
        (SETTLED[stored[0]], *stored[1:5]),
        [_read_line(measurements, *each) for each in lines],
        measurements,
        _plain_row(row) if isinstance(row, int) else row,
    )
    return Billing.from_json(billing.to_json() | rest[0]) if rest else billing


def _plain_row(number: int) -> PriceRow:
    return {"source": "book", "number": number, "inputs": {}}


def _derived(head: Any, lines: Any, measurements: Any, row: PriceRow | None) -> Billing:
    state, currency, version, method, hour = head
    origin = bill = discount = ZERO
    for line in lines:
        origin, bill = money.add(origin, line.origin_amount), money.add(bill, line.bill_amount)
        discount = money.add(discount, line.discount_amount)
    amounts = (origin, bill, discount, money.add(bill, discount.copy_negate()), ZERO)
    return Billing(
        state, None, currency, version, method, (), *amounts, lines, measurements, row, periods=_periods(hour)
    )


@lru_cache(maxsize=1024)
def _periods(hour: str) -> Periods:
    year, week, _ = date.fromisoformat(hour[:8]).isocalendar()
    return Periods(hour, hour[:8], f"{year}{week:02}", hour[:6])


def _trimmed(values: list[Any]) -> list[Any]:
    while values[-1] is None:
        values.pop()
    return values


def _line(line: ChargeLine, measurements: Sequence[Measurement]) -> list[Any]:
    """What it counts is the place of a measurement, where it is just that."""
    same = [at for at, each in enumerate(measurements) if each.meter == line.code and each.quantity == line.quantity]
    counted = same[0] if same else [line.code, money.plain(line.quantity)]
    per = None if line.per == 1 else money.plain(line.per)
    bill = None if line.bill_amount == line.origin_amount else money.plain(line.bill_amount)
    discount = money.plain(line.discount_amount) if line.discount_amount else None
    origin = (
        None if line.origin_amount == _product(line.quantity, line.rate, line.per) else money.plain(line.origin_amount)
    )
    figures = (money.plain(line.rate), per, origin, bill, discount)
    return _trimmed([counted, *figures, list(line.meters) or None, line.note or None])


def _read_line(measurements: Sequence[Measurement], counted: Any, rate: str, *rest: Any) -> ChargeLine:
    code, quantity = (
        (measurements[counted].meter, measurements[counted].quantity) if isinstance(counted, int) else counted
    )
    per, origin, bill, discount, meters, note = (*rest, *[None] * 6)[:6]
    factors = (Decimal(quantity), Decimal(rate), Decimal(per or 1))
    listed = Decimal(origin) if origin else _product(*factors)
    return ChargeLine(
        code, *factors, listed, Decimal(bill or listed), Decimal(discount or 0), tuple(meters or ()), note
    )


def _product(quantity: Decimal, rate: Decimal, per: Decimal) -> Decimal:
    """Part of the stored form, so it must never change, whatever becomes of the rules of rating."""
    return _ARITHMETIC.divide(_ARITHMETIC.multiply(quantity, rate), per or 1)


def _measurement(each: Measurement) -> list[Any]:
    quantity, claimed = money.plain(Decimal(each.quantity)), None if each.claimed is None else money.plain(each.claimed)
    method = None if each.method == "record" else each.method
    return _trimmed([each.meter, quantity, each.source, method, claimed, each.detail, each.request])


def _read_measurement(meter: str, quantity: str, source: str, *rest: Any) -> Measurement:
    method, claimed, detail, request = (*rest, *[None] * 4)[:4]
    method = "record" if method is None else method
    return Measurement(meter, Decimal(quantity), source, method, claimed and Decimal(claimed), detail, request)
