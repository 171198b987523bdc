"""The only place that parses, rounds or prints an amount. It refuses floats."""

import re
from contextlib import AbstractContextManager
from decimal import ROUND_HALF_EVEN, Context, Decimal, InvalidOperation, localcontext

from pricing.errors import BadValue, brief

ZERO = Decimal(0)
ONE = Decimal(1)
PLACES = 12
AMOUNT_MAX = Decimal(10**15)

_STEP = Decimal(f"1e-{PLACES}")
_EXACT = Context(prec=200, rounding=ROUND_HALF_EVEN)
_WHOLE_MAX = 10**18
_NUMBER_MAX = Decimal(_WHOLE_MAX)
_NUMBER_PLACES_MAX = 60
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_CURRENCY_MARK = re.compile(r"US\$|[$€£¥₫₺₹]|USD|EUR|GBP|VND|TRY", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.'’\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WHOLE_CURRENCIES = {
    *("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW"),
    *("PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF"),
}
_THOUSANDTHS = {"BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"}
_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£"}


def exact() -> AbstractContextManager[Context]:
    """Arithmetic inside loses no digit. Python's default context keeps only 28."""
    return localcontext(_EXACT)


def number(value: object) -> Decimal:
    """Reads a price, rate or quantity: `0.03`, `"3e-2"`, `"$0.03"`, `"0,03"`, `"1,234.50"`, but not `"1,234"`."""
    if type(value) is int and abs(value) < _WHOLE_MAX:
        return Decimal(value)
    if isinstance(value, str):
        result = _from_text(value)
    elif isinstance(value, Decimal | int) and not isinstance(value, bool):
        result = Decimal(value)
    elif isinstance(value, float):
        raise BadValue(f"{value!r} is a float, which cannot hold money; give a Decimal or a string")
    else:
        raise BadValue(f"{brief(value)} is not a number")
    if not result.is_finite():
        raise BadValue(f"{brief(value)} is not a finite number")
    if result.copy_abs() >= _NUMBER_MAX or not -_NUMBER_PLACES_MAX <= result.adjusted() <= _NUMBER_PLACES_MAX:
        raise BadValue(f"{brief(value)} is out of range; numbers lie between 1e-60 and 1e18")
    return result


def _from_text(original: str) -> Decimal:
    if _PLAIN.fullmatch(original):
        return Decimal(original)
    text = _CURRENCY_MARK.sub("", original, count=1).replace("−", "-").strip()
    if not _PLAIN.fullmatch(text):
        if _AMBIGUOUS.fullmatch(text):
            whole, fraction = text.split(",")
            raise BadValue(f"{brief(original)} is ambiguous; write {whole}{fraction} or {whole}.{fraction}")
        if grouped := _GROUPED.fullmatch(text):
            text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
        else:
            text = text.replace(",", ".", 1)
        if not _PLAIN.fullmatch(text):
            raise BadValue(f"{brief(original)} is not a number")
    try:
        return Decimal(text)
    except InvalidOperation:
        raise BadValue(f"{brief(original)} is not a number") from None


def amount(value: object) -> Decimal:
    """Reads a sum that is to move as it stands, so one that would need rounding is refused."""
    result = number(value)
    if result.copy_abs() >= AMOUNT_MAX:
        raise BadValue(f"{brief(value)} is too large; amounts lie below 10^15")
    if rounded(result) != result:
        raise BadValue(f"{brief(value)} has more than {PLACES} decimal places")
    return result


def add(one: Decimal, other: Decimal) -> Decimal:
    """Exact in any context."""
    return _EXACT.add(one, other)


def rounded(value: Decimal) -> Decimal:
    """Rounds half to even at 12 places."""
    return _EXACT.quantize(value, _STEP)


def minor_places(currency: str | None) -> int:
    """The places of the smallest coin, by ISO 4217. A label that is no such currency has two."""
    return 0 if currency in _WHOLE_CURRENCIES else 3 if currency in _THOUSANDTHS else 2


def payable(value: Decimal, currency: str | None) -> Decimal:
    """Rounds half to even, to what can be paid."""
    return _EXACT.quantize(value, ONE.scaleb(-minor_places(currency)))


def fixed(value: Decimal) -> str:
    """The form of an amount in records: 12 places, and "0" for zero."""
    return f"{result:f}" if value and (result := _EXACT.quantize(value, _STEP)) else "0"


def plain(value: Decimal) -> str:
    """The form of a quantity or rate: no exponent and no trailing zeros."""
    return f"{_EXACT.normalize(value):f}" if value else "0"


def grouped(value: Decimal | str | int) -> str:
    """A quantity for people: `16,527`."""
    return f"{Decimal(plain(_EXACT.create_decimal(value))):,f}"


def display(value: Decimal | str, currency: str | None) -> str:
    """An amount for people, with every digit that counts: `$0.22689`, `$1.50`, `4,160 VND`."""
    signed = Decimal(value) if isinstance(value, str) else value
    whole, _, fraction = f"{Decimal(plain(signed.copy_abs())):,f}".partition(".")
    sign = "-" if signed < 0 else ""
    if currency in _SYMBOLS:
        return f"{sign}{_SYMBOLS[currency]}{whole}.{fraction:0<2}"
    return f"{sign}{whole}{'.' * bool(fraction)}{fraction} {currency or ''}".rstrip()
