"""Encodes a task's billing in the compact form that the database stores, and decodes it again.

An unsettled billing is stored as its usual JSON object. A settled one is stored as a JSON array, without field names
and without anything that can be derived:

    [state, currency, price version, price method, hour, [line, ...], [measurement, ...], price row, extras]

- The state is 0 for billed and 1 for free.
- A line is `[counted, rate, per, origin amount, bill amount, discount amount, meters, note, named, working]`.
  `counted` is the index of the measurement that the line counts, or `[code, quantity]` if there is no such
  measurement. `named` is 1 if the code is the item's own name, and `working` has its usual JSON form.
- A measurement is `[meter, quantity, source, method, claimed, detail, request, facts]`. `facts` is an array in the
  order of `FileFacts`.
- In lines and measurements, a field that has its usual value is null, and nulls at the end are left out.
- The price row is just its number if it is a row of the book without inputs.
- `extras` is present only if the other parts do not give the whole billing. It is an object with the fields that
  differ, under their usual JSON names.

Databases hold this form, so it may only be extended, by new fields at the end of an array.
"""

from collections.abc import Sequence
from datetime import date
from decimal import ROUND_DOWN, Context, Decimal
from functools import lru_cache
from typing import Any

from pricing import money
from pricing.billing import SETTLED, Billing, ChargeLine, Periods, PriceRow, Working, WorkingJson
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.file_facts import FileFacts
from pricing.meters import Measurement
from pricing.money import ZERO

_ARITHMETIC = Context(prec=40, rounding=ROUND_DOWN, traps=[])
_USUAL_MEASURING_METHOD = "record"


def encode_billing(billing: Billing) -> str:
    """Return the text that is stored for a billing."""
    if not billing.is_settled or billing.periods is None:
        return exact_json.dumps(billing.to_json())
    hour = billing.periods.hour
    parts: list[Any] = [
        SETTLED.index(billing.state),
        billing.currency,
        billing.price_version,
        billing.price_method,
        hour,
        [_encode_line(line, billing.measurements) for line in billing.lines],
        [_encode_measurement(measurement) for measurement in billing.measurements],
        _encode_price_row(billing.price_row),
    ]
    derived = _derive_billing(
        billing.state,
        billing.currency,
        billing.price_version,
        billing.price_method,
        hour,
        billing.lines,
        billing.measurements,
        billing.price_row,
    )
    # The second comparison lets an empty list of warnings equal the derived billing's empty tuple.
    if derived != billing and derived != billing._replace(warnings=tuple(billing.warnings)):
        parts.append(_find_extras(billing, derived))
    return exact_json.dumps(parts)


def decode_billing(text: str) -> Billing:
    """Read a billing from the text that `encode_billing` wrote."""
    stored = exact_json.loads(text)
    if isinstance(stored, dict):
        return Billing.from_json(stored)
    state_number, currency, version, method, hour, stored_lines, stored_measurements, stored_row, *extras = stored
    measurements = [_decode_measurement(*fields) for fields in stored_measurements]
    lines = [_decode_line(measurements, *fields) for fields in stored_lines]
    price_row = _build_plain_row(stored_row) if isinstance(stored_row, int) else stored_row
    billing = _derive_billing(SETTLED[state_number], currency, version, method, hour, lines, measurements, price_row)
    if extras:
        return Billing.from_json(billing.to_json() | extras[0])
    return billing


def _derive_billing(
    state: Any,
    currency: str | None,
    price_version: str | None,
    price_method: str | None,
    hour: str,
    lines: Sequence[ChargeLine],
    measurements: Sequence[Measurement],
    price_row: PriceRow | None,
) -> Billing:
    """Build the billing that the stored array implies. Its totals are the sums of its lines."""
    origin_amount = bill_amount = discount_amount = ZERO
    for line in lines:
        origin_amount = money.add(origin_amount, line.origin_amount)
        bill_amount = money.add(bill_amount, line.bill_amount)
        discount_amount = money.add(discount_amount, line.discount_amount)
    return Billing(
        state,
        currency=currency,
        price_version=price_version,
        price_method=price_method,
        origin_amount=origin_amount,
        bill_amount=bill_amount,
        discount_amount=discount_amount,
        real_amount=money.add(bill_amount, discount_amount.copy_negate()),
        lines=lines,
        measurements=measurements,
        price_row=price_row,
        periods=_derive_periods(hour),
    )


@lru_cache(maxsize=1024)
def _derive_periods(hour: str) -> Periods:
    """Return the periods that contain an hour, which is written as YYYYMMDDHH."""
    day = hour[:8]
    year, week, _ = date.fromisoformat(day).isocalendar()
    return Periods(hour=hour, date=day, week=f"{year}{week:02}", month=hour[:6])


