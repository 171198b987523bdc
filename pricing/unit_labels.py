"""Puts a quantity into words, such as "5.042 s of output video", by the code of its meter or fee item."""

from decimal import Decimal

from pricing import money
from pricing.meters import METERS, Unit

# These fee items bill several meters together, or a part of one, so the table of meters has no label for them.
_FEE_ITEM_LABELS = {
    "output_megapixels_first": "first megapixel tier(s) of output image",
    "output_megapixels_extra": "further megapixel tier(s)",
    "total_tokens": "token(s)",
    "input_cache_write": "cache-write token(s)",
}
_LABELS = {name: meter.label for name, meter in METERS.items()} | _FEE_ITEM_LABELS

AMOUNTS = frozenset(name for name, meter in METERS.items() if meter.unit is Unit.MONEY)
"""The meters whose quantity is already an amount of money."""


def get_label(code: str, *, plural: bool = True) -> str:
    """Return the words that follow a quantity, such as "prompt tokens". An unknown code is its own label."""
    label = _LABELS.get(code)
    if label is None:
        return code
    if plural:
        return label.replace("(", "").replace(")", "")
    return label.replace("(s)", "").replace("(es)", "")


def get_noun(code: str) -> str:
    """Return what is counted, without its unit: "output video" for the label "s of output video"."""
    if code not in _LABELS:
        return code
    return get_label(code).rpartition(" of ")[2]


def format_quantity(code: str, quantity: Decimal | str, currency: str | None = None) -> str:
    """Return a quantity with its label, such as "1 run" or "$0.25 reported by the model"."""
    value = Decimal(quantity)
    number = money.display(value, currency) if code in AMOUNTS else money.grouped(value)
    return f"{number} {get_label(code, plural=value != 1)}"
