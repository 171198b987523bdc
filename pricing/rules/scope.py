"""Looks up the variables of price conditions and formulas for one task, in its record and its measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from pricing import money, unit_labels
from pricing.meters import METERS, Measurement, Side, Unit, is_zero_when_absent
from pricing.rules.names import SIZE_FACTS, SUMMED_FACTS, FileSet, Name, Namespace
from pricing.rules.values import NoSuchFiles, UnusableValue, Value, require_number, to_text, to_value


@dataclass(slots=True)
class Scope:
    """The values that an item's rules can read. For an item that is rated per file, one file stands for its set."""

    values: Mapping[str, str | None]
    """The values that were read from the record. A quote also puts the facts that it assumes here."""
    measurements: Sequence[Measurement]
    each: FileSet | None = None
    file_index: int = 0

    def narrow_to_file(self, file_set: FileSet, index: int) -> "Scope":
        return replace(self, each=file_set, file_index=index)

    def get_value(self, name: Name) -> Value:
        """Return the value of a name. Raises UnusableValue if it cannot be known."""
        if name.text in self.values:
            return self._get_known_value(name)
        if name.namespace is Namespace.METER:
            return self._sum_meter(name.key)
        if name.is_in_record or name.file_set is None:
            raise UnusableValue(f"{name} has not been read from the task's record")
        if name.key == "count":
            return Decimal(self.count_files(name.file_set))
        return self._combine_fact(name, name.file_set)

    def get_number(self, name: Name) -> Decimal:
        return require_number(name, self.get_value(name))

    def count_files(self, file_set: FileSet) -> int:
        """Count the measured files of a set. If there are none, a quote may have assumed some."""
        measured_count = len(self._list_files(file_set))
        assumed_count = to_value(self.values.get(f"{file_set.name}.count"))
        return measured_count or (int(assumed_count) if isinstance(assumed_count, Decimal) else 0)

    def get_file_label(self) -> str | None:
        """Return the name of the file that this scope is narrowed to, if it was measured."""
        files = self._select_files(self.each) if self.each else []
        return files[0].source if files else None

    def select_measurements(self, meters: Sequence[str]) -> list[Measurement]:
        """Return the measurements of some meters. When rating per file, return only the current file's measurement."""
        selected = [measurement for measurement in self.measurements if measurement.meter in meters]
        if self.each is None or not meters:
            return selected
        if meters[0] in self.each.meters:
            return selected[self.file_index : self.file_index + 1]
        # `output_file` is one measurement that counts all outputs, and the current file is one of them.
        if meters[0] == "output_file" and self.each.side is Side.OUTPUT:
            return [replace(measurement, quantity=1) for measurement in selected[:1]]
        return selected

    def _get_known_value(self, name: Name) -> Value:
        value = to_value(self.values[name.text])
        # A quote assumes the sum of a fact over its set, which the files of the set share equally.
        if self.each and name.file_set is self.each and name.key in SUMMED_FACTS and isinstance(value, Decimal):
            return money.rounded(value / self.count_files(self.each))
        return value

    def _sum_meter(self, meter: str) -> Decimal:
        measurements = self.select_measurements([meter])
        if not measurements and not is_zero_when_absent(meter):
            raise NoSuchFiles(f"{meter} is needed, and the task has no {unit_labels.get_noun(meter)}")
        return sum((Decimal(measurement.quantity) for measurement in measurements), money.ZERO)

    def _list_files(self, file_set: FileSet) -> list[Measurement]:
        for meter in file_set.meters:
            if files := [measurement for measurement in self.measurements if measurement.meter == meter]:
                return files
        return []

    def _select_files(self, file_set: FileSet) -> list[Measurement]:
        files = self._list_files(file_set)
        return files[self.file_index : self.file_index + 1] if file_set is self.each else files

    def _combine_fact(self, name: Name, file_set: FileSet) -> Value:
        """Return a fact of a set: the sum over its files, or the value that they all have."""
        files = self._select_files(file_set)
        if not files:
            raise NoSuchFiles(f"{name} is needed, and the task has no {file_set.noun}")
        values = [_read_fact(name, file) for file in files]
        if name.key in SUMMED_FACTS:
            return sum((require_number(name, value) for value in values), money.ZERO)
        for file, value in zip(files, values, strict=True):
            if value != values[0]:
                difference = f"{to_text(values[0])} in {files[0].source} but {to_text(value)} in {file.source}"
                raise UnusableValue(f'{name} is {difference}; "each": "{file_set.name}" would rate the files apart')
        return values[0]


def get_recorded_fact(file: Measurement, fact: str) -> Decimal | int | bool | None:
    """Return a fact of one measured file, or None if its measurement does not record it."""
    is_own_quantity = fact == "seconds" or (fact == "pages" and METERS[file.meter].unit is Unit.PAGE)
    if is_own_quantity:
        return file.quantity
    return file.facts.get(fact) if file.facts else None


def _read_fact(name: Name, file: Measurement) -> Value:
    fact = get_recorded_fact(file, name.key)
    if isinstance(fact, bool):
        return "true" if fact else "false"
    if fact is not None:
        return Decimal(fact)
    if name.key in SIZE_FACTS and file.facts and file.facts.size_changes:
        raise UnusableValue(f"{name} has no single value, since the size of {file.source} changes while it plays")
    raise UnusableValue(f"{name} is needed, and is not known for {file.source}")
