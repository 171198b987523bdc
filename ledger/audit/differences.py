"""Defines `Difference`, one mismatch that the audit has found, and words the mismatch of two amounts."""

from dataclasses import dataclass
from decimal import Decimal

from pricing import money


@dataclass(frozen=True, slots=True)
class Difference:
    """Something stored that disagrees with what it was made from."""

    subject: str
    """What is wrong, such as `task 42`, `entry 7` or `account acme`."""
    problem: str


def describe_mismatch(name: str, stored: Decimal | None, source: str, expected: Decimal | None) -> str:
    """Return a sentence such as "balance is 5, but its entries sum to 4", where `source` is "its entries sum to"."""
    return f"{name} is {_format_amount(stored)}, but {source} {_format_amount(expected)}"


def _format_amount(amount: Decimal | None) -> str:
    return "null" if amount is None else money.plain(amount)
