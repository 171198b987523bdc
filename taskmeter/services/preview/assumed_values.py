"""Supplies a quote with the values that only the run would reveal, such as `output_video.fps` or `usage.pages`.

Each such value is given by the caller, derived from the request, or measured from an input file. Otherwise it is left
open, and the quote gives a range of prices.
"""

from decimal import Decimal

from pricing.common.exact_json import Json
from pricing.errors import BadValue, NeedsReview, Reason, brief
from pricing.expected_facts import Expected, derive_facts
from pricing.meters import METERS, Side, Unit
from pricing.methods import list_rules
from pricing.plan import Plan
from pricing.rows import needs
from pricing.rules.names import FILE_SETS, FILE_SETS_BY_METER, SIZE_FACTS, FileSet, Name, Namespace, parse_name
from pricing.rules.values import Value, to_text, to_value

_NUMBER_MAX = 10**15
# The parameter from which a fact of an output can be derived, as a hint for a caller who gave neither.
_PARAMETER_HINTS = {
    "seconds": "duration=N",
    "frames": "duration=N fps=N",
    "fps": "fps=N",
    **dict.fromkeys(SIZE_FACTS, "size=WIDTHxHEIGHT"),
}


def missing_value_error(parameters: str, subject: str) -> NeedsReview:
    return NeedsReview(f"the price depends on {subject}; give {parameters}", Reason.UNMEASURABLE)


class AssumedValues:
    """The facts and reported values that one quote assumes."""

    def __init__(self, given: Json, files_max: int) -> None:
        """Read the caller's parameters. Raises BadValue for a fact that is misspelt or has an impossible value."""
        self.given = given
        """The caller's parameters, before the model's defaults. Among them are quantities, facts and `usage.X`."""
        self.assumptions: list[str] = []
        """The values that were derived from the request, in words."""
        self.open_names: list[Name] = []
        """The names whose value stays unknown. They are used in conditions only, since a formula needs a value."""
        self._given_facts = _read_given_facts(given, files_max)

    def fill_in(self, plan: Plan) -> list[str]:
        """Add the assumed values to a plan, and return the meters that it still needs a quantity for."""
        if "values" not in plan.found:
            return plan.meters
        values = plan.found["values"]
        self._fill_in_reported_values(plan)
        assumed_sets = [file_set for file_set in _list_used_sets(plan) if self._is_assumed(file_set, plan)]
        for file_set in assumed_sets:
            self._fill_in_facts(file_set, plan)

        parts = needs.list_possible_parts(plan.parts, values)
        unknown_names = needs.list_unresolved_names(parts, values)
        self.open_names = [
            name for name in unknown_names if name.namespace is Namespace.USAGE or name.file_set in assumed_sets
        ]
        for name in self.open_names:
            if name in _list_formula_names(plan):
                raise _missing_name_error(name)

        # The facts of an assumed set are in the plan now. Its meter is still needed if an item or a rule uses it.
        used = {meter for part in parts for meter in part.meters} | {name.text for name in unknown_names}
        return [meter for meter in plan.meters if meter in used or FILE_SETS_BY_METER.get(meter) not in assumed_sets]

    def is_given_as_fact(self, meter: str) -> bool:
        """Check whether the caller gave the fact that an input meter counts, so that no file need be opened for it."""
        file_set = FILE_SETS_BY_METER.get(meter)
        if file_set is None:
            return False
        facts = derive_facts(file_set, {}, self._given_facts.get(file_set, {}))
        return _get_counted_fact(meter) in facts

    def get_facts(self, meter: str, plan: Plan) -> dict[str, Expected]:
        """Return what is expected of the files that a meter measures."""
        file_set = FILE_SETS_BY_METER.get(meter)
        return self._derive_facts(file_set, plan) if file_set else {}

    def _derive_facts(self, file_set: FileSet, plan: Plan) -> dict[str, Expected]:
        given = dict(self._given_facts.get(file_set, {}))
        meter = file_set.meters[0]
        if meter in self.given and METERS[meter].unit in (Unit.SECOND, Unit.PAGE):
            given.setdefault(_get_counted_fact(meter), to_value(self.given[meter]))
        if file_set.side is Side.OUTPUT:
            return derive_facts(file_set, plan.task.parameters, given)
        given.setdefault("count", Decimal(len(plan.task.input_files(file_set.kind)) or 1))
        return derive_facts(file_set, {}, given)

    def _is_assumed(self, file_set: FileSet, plan: Plan) -> bool:
        """Check whether a set's facts are assumed rather than measured. Only input files can be measured."""
        if file_set.side is Side.OUTPUT or file_set.meters[0] in self.given:
            return True
        if file_set not in self._given_facts:
            return False
        if not plan.task.input_files(file_set.kind):
            return True
        needed = {name.key for rules in list_rules(plan.parts) for name in rules.names if name.file_set is file_set}
        return needed <= self._derive_facts(file_set, plan).keys()

    def _fill_in_facts(self, file_set: FileSet, plan: Plan) -> None:
        used_names = {name.text for rules in list_rules(plan.parts) for name in rules.names}
        for fact, (value, source) in self._derive_facts(file_set, plan).items():
            name = f"{file_set.name}.{fact}"
            if name in used_names or fact == "count":
                plan.found["values"][name] = to_text(value)
            if name in used_names and source != "as given":
                self.assumptions.append(f"{name}={to_text(value)}: {source}")

    def _fill_in_reported_values(self, plan: Plan) -> None:
        """Take each `usage.X` from the caller. One that was not given is open, unless a whole usage was given."""
        values = plan.found["values"]
        has_given_values = any(name.startswith("usage.") for name in self.given)
        formulas = [part.rules.quantity for part in plan.parts if part.rules and part.rules.quantity]
        counters = {name.text for formula in formulas for name in formula.names}
        conditions = [rules.when for rules in list_rules(plan.parts)]
        tests = [test for when in conditions for test in when.tests if test.name.namespace is Namespace.USAGE]
        has_fallback = any(test.given is False and test.name.text in counters for test in tests)
        for name in [name for name in values if name.startswith("usage.")]:
            # If the caller gave any reported value, a counter that was left out is taken to be absent. The same
            # holds if the row has an item for tasks that report no counter.
            is_absent_counter = name in counters and (has_given_values or has_fallback)
            is_absent = "usage" in self.given or is_absent_counter
            if name in self.given:
                values[name] = to_text(to_value(self.given[name]))
            elif values[name] is None and not is_absent:
                del values[name]


