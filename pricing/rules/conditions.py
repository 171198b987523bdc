"""Parses and evaluates a price item's `when` condition, a set of tests that must all be true."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from pricing import money
from pricing.errors import BadValue, brief
from pricing.meters import METERS
from pricing.rules.names import Name, Namespace, parse_name
from pricing.rules.values import NoSuchFiles, UnusableValue, Value, require_known, require_number, to_value

GetValue = Callable[[Name], Value]
"""Returns the value of a name, or raises UnusableValue."""

_COMPARISONS: dict[str, Callable[[Decimal, Decimal], bool]] = {
    "atLeast": operator.ge,
    "above": operator.gt,
    "atMost": operator.le,
    "below": operator.lt,
}
_TEXT_THAT_LOOKS_LIKE_A_RANGE = re.compile(r"(<=?|>=?|≤|≥|!=|=[<>])\s*[-+.]?\d.*|\d+(\.\d+)?\s*\.\.\s*\d+(\.\d+)?")
_FILE_COUNT = re.compile(r"quantity: ?\d+")


@dataclass(frozen=True, slots=True)
class Test:
    """What the value of one name must be. It has either choices, or any of bounds and `given`."""

    name: Name
    choices: tuple[Value, ...] = ()
    """The value must be one of these."""
    bounds: Mapping[str, Decimal] = field(default_factory=dict)
    """Limits by their keys in a book, such as `atMost`."""
    given: bool | None = None
    """Whether the value must be present, or must be absent."""

    def holds(self, get_value: GetValue) -> bool:
        """Check the task's value. Raises UnusableValue if that cannot be known, or is no number where one is needed."""
        try:
            value = get_value(self.name)
        except NoSuchFiles:
            if self.bounds and self.given is None:
                raise
            value = None
        return self.accepts(value)

    def accepts(self, value: Value) -> bool:
        if self.choices:
            require_known(self.name, value)
            return value in self.choices
        if self.given is not None and self.given != (value is not None):
            return False
        if not self.bounds:
            return True
        number = require_number(self.name, value)
        return all(_COMPARISONS[key](number, limit) for key, limit in self.bounds.items())


@dataclass(frozen=True, slots=True)
class Condition:
    tests: tuple[Test, ...] = ()

    @property
    def names(self) -> list[Name]:
        return [test.name for test in self.tests]

    def holds(self, get_value: GetValue) -> bool:
        """Check whether every test holds.

        If any test fails, the condition is false, even when another test cannot be decided. The order of the tests
        therefore does not matter. Otherwise a test that cannot be decided raises UnusableValue.
        """
        undecided = None
        for test in self.tests:
            try:
                if not test.holds(get_value):
                    return False
            except UnusableValue as problem:
                undecided = undecided or problem
        if undecided:
            raise undecided
        return True


def parse_condition(raw: Mapping[str, object]) -> Condition:
    """Parse a condition from a price book. Raises BadValue for a test that is malformed or can never hold."""
    tests = []
    for text, raw_test in raw.items():
        name = parse_name(text)
        try:
            tests.append(_parse_test(name, raw_test))
        except BadValue as error:
            raise BadValue(f"{name}: {error}") from None
    return Condition(tuple(tests))


def looks_like_a_range(value: object) -> bool:
    """Check for a text such as ">=5" or "5..10", which is meant as a range but would be compared as it stands."""
    return isinstance(value, str) and bool(_TEXT_THAT_LOOKS_LIKE_A_RANGE.fullmatch(value.strip()))


def _parse_test(name: Name, raw: object) -> Test:
    if isinstance(raw, dict):
        return _parse_bounds(name, raw)
    raw_choices = raw if isinstance(raw, list) else [raw]
    if not raw_choices:
        raise BadValue("an empty list of values never holds")
    return Test(name, choices=tuple(_parse_choice(name, choice) for choice in raw_choices))


def _parse_choice(name: Name, raw: object) -> Value:
    if isinstance(raw, list | dict):
        raise BadValue("a list holds plain values only")
    if looks_like_a_range(raw):
        raise BadValue(f'{brief(raw)} would be compared as text; write bounds, such as {{"atLeast": 5}}')
    value = to_value(raw)
    if value is None:
        raise BadValue('an absent value equals nothing; write {"given": false}')
    if isinstance(value, str) and _FILE_COUNT.fullmatch(value):
        raise BadValue(f"{brief(raw)} counts files only in inputs; test a count, such as input_image.count")
    if name.namespace is Namespace.METER and name.key not in METERS and not isinstance(value, Decimal):
        raise BadValue(f"unknown name; for the parameter of that name, write param.{name}")
    if name.is_number and not isinstance(value, Decimal):
        raise BadValue(f"it is a number, so it never equals {brief(raw)}")
    if name.is_flag and value not in ("true", "false"):
        raise BadValue(f"it is true or false, so it never equals {brief(raw)}")
    return value


def _parse_bounds(name: Name, raw: dict[str, object]) -> Test:
    keys = f"{', '.join(_COMPARISONS)} and given"
    if not raw:
        raise BadValue(f"the test is empty; it takes {keys}")
    for key in raw:
        if key not in _COMPARISONS and key != "given":
            raise BadValue(f"unknown test {brief(key)}; the tests are {keys}")
    bounds = {key: money.number(raw[key]) for key in _COMPARISONS if key in raw}
    given = _parse_given(raw["given"]) if "given" in raw else None
    if bounds and name.is_flag:
        raise BadValue("it is true or false, so it has no bounds")
    if (bounds and given is False) or _is_empty_range(bounds):
        raise BadValue("no value passes this test")
    return Test(name, bounds=bounds, given=given)


def _parse_given(raw: object) -> bool:
    value = to_value(raw)
    if value not in ("true", "false"):
        raise BadValue(f"given is true or false, not {brief(raw)}")
    return value == "true"


def _is_empty_range(bounds: dict[str, Decimal]) -> bool:
    for low_key in bounds.keys() & {"atLeast", "above"}:
        for high_key in bounds.keys() & {"atMost", "below"}:
            includes_both_ends = (low_key, high_key) == ("atLeast", "atMost")
            if bounds[low_key] > bounds[high_key] or (bounds[low_key] == bounds[high_key] and not includes_both_ends):
                return True
    return False
