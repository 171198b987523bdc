"""Finds which of an item's rates and factors apply to one task, and words the reasons for its receipt."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from pricing.billing import AppliedFactor
from pricing.errors import NeedsReview, Reason
from pricing.rules.item_rules import ItemRules
from pricing.rules.names import Name
from pricing.rules.scope import Scope
from pricing.rules.values import NoSuchFiles, UnusableValue, describe_value


class ChosenRate(NamedTuple):
    price: Decimal
    reason: str | None
    """The values that decided it, in words."""


def choose_rate(rules: ItemRules, scope: Scope) -> ChosenRate:
    """Return the first rate that holds. Raises NeedsReview if none does, or if that rate has no price."""
    tested_names: list[Name] = []
    for rate in rules.rates:
        tested_names += rate.when.names
        if not rate.when.holds(scope.get_value):
            continue
        # A rate without a condition is explained by the values that ruled out the rates before it.
        reason = describe_values(rate.when.names or tested_names, scope)
        if rate.price is None:
            raise NeedsReview(f"it has no price for {reason or 'this task'}", Reason.NO_PRICE)
        return ChosenRate(rate.price, reason)
    raise NeedsReview(f"no rate holds for {format_raw_values(tested_names, scope)}", Reason.NO_PRICE)


def list_applied_factors(rules: ItemRules, scope: Scope) -> tuple[AppliedFactor, ...]:
    return tuple(
        AppliedFactor(factor.times, describe_values(factor.when.names, scope))
        for factor in rules.factors
        if factor.when.holds(scope.get_value)
    )


def describe_values(names: Iterable[Name], scope: Scope) -> str | None:
    """Put the task's values of these names into words for a receipt, such as "short side 1080, mode pro"."""
    phrases = []
    for name in dict.fromkeys(names):
        try:
            phrases.append(describe_value(name, scope.get_value(name)))
        except NoSuchFiles:
            phrases.append(describe_value(name, None))
        except UnusableValue:
            continue  # The conditions were decided without this value.
    return ", ".join(dict.fromkeys(phrases)) or None


def format_raw_values(names: Iterable[Name], scope: Scope) -> str:
    """Format values as "name=value" for an error message, with the names that the price book uses."""
    pairs = []
    for name in dict.fromkeys(names):
        try:
            value = scope.get_value(name)
        except UnusableValue:
            value = None
        pairs.append(f"{name}={'none' if value is None else value}")
    return ", ".join(pairs)
