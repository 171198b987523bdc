"""Analyses a list of price conditions, to find rates that can never apply and values that no rate covers.

Tests compare a name only with constants. So a few sample values for each name, at and between those constants, stand
for every value that it can have. Quotes use the same samples to find the lowest and the highest price.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise, product

from pricing import money
from pricing.rules.conditions import Condition, Test
from pricing.rules.names import Name
from pricing.rules.values import OTHER_TEXT, UnusableValue, Value, to_text

COMBINATIONS_MAX = 20_000
"""Conditions with more combinations of samples than this are not explored."""

Sample = dict[Name, Value]


def list_sample_values(name: Name, tests: Iterable[Test]) -> list[Value]:
    """List values of a name that between them give every possible outcome of these tests. Numbers come in order."""
    if name.is_flag:
        return ["true", "false"]
    own_tests = [test for test in tests if test.name == name]
    constants = dict.fromkeys(constant for test in own_tests for constant in (*test.choices, *test.bounds.values()))
    numbers = _surround(sorted(value for value in constants if isinstance(value, Decimal)), name)
    if name.is_number:
        return [number for number in numbers if number >= 0] or [money.ONE]
    texts = [value for value in constants if isinstance(value, str)]
    return [*numbers, *texts, OTHER_TEXT, None]


def _surround(constants: list[Decimal], name: Name) -> list[Decimal]:
    """Return the constants with a value below, between and above them, using only whole numbers for a whole name."""
    if not constants:
        return []
    with money.exact():
        if name.is_whole_number:
            return sorted({Decimal(math.floor(constant) + step) for constant in constants for step in (-1, 0, 1)})
        midpoints = [(low + high) / 2 for low, high in pairwise(constants)]
        below = constants[0] / 2 if constants[0] > 0 else constants[0] - 1
        return sorted({below, *constants, *midpoints, constants[-1] + 1})


def iter_samples(values_by_name: dict[Name, list[Value]]) -> Iterator[Sample]:
    for values in product(*values_by_name.values()):
        yield dict(zip(values_by_name, values, strict=True))


def count_samples(values_by_name: dict[Name, list[Value]]) -> int:
    return math.prod(len(values) for values in values_by_name.values())


def is_shadowed(condition: Condition, earlier: Sequence[Condition]) -> bool:
    """Check whether, wherever a condition holds, one of the earlier conditions holds too."""
    values_by_name = _list_values_by_name([condition, *earlier])
    for test in condition.tests:
        values_by_name[test.name] = [value for value in values_by_name[test.name] if _accepts(test, value)]
    if count_samples(values_by_name) > COMBINATIONS_MAX:
        return False
    return all(_is_decided(earlier, sample) for sample in iter_samples(values_by_name))


def find_gaps(conditions: Sequence[Condition]) -> list[str]:
    """Describe each range of a bounded name that no condition covers, though values on both sides of it are covered."""
    if any(not condition.tests for condition in conditions):
        return []
    values_by_name = _list_values_by_name(conditions)
    if count_samples(values_by_name) > COMBINATIONS_MAX:
        return []
    bounded_names = dict.fromkeys(test.name for condition in conditions for test in condition.tests if test.bounds)
    gaps: list[str] = []
    for name in bounded_names:
        numbers = [value for value in values_by_name[name] if isinstance(value, Decimal)]
        other_names = {other: values for other, values in values_by_name.items() if other != name}
        for others in iter_samples(other_names):
            is_covered = [_is_decided(conditions, others | {name: number}) for number in numbers]
            gaps += _describe_gaps(name, numbers, is_covered, conditions)
    return list(dict.fromkeys(gaps))


def _describe_gaps(
    name: Name, numbers: list[Decimal], is_covered: list[bool], conditions: Sequence[Condition]
) -> Iterator[str]:
    constants = {
        constant
        for condition in conditions
        for test in condition.tests
        if test.name == name
        for constant in (*test.bounds.values(), *test.choices)
    }
    covered_indexes = [index for index, covered in enumerate(is_covered) if covered]
    for before, after in pairwise(covered_indexes):
        if after == before + 1:
            continue
        first = numbers[before + 1]
        last = numbers[after - 1]
        if first == last and (first in constants or name.is_whole_number):
            yield f"{name} of {to_text(first)}"
        else:
            low = first if first in constants else numbers[before]
            high = last if last in constants else numbers[after]
            yield f"{name} between {to_text(low)} and {to_text(high)}"


def _list_values_by_name(conditions: Sequence[Condition]) -> dict[Name, list[Value]]:
    tests = [test for condition in conditions for test in condition.tests]
    return {name: list_sample_values(name, tests) for name in dict.fromkeys(test.name for test in tests)}


def _accepts(test: Test, value: Value) -> bool:
    try:
        return test.accepts(value)
    except UnusableValue:
        return False


def _is_decided(conditions: Sequence[Condition], sample: Sample) -> bool:
    """Check whether one of the conditions takes the sample: it holds, or it sends the task to review."""
    try:
        return any(condition.holds(sample.__getitem__) for condition in conditions)
    except UnusableValue:
        return True