def _find_extras(billing: Billing, derived: Billing) -> Json:
    """Return the JSON fields of a billing that differ from those of the billing that its array implies."""
    actual_fields = billing._replace(lines=(), measurements=()).to_json()
    derived_fields = derived._replace(lines=(), measurements=()).to_json()
    return {name: value for name, value in actual_fields.items() if derived_fields.get(name) != value}


def _encode_price_row(row: PriceRow | None) -> PriceRow | int | None:
    number = row.get("number") if row else None
    if number and row == _build_plain_row(number):
        return number
    return row


def _build_plain_row(number: int) -> PriceRow:
    return {"source": "book", "number": number, "inputs": {}}


def _encode_line(line: ChargeLine, measurements: Sequence[Measurement]) -> list[Any]:
    usual_origin_amount = _compute_origin_amount(line.quantity, line.rate, line.per)
    fields = [
        _encode_counted(line, measurements),
        money.plain(line.rate),
        None if line.per == 1 else money.plain(line.per),
        None if line.origin_amount == usual_origin_amount else money.plain(line.origin_amount),
        None if line.bill_amount == line.origin_amount else money.plain(line.bill_amount),
        money.plain(line.discount_amount) if line.discount_amount else None,
        list(line.meters) or None,
        line.note or None,
        1 if line.is_named else None,
        line.working.to_json() if line.working else None,
    ]
    return _drop_trailing_nulls(fields)


def _encode_counted(line: ChargeLine, measurements: Sequence[Measurement]) -> int | list[str]:
    """Encode a line's code and quantity. If they equal one measurement, store that measurement's index instead."""
    for index, measurement in enumerate(measurements):
        if measurement.meter == line.code and measurement.quantity == line.quantity:
            return index
    return [line.code, money.plain(line.quantity)]


def _decode_line(
    measurements: Sequence[Measurement],
    counted: int | list[str],
    rate_text: str,
    per_text: str | None = None,
    origin_text: str | None = None,
    bill_text: str | None = None,
    discount_text: str | None = None,
    meters: list[str] | None = None,
    note: str | None = None,
    named: int | None = None,
    working: WorkingJson | None = None,
) -> ChargeLine:
    if isinstance(counted, int):
        code = measurements[counted].meter
        quantity = Decimal(measurements[counted].quantity)
    else:
        code, quantity_text = counted
        quantity = Decimal(quantity_text)
    rate = Decimal(rate_text)
    per = Decimal(per_text or 1)
    origin_amount = Decimal(origin_text) if origin_text else _compute_origin_amount(quantity, rate, per)
    bill_amount = Decimal(bill_text) if bill_text else origin_amount
    discount_amount = Decimal(discount_text or 0)
    return ChargeLine(
        code,
        quantity,
        rate,
        per,
        origin_amount,
        bill_amount,
        discount_amount,
        tuple(meters or ()),
        note,
        is_named=bool(named),
        working=Working.from_json(working) if working else None,
    )


def _compute_origin_amount(quantity: Decimal, rate: Decimal, per: Decimal) -> Decimal:
    """Return the list price of a line that does not store one.

    This formula is part of the stored form. It must never change, even if the rules of rating do.
    """
    return _ARITHMETIC.divide(_ARITHMETIC.multiply(quantity, rate), per or 1)


def _encode_measurement(measurement: Measurement) -> list[Any]:
    fields = [
        measurement.meter,
        money.plain(Decimal(measurement.quantity)),
        measurement.source,
        None if measurement.method == _USUAL_MEASURING_METHOD else measurement.method,
        None if measurement.claimed is None else money.plain(measurement.claimed),
        measurement.detail,
        measurement.request,
        None if measurement.facts is None else _drop_trailing_nulls(list(measurement.facts)),
    ]
    return _drop_trailing_nulls(fields)


def _decode_measurement(
    meter: str,
    quantity_text: str,
    source: str,
    method: str | None = None,
    claimed_text: str | None = None,
    detail: str | None = None,
    request: int | None = None,
    facts: list[Any] | None = None,
) -> Measurement:
    if method is None:
        method = _USUAL_MEASURING_METHOD
    claimed = Decimal(claimed_text) if claimed_text else None
    return Measurement(
        meter,
        Decimal(quantity_text),
        source,
        method,
        claimed,
        detail,
        request,
        None if facts is None else FileFacts(*facts),
    )


def _drop_trailing_nulls(fields: list[Any]) -> list[Any]:
    while fields and fields[-1] is None:
        fields.pop()
    return fields
