"""Finds the options of a price row that its price method ignores, so that validation can report them.

Such a row is still billed as it always was, so that stored books keep their meaning. `prices check` reports each
finding, and so does a warning on every charge by the row.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pricing.book.schema import Item, Row
from pricing.meters import METERS, get_meter
from pricing.methods import Part, list_rules
from pricing.rows import needs
from pricing.rules.names import Namespace


class _RowUse(NamedTuple):
    """What a row's parts do, as far as it decides which options have an effect."""

    row: Row
    codes: set[str]
    """The codes of the parts of a method other than `itemized`."""
    meters: set[str]
    """Every meter that the row may measure."""
    can_be_verified: bool
    """Whether a parameter that describes the output chooses its price."""


class _Option(NamedTuple):
    is_used: Callable[[_RowUse], bool]
    remedy: str


_PIXEL_CODES = {"output_megapixels", "output_megapixels_first"}
_CODES_WITHOUT_BLOCKS = {"request", "turn", *_PIXEL_CODES}


def _has_one_quantity(use: _RowUse) -> bool:
    return bool(use.codes) and use.codes.isdisjoint(_CODES_WITHOUT_BLOCKS)


def _reads_inputs(use: _RowUse) -> bool:
    return any(meter not in METERS or get_meter(meter).reads_input_files for meter in use.meters)


def _measures(*meters: str) -> Callable[[_RowUse], bool]:
    """Build a check for an option that these meters use. A plug-in's meter may use any option."""
    return lambda use: not use.meters.isdisjoint(meters) or not use.meters <= METERS.keys()


def _has_checkable_parameter(use: _RowUse) -> bool:
    return use.row.verify == "off" or use.can_be_verified


_ON_AN_ITEM = "put it on an item of an itemized row"
_ONLY_PIXELS = "only cp-pixel has it"
_OPTIONS = {
    "price": _Option(lambda use: bool(use.codes), 'for a fee on every run, add an item with the meter "request"'),
    "price_extra": _Option(lambda use: not use.codes.isdisjoint(_PIXEL_CODES), _ONLY_PIXELS),
    "price_input": _Option(lambda use: not use.codes.isdisjoint(_PIXEL_CODES), _ONLY_PIXELS),
    "round_up_to": _Option(_has_one_quantity, _ON_AN_ITEM),
    "minimum": _Option(_has_one_quantity, f"{_ON_AN_ITEM}, or use minimumCharge for the least amount"),
    "max_seconds": _Option(
        lambda use: not use.codes.isdisjoint({"input_audio_seconds", "input_video_seconds"}),
        'use an item with "each" and a quantity such as min(output_video.seconds, 10)',
    ),
    "max_input_tiers": _Option(lambda use: "input_megapixels" in use.codes, "it needs cp-pixel with a priceInput"),
    "outputs": _Option(_measures("output_megapixels"), "it applies only to output megapixels"),
    "count": _Option(_measures("characters", "markup_characters"), "it applies only to the characters of a prompt"),
    "price_key": _Option(_measures("reported_price"), "it applies only to a reported price"),
    "stream": _Option(_measures("reported_price"), "it applies only to a reported price"),
    "input_parameters": _Option(_reads_inputs, "the row measures no input file"),
    "raw_audio": _Option(
        lambda use: _measures("input_audio_seconds", "output_audio_seconds")(use) or use.row.verify is not None,
        "the row measures no audio",
    ),
    "verify": _Option(_has_checkable_parameter, "no resolution, size, duration, frame rate or sound chooses its price"),
}


def find_unused_options(row: Row, parts: Sequence[Part], billing_mode: str) -> list[str]:
    """Describe each option that a row sets and its parts do not use.

    Pass the row as it was written, since `rowDefaults` are meant only for the rows that can use them.
    """
    if row.model_fields_set <= {"inputs", "price_method", "price"} and not row.items:
        return []
    is_overridden = billing_mode in ("per_result", "per_search") and not _is_itemized(row)
    subject = f"the billingMode {billing_mode}" if is_overridden else f"the method {row.price_method}"
    problems = []
    for name in list_unused_fields(row, parts):
        problems.append(f"{subject} ignores {Row.model_fields[name].alias or name}; {_OPTIONS[name].remedy}")
    if row.items and not _is_itemized(row):
        problems.append(f"{subject} ignores items; did you mean itemized?")
    for number, item in enumerate(row.items, 1):
        problems += [f"item {number} {problem}" for problem in _find_unused_item_options(item)]
    return problems


def list_unused_fields(row: Row, parts: Sequence[Part]) -> list[str]:
    """List the Python names of the options that have a value in a row, and no effect on its parts."""
    use = _describe_use(row, parts)
    unused = []
    for name, option in _OPTIONS.items():
        value = getattr(row, name)
        # Wiro's replies give a zero for every price that a row does not have.
        says_something = bool(value) and value != Row.model_fields[name].default
        if says_something and not option.is_used(use):
            unused.append(name)
    return unused


def _is_itemized(row: Row) -> bool:
    return row.price_method.casefold() == "itemized"


def _describe_use(row: Row, parts: Sequence[Part]) -> _RowUse:
    meters = {meter for part in parts for meter in part.meters}
    for rules in list_rules(parts):
        if rules.each:
            meters.add(rules.each.meters[0])
        for name in rules.names:
            if name.namespace is Namespace.METER:
                meters.add(name.key)
            elif name.file_set:
                meters.add(name.file_set.meters[0])
    codes = set() if _is_itemized(row) else {part.code for part in parts}
    return _RowUse(row, codes, meters, can_be_verified=bool(needs.list_output_specs(row, parts)))


def _find_unused_item_options(item: Item) -> Iterator[str]:
    if not item.tiers and (item.tier_on != "quantity" or item.tier_mode != "volume"):
        yield "has no tiers, so it ignores tierOn and tierMode"
    if item.tiers and item.price is None and not item.rates:
        yield "has no price, so it ignores its tiers"
