"""Precomputes and caches what billing needs to know about each row of a price book."""

from dataclasses import dataclass

from pricing import methods
from pricing.book.prepared import Entry
from pricing.book.schema import Row
from pricing.errors import BadValue, NeedsReview, Reason
from pricing.meters import FROM_USAGE
from pricing.methods import Part, list_rules
from pricing.rows import needs, unused_options
from pricing.rules import record_values
from pricing.rules.names import Name, Namespace
from pricing.rules.values import Value
from pricing.task import MeasureOptions

_DEFAULT_OPTIONS = MeasureOptions()


@dataclass(frozen=True, slots=True)
class CompiledRow:
    parts: list[Part]
    options: MeasureOptions | None
    """The options that the measurers need, or None if all of them are defaults."""
    has_rules: bool
    record_names: dict[Name, frozenset[Value]]
    """The names that its rules read from a task's record, each with the values that it is compared with."""
    warnings: tuple[str, ...]
    """What every charge by this row is warned of."""


def get_compiled_row(entry: Entry, row_index: int) -> CompiledRow:
    """Return one of an entry's rows in compiled form. Raises NeedsReview if the row cannot be used."""
    compiled: CompiledRow | None = entry.compiled_rows.get(row_index)
    if compiled is None:
        compiled = entry.compiled_rows[row_index] = _compile_row(entry, row_index)
    return compiled


def _compile_row(entry: Entry, row_index: int) -> CompiledRow:
    row = entry.rows[row_index]
    method = methods.find_method(row, entry.prices.billing_mode)
    if method is None:
        raise NeedsReview(methods.describe_unknown_method(row), Reason.BAD_PRICE)
    try:
        parts = method(row)
    except BadValue as error:
        raise NeedsReview(str(error), Reason.BAD_PRICE) from None
    rules = list_rules(parts)
    options = _build_options(row, parts, [name for item in rules for name in item.names])
    written_row = entry.prices.dynamicprice[row_index]
    unused = unused_options.find_unused_options(written_row, parts, entry.prices.billing_mode)
    return CompiledRow(
        parts=parts,
        options=None if options == _DEFAULT_OPTIONS else options,
        has_rules=bool(rules),
        record_names=record_values.list_record_names(rules),
        warnings=tuple(f"in the price row, {problem}" for problem in unused),
    )


def _build_options(row: Row, parts: list[Part], names: list[Name]) -> MeasureOptions:
    named_facts = [name.text for name in names if name.file_set and not name.is_input_count]
    return MeasureOptions(
        input_parameters=row.input_parameters,
        outputs=row.outputs,
        count=row.count,
        price_key=row.price_key,
        stream=row.stream,
        raw_audio=row.raw_audio,
        priced=_list_priced_counters(parts, names),
        facts=frozenset(named_facts + needs.list_checked_facts(row, parts)),
    )


def _list_priced_counters(parts: list[Part], names: list[Name]) -> frozenset[str]:
    """List what the row has a price for or names, if it measures the usage at all. Otherwise return nothing."""
    named_meters = [name.key for name in names if name.namespace is Namespace.METER]
    meters = [*named_meters, *(meter for part in parts for meter in part.meters)]
    if not any(part.tier_on_input for part in parts) and set(meters).isdisjoint(FROM_USAGE):
        return frozenset()
    # The code of a named item is free text, so its meter is listed instead.
    codes = [part.rules.meter if part.rules else part.code for part in parts]
    reported = [name.text for name in names if name.namespace is Namespace.USAGE]
    return frozenset(filter(None, [*codes, *named_meters, *reported]))
