"""Parses, rounds and formats amounts of money and other exact numbers.

No other module does any of these. Every number is a `Decimal`, and floats are refused.
"""

import re
from contextlib import AbstractContextManager
from decimal import ROUND_HALF_EVEN, Context, Decimal, InvalidOperation, localcontext

from pricing.errors import BadValue, brief

ZERO = Decimal(0)
ONE = Decimal(1)
PLACES = 12
"""The decimal places to which amounts are kept."""
AMOUNT_MAX = Decimal(10**15)
"""Every amount lies below this."""

_SMALLEST_AMOUNT = Decimal(f"1e-{PLACES}")
_EXACT = Context(prec=200, rounding=ROUND_HALF_EVEN)
_INTEGER_MAX = 10**18
_NUMBER_MAX = Decimal(_INTEGER_MAX)
_EXPONENT_MAX = 60

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_CURRENCY_MARK = re.compile(r"US\$|[$€£¥₫₺₹]|USD|EUR|GBP|VND|TRY", re.IGNORECASE)
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
"""In `1,234` the comma may separate thousands or be the decimal mark."""
_GROUPED_NUMBER = re.compile(
    r"""
    (?P<whole> [+-]?[1-9]\d{0,2} (?P<separator>[,.'’\s]) \d{3} (?:(?P=separator)\d{3})* )
    (?: (?!(?P=separator))[.,] (?P<fraction>\d+) )?  # The decimal mark differs from the thousands separator.
    """,
    re.VERBOSE,
)

_ZERO_DECIMAL_CURRENCIES = {
    "BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF",
}  # fmt: skip
_THREE_DECIMAL_CURRENCIES = {"BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"}
_CURRENCY_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£"}


def exact() -> AbstractContextManager[Context]:
    """Return a context manager inside which arithmetic loses no digit. Python's default context keeps only 28."""
    return localcontext(_EXACT)


def number(value: object) -> Decimal:
    """Parse a price, rate or quantity, and raise BadValue unless its value is certain.

    `"3e-2"`, `"$0.03"`, `"0,03"` and `"1,234.50"` are accepted. `"1,234"` is refused, and so is any float.
    """
    if type(value) is int and abs(value) < _INTEGER_MAX:
        return Decimal(value)
    if isinstance(value, str):
        result = _parse_text(value)
    elif isinstance(value, Decimal | int) and not isinstance(value, bool):
        result = Decimal(value)
    elif isinstance(value, float):
        raise BadValue(f"{value!r} is a float, which cannot hold money; give a Decimal or a string")
    else:
        raise BadValue(f"{brief(value)} is not a number")
    if not result.is_finite():
        raise BadValue(f"{brief(value)} is not a finite number")
    if result.copy_abs() >= _NUMBER_MAX or not -_EXPONENT_MAX <= result.adjusted() <= _EXPONENT_MAX:
        raise BadValue(f"{brief(value)} is out of range; numbers lie between 1e-60 and 1e18")
    return result


def _parse_text(original: str) -> Decimal:
    if _PLAIN_NUMBER.fullmatch(original):
        return Decimal(original)
    text = _CURRENCY_MARK.sub("", original, count=1).replace("−", "-").strip()
    if _AMBIGUOUS_COMMA.fullmatch(text):
        whole, fraction = text.split(",")
        raise BadValue(f"{brief(original)} is ambiguous; write {whole}{fraction} or {whole}.{fraction}")
    if not _PLAIN_NUMBER.fullmatch(text):
        text = _normalize_separators(text)
    if not _PLAIN_NUMBER.fullmatch(text):
        raise BadValue(f"{brief(original)} is not a number")
    try:
        return Decimal(text)
    except InvalidOperation:
        raise BadValue(f"{brief(original)} is not a number") from None


def _normalize_separators(text: str) -> str:
    """Remove any thousands separators, and make the decimal mark a point."""
    match = _GROUPED_NUMBER.fullmatch(text)
    if not match:
        return text.replace(",", ".", 1)
    whole = match["whole"].replace(match["separator"], "")
    fraction = match["fraction"] or ""
    return f"{whole}.{fraction}"


def amount(value: object) -> Decimal:
    """Parse an amount of money to post exactly as written. An amount that would need rounding is refused."""
    result = number(value)
    if result.copy_abs() >= AMOUNT_MAX:
        raise BadValue(f"{brief(value)} is too large; amounts lie below 10^15")
    if rounded(result) != result:
        raise BadValue(f"{brief(value)} has more than {PLACES} decimal places")
    return result


def add(one: Decimal, other: Decimal) -> Decimal:
    """Add two numbers exactly, whatever the current decimal context is."""
    return _EXACT.add(one, other)


def rounded(value: Decimal) -> Decimal:
    """Round half to even at 12 places."""
    return _EXACT.quantize(value, _SMALLEST_AMOUNT)


def minor_places(currency: str | None) -> int:
    """Return the decimal places of a currency's minor unit by ISO 4217, or two for an unknown currency."""
    if currency in _ZERO_DECIMAL_CURRENCIES:
        return 0
    if currency in _THREE_DECIMAL_CURRENCIES:
        return 3
    return 2


def payable(value: Decimal, currency: str | None) -> Decimal:
    """Round half to even at the currency's minor unit, such as the cent."""
    minor_unit = ONE.scaleb(-minor_places(currency))
    return _EXACT.quantize(value, minor_unit)


def fixed(value: Decimal) -> str:
    """Format an amount as it appears in records: with 12 places, or as "0" for zero."""
    if not value:
        return "0"
    result = _EXACT.quantize(value, _SMALLEST_AMOUNT)
    return f"{result:f}" if result else "0"


def plain(value: Decimal) -> str:
    """Format a quantity or rate with no exponent and no trailing zeros."""
    return f"{_EXACT.normalize(value):f}" if value else "0"


def grouped(value: Decimal | str | int) -> str:
    """Format a quantity for people, as in `16,527`."""
    return _group_thousands(_EXACT.create_decimal(value))


def display(value: Decimal | str, currency: str | None) -> str:
    """Format an amount for people, with every significant digit: `$0.22689`, `$1.50`, `4,160 VND`."""
    if isinstance(value, str):
        value = Decimal(value)
    digits = _group_thousands(value.copy_abs())
    sign = "-" if value < 0 else ""
    if currency in _CURRENCY_SYMBOLS:
        whole, _, fraction = digits.partition(".")
        return f"{sign}{_CURRENCY_SYMBOLS[currency]}{whole}.{fraction:0<2}"
    return f"{sign}{digits} {currency or ''}".rstrip()


def display_payable(value: Decimal, currency: str | None) -> str:
    """Round an amount to the currency's minor unit, and format it with all the places of that unit: `12.50 CHF`."""
    rounded_value = payable(value, currency)
    if currency in _CURRENCY_SYMBOLS:
        return display(rounded_value, currency)
    sign = "-" if rounded_value < 0 else ""
    return f"{sign}{rounded_value.copy_abs():,f} {currency or ''}".rstrip()


def _group_thousands(value: Decimal) -> str:
    without_trailing_zeros = Decimal(plain(value))
    return f"{without_trailing_zeros:,f}"