def _read_given_facts(given: Json, files_max: int) -> dict[FileSet, dict[str, Value]]:
    facts: dict[FileSet, dict[str, Value]] = {}
    for text, raw in given.items():
        if "." not in text or text.partition(".")[0] not in FILE_SETS:
            continue
        name = parse_name(text)
        assert name.file_set
        value = to_value(raw)
        if name.is_flag:
            if value not in ("true", "false"):
                raise BadValue(f"{name} is true or false, not {brief(raw)}")
        elif not _is_possible_number(name, value, files_max if name.key == "count" else _NUMBER_MAX):
            raise BadValue(f"{name} cannot be {brief(raw)}")
        facts.setdefault(name.file_set, {})[name.key] = value
    return facts


def _is_possible_number(name: Name, value: Value, maximum: int) -> bool:
    if not isinstance(value, Decimal) or not 0 <= value <= maximum:
        return False
    return value == value.to_integral_value() or not name.is_whole_number


def _get_counted_fact(meter: str) -> str:
    return {Unit.SECOND: "seconds", Unit.PAGE: "pages"}.get(METERS[meter].unit, "pixels")


def _list_used_sets(plan: Plan) -> list[FileSet]:
    file_sets = []
    for rules in list_rules(plan.parts):
        file_sets += [rules.each, *(name.file_set for name in rules.names)]
    return [file_set for file_set in dict.fromkeys(file_sets) if file_set]


def _list_formula_names(plan: Plan) -> set[Name]:
    """List the names in the formulas of the items that may apply."""
    parts = needs.list_possible_parts(plan.parts, plan.found["values"])
    return {name for part in parts if part.rules and part.rules.quantity for name in part.rules.quantity.names}


def _missing_name_error(name: Name) -> NeedsReview:
    parameters = f"{name}=N"
    if name.file_set and name.file_set.side is Side.OUTPUT and name.key in _PARAMETER_HINTS:
        parameters = f"{_PARAMETER_HINTS[name.key]} or {parameters}"
    return missing_value_error(parameters, name.text)
