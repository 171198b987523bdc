"""Defines the values that price conditions and formulas work with, and formats them for explanations.

A value is a `Decimal`, a text in the normalized form of `pricing.book.matching`, or None where it is absent. True and
false are the texts "true" and "false".
"""

import re
from decimal import Decimal

from pricing import money, unit_labels
from pricing.book.matching import normalize_value
from pricing.errors import Unmeasurable, brief
from pricing.meters import Side
from pricing.record import redaction
from pricing.rules.names import Name, Namespace

Value = Decimal | str | None

OTHER_TEXT = "(other text)"
"""Stands for a text that the price row does not mention, and that is not kept because it may be a user's content."""

# `normalize_value` writes every number in this form.
_NORMALIZED_NUMBER = re.compile(r"-?\d{1,150}(\.\d{1,150})?", re.ASCII)
_EMPTY_TEXTS = ("", "[]", "{}")
_FACT_PHRASES = {
    "seconds": "{} s",
    "frames": "{} frames",
    "pages": "{} pages",
    "pixels": "{} pixels",
    "fps": "{} fps",
    "channels": "{} channels",
    "width": "width {}",
    "height": "height {}",
    "short_side": "short side {}",
    "long_side": "long side {}",
}


class UnusableValue(Unmeasurable):
    """A name has no value that a test or a formula can use."""


class NoSuchFiles(UnusableValue):
    """A fact or a meter has no value because the task has no such files."""


def to_value(raw: object) -> Value:
    """Convert a value from a record or a price book. Null, a blank text and an empty list or object are absent."""
    text = normalize_value(raw)
    if text in _EMPTY_TEXTS:
        return None
    return Decimal(text) if _NORMALIZED_NUMBER.fullmatch(text) else text


def to_text(value: Value) -> str | None:
    """Convert a value to the form in which it is stored. `to_value` reads that form back."""
    return money.plain(value) if isinstance(value, Decimal) else value


def require_known(name: Name, value: Value) -> None:
    """Raise UnusableValue if the value was in the task's content, and that has been removed."""
    if value == redaction.REMOVED:
        raise UnusableValue(str(redaction.content_removed_error(name.text)))


def require_number(name: Name, value: Value) -> Decimal:
    if isinstance(value, Decimal):
        return value
    require_known(name, value)
    if value is None:
        raise UnusableValue(f"{name} must be a number, and the task has none")
    if value == OTHER_TEXT:
        raise UnusableValue(f"{name} is not a number")
    raise UnusableValue(f"{name} is {brief(value, 30)}, which is not a number")


def describe_value(name: Name, value: Value) -> str:
    """Put the value of a name into a few words for a receipt, such as "short side 1080", "60 fps" or "mode pro"."""
    if name.file_set:
        return _describe_fact(name, value)
    if value is None:
        return f"no {name.key}"
    if name.namespace is Namespace.METER:
        return unit_labels.format_quantity(name.key, value)
    if value in (OTHER_TEXT, redaction.REMOVED):
        return f"{name.key} given"
    return f"{name.key} {to_text(value)}"


def _describe_fact(name: Name, value: Value) -> str:
    assert name.file_set
    noun = name.file_set.noun
    if value is None:
        return f"no {noun}"
    if name.key == "count":
        return f"1 {noun}" if value == 1 else f"{value} {noun} files"
    if name.is_flag:
        phrase = "with sound" if value == "true" else "without sound"
    else:
        number = money.grouped(value) if name.key == "pixels" else to_text(value)
        phrase = _FACT_PHRASES[name.key].format(number)
        if value == 1 and name.key in ("frames", "pages", "channels"):
            phrase = phrase.removesuffix("s")
    # A fact is about the output unless it says otherwise.
    return f"input: {phrase}" if name.file_set.side is Side.INPUT else phrase
