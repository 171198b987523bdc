"""Works out which quantities and file properties must be measured to apply a price row."""

from collections.abc import Iterator, Mapping, Sequence

from pricing.book.schema import Row
from pricing.meters import INPUT_TOKENS
from pricing.methods import Part, list_rules
from pricing.request_specs import Duration, FrameRate, Sound, Spec, read_spec
from pricing.rules.item_rules import ItemRules
from pricing.rules.names import FileSet, Name, Namespace
from pricing.rules.values import UnusableValue, Value, to_value

Values = Mapping[str, str | None]
"""The values that are known without measuring, keyed by name, such as "param.mode"."""

# A rule can read a parameter whose value is known only when a task arrives. To find out whether such a parameter
# describes the output, its name is tried with a sample of each kind of value: a size, a number and a boolean.
_TYPICAL_VALUES = ("720p", "512", "true")
_SIZE_FACTS = ("output_video.width", "output_image.width")
_FACTS_BY_SPEC: dict[type, tuple[str, ...]] = {
    Duration: (),
    FrameRate: ("output_video.fps",),
    Sound: ("output_video.has_audio",),
}


def list_meters(parts: Sequence[Part], values: Values | None, row: Row) -> list[str]:
    """List the meters that these parts need, each once. `values` is None for a row without rules."""
    if values is not None:
        parts = list_possible_parts(parts, values)
    meters = [meter for part in parts for meter in part.meters]
    if any(part.tier_on_input for part in parts):
        meters += INPUT_TOKENS
    if values is not None:
        meters += [name.key for name in list_unresolved_names(parts, values) if name.namespace is Namespace.METER]
        for file_set in _iter_measured_sets(parts, values):
            # Any meter of a set records the facts of its files, so a second one is not needed. The exception is
            # `outputs: first`, which measures only one of the files.
            if row.outputs == "first" or set(file_set.meters).isdisjoint(meters):
                meters.append(file_set.meters[0])
    return list(dict.fromkeys(meters))


def list_possible_parts(parts: Sequence[Part], values: Values) -> list[Part]:
    """Leave out the items whose condition is already known to be false. Their files need not be opened."""
    return [part for part in parts if part.rules is None or not _is_ruled_out(part.rules, values)]


def list_unresolved_names(parts: Sequence[Part], values: Values) -> list[Name]:
    """List the names in these parts' rules that have no value yet, each once."""
    names = (name for rules in list_rules(parts) for name in rules.names)
    return [name for name in dict.fromkeys(names) if name.text not in values]


def list_checked_facts(row: Row, parts: Sequence[Part]) -> list[str]:
    """List the facts that the delivery check will compare. A measurer skips a costly fact unless it is listed."""
    if row.verify == "off":
        return []
    return [fact for spec in list_output_specs(row, parts) for fact in _FACTS_BY_SPEC.get(type(spec), _SIZE_FACTS)]


def list_output_specs(row: Row, parts: Sequence[Part]) -> list[Spec]:
    """List the properties of the output, such as its size, that are named by the parameters a row's price uses."""
    parameters = list(row.inputs.items())
    for name in list_unresolved_names(parts, {}):
        if name.namespace is Namespace.PARAM:
            parameters += [(name.key.rpartition(".")[2], value) for value in _TYPICAL_VALUES]
    return [spec for name, value in parameters if (spec := read_spec(name, value))]


def _iter_measured_sets(parts: Sequence[Part], values: Values) -> Iterator[FileSet]:
    """Yield the sets of files that must be opened, because a rule needs their facts or is applied to each."""
    for name in list_unresolved_names(parts, values):
        if name.file_set and not name.is_input_count:
            yield name.file_set
    for part in parts:
        if part.rules and part.rules.each:
            yield part.rules.each


def _is_ruled_out(rules: ItemRules, values: Values) -> bool:
    def get_known_value(name: Name) -> Value:
        if name.text not in values:
            raise UnusableValue(f"{name} is not measured yet")
        return to_value(values[name.text])

    try:
        return not rules.when.holds(get_known_value)
    except UnusableValue:
        return False
