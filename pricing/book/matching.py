"""Which of a model's rows applies to a task's parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing import fileref, money
from pricing.common import exact_json
from pricing.common.exact_json import Json

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})(e[+-]?\d{1,2})?", re.ASCII)
_QUANTITY = re.compile(r"quantity\s*:\s*(\d{1,9})", re.ASCII)


def normalize_value(value: object) -> str:
    """The form in which values are compared: 5 is "5.0", true is "True", and "720P " is "720p"."""
    text = exact_json.dumps_readable(value) if isinstance(value, list | dict) else "" if value is None else str(value)
    text = text.strip().casefold()
    return money.plain(Decimal(text)) if _NUMBER.fullmatch(text) else text


@dataclass(frozen=True, slots=True)
class InputMatcher:
    """A row's `inputs`."""

    values: dict[str, str]
    file_counts: dict[str, int]
    """The least number of files, by family of parameters."""

    @classmethod
    def of(cls, inputs: Json) -> "InputMatcher":
        values, file_counts = {}, {}
        for name, value in inputs.items():
            if quantity := _QUANTITY.fullmatch(text := normalize_value(value)):
                file_counts[fileref.parameter_family(name.strip())] = int(quantity[1])
            else:
                values[name.strip().casefold()] = text
        return cls(values, file_counts)

    @property
    def rank(self) -> int:
        return sum(self.file_counts.values())

    def holds(self, parameters: Json) -> bool:
        """The names of `parameters` are case-folded."""
        return all(normalize_value(parameters.get(name)) == value for name, value in self.values.items()) and all(
            _file_count(parameters, family) >= least for family, least in self.file_counts.items()
        )

    def covers(self, other: "InputMatcher") -> bool:
        """Whether this holds whenever the other does."""
        return self.values.items() <= other.values.items() and all(
            least <= other.file_counts.get(family, 0) for family, least in self.file_counts.items()
        )


def _file_count(parameters: Json, family: str) -> int:
    values = [value for name, value in parameters.items() if fileref.parameter_family(name) == family]
    return sum(1 for _ in fileref.iter_locations(values))


def find_best_row(conditions: Sequence[InputMatcher], parameters: Json) -> int | None:
    """The index of the winning row: the highest total QUANTITY, and the first among equals."""
    if len(conditions) == 1 and not (conditions[0].values or conditions[0].file_counts):
        return 0
    folded = {name.casefold(): value for name, value in parameters.items()}
    matches = (index for index, condition in enumerate(conditions) if condition.holds(folded))
    return max(matches, key=lambda index: conditions[index].rank, default=None)


def apply_defaults(parameters: Json, defaults: Json) -> Json:
    given = {name.casefold() for name, value in parameters.items() if value is not None and value != ""}
    return parameters | {name: value for name, value in defaults.items() if name.casefold() not in given}


def describe_inputs(inputs: Json) -> str:
    return ", ".join(f"{name}={value}" for name, value in inputs.items()) or "any inputs"
