"""Finds which of a model's price rows applies to a task, by comparing each row's `inputs` with its parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing import fileref, money
from pricing.common import exact_json
from pricing.common.exact_json import Json

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})(e[+-]?\d{1,2})?", re.ASCII)
_FILE_QUANTITY = re.compile(r"quantity\s*:\s*(\d{1,9})", re.ASCII)


def normalize_value(value: object) -> str:
    """Return the form in which values are compared. In it 5 equals "5.0", true equals "True", and "720P " "720p"."""
    if value is None:
        return ""
    text = exact_json.dumps_readable(value) if isinstance(value, list | dict) else str(value)
    text = text.strip().casefold()
    return money.plain(Decimal(text)) if _NUMBER.fullmatch(text) else text


@dataclass(frozen=True, slots=True)
class InputMatcher:
    """A row's `inputs`, prepared for matching."""

    values: dict[str, str]
    """The normalized value that each parameter must have, by its lower-case name."""
    file_counts: dict[str, int]
    """The least number of files, by family of parameters. A book writes it as `"QUANTITY:3"`."""

    @classmethod
    def from_inputs(cls, inputs: Json) -> "InputMatcher":
        values = {}
        file_counts = {}
        for name, value in inputs.items():
            text = normalize_value(value)
            if quantity := _FILE_QUANTITY.fullmatch(text):
                file_counts[fileref.get_parameter_stem(name.strip())] = int(quantity[1])
            else:
                values[name.strip().casefold()] = text
        return cls(values, file_counts)

    @property
    def rank(self) -> int:
        """The row's precedence. Of the rows that match, the one that asks for the most files wins."""
        return sum(self.file_counts.values())

    def matches(self, parameters: Json) -> bool:
        """Check the parameters of a task, whose names must be in lower case."""
        if any(normalize_value(parameters.get(name)) != value for name, value in self.values.items()):
            return False
        return all(_count_files(parameters, family) >= least for family, least in self.file_counts.items())

    def covers(self, other: "InputMatcher") -> bool:
        """Check whether this matches every task that the other one matches."""
        if not self.values.items() <= other.values.items():
            return False
        return all(least <= other.file_counts.get(family, 0) for family, least in self.file_counts.items())


def _count_files(parameters: Json, family: str) -> int:
    values = [value for name, value in parameters.items() if fileref.get_parameter_stem(name) == family]
    return sum(1 for _ in fileref.iter_locations(values))


def find_best_row(matchers: Sequence[InputMatcher], parameters: Json) -> int | None:
    """Return the index of the matching row with the highest rank, and the first among equals."""
    if len(matchers) == 1 and not (matchers[0].values or matchers[0].file_counts):
        return 0
    lower_case_parameters = {name.casefold(): value for name, value in parameters.items()}
    matching_rows = (index for index, matcher in enumerate(matchers) if matcher.matches(lower_case_parameters))
    return max(matching_rows, key=lambda index: matchers[index].rank, default=None)


def apply_defaults(parameters: Json, defaults: Json) -> Json:
    """Return the parameters, with a default for each one that is absent, null or empty."""
    present = {name.casefold() for name, value in parameters.items() if value is not None and value != ""}
    return parameters | {name: value for name, value in defaults.items() if name.casefold() not in present}


def describe_inputs(inputs: Json) -> str:
    return ", ".join(f"{name}={value}" for name, value in inputs.items()) or "any inputs"
