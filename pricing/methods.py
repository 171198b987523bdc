"""The price methods that a row can name in `priceMethod`, such as `per-run` or `itemized`.

A method turns a row into parts. A part says which meters are summed and at what price, and becomes one or more lines
of the charge.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing.book.schema import Item, Row, Tier
from pricing.common.spelling import suggest_name
from pricing.errors import BadValue, brief
from pricing.meters import TOKEN_ITEMS, TOKEN_PARENTS, TOKENS, is_zero_when_absent
from pricing.money import ONE, ZERO
from pricing.rules.item_rules import ItemRules, compile_rules


@dataclass(frozen=True, slots=True)
class Part:
    """One priced component of a row. In an itemized row, each item becomes one part."""

    code: str
    """The `feeItemCode` of its lines."""
    meters: tuple[str, ...]
    """The meters whose measurements are summed."""
    price: Decimal | None
    """None means that the row has no price for these meters, so any quantity sends the task to review."""
    per: Decimal = ONE
    """The quantity that the price is for."""
    each_above: Decimal = ZERO
    """Only the part of each measurement above this quantity is counted."""
    each_max: Decimal | None = None
    """At most this much of each measurement is counted."""
    round_up_to: Decimal | None = None
    minimum: Decimal | None = None
    tiers: tuple[Tier, ...] = ()
    """The price tiers, from the lowest bound to the highest."""
    tier_on_input: bool = False
    """Whether a tier is chosen by the request's input tokens, rather than by the part's own quantity."""
    graduated: bool = False
    """Whether a tier reprices only the quantity above its bound, rather than all of it."""
    optional: bool = False
    """Whether the task may have nothing to measure for this part."""
    rules: ItemRules | None = None
    """The item's conditions, rates, factors and formula, if it has any. Its rates then take the place of `price`."""


Method = Callable[[Row], list[Part]]
"""Turns a row into its parts. It raises BadValue if the row lacks something that the method needs."""


def _require_price(row: Row) -> Decimal:
    if row.price is None:
        raise BadValue(f"a {row.price_method} row needs a price")
    return row.price


def _per_unit_of(code: str, *, meters: tuple[str, ...] = (), capped: bool = False, least: Decimal = ZERO) -> Method:
    """Build a method that charges the row's price for each unit of one quantity.

    With `capped`, the row's `maxSeconds` applies to each file. At least `least` units are always billed.
    """

    def build_parts(row: Row) -> list[Part]:
        part = Part(
            code,
            meters or (code,),
            _require_price(row),
            each_max=row.max_seconds if capped else None,
            round_up_to=row.round_up_to,
            minimum=max(row.minimum or ZERO, least),
        )
        return [part]

    return build_parts


def _per_run(row: Row) -> list[Part]:
    return [Part("request", ("request",), _require_price(row))]


def _per_megapixel(row: Row) -> list[Part]:
    price = _require_price(row)
    output_meters = ("output_megapixels",)
    if row.price_extra is None:
        parts = [Part("output_megapixels", output_meters, price)]
    else:
        parts = [
            Part("output_megapixels_first", output_meters, price, each_max=ONE),
            Part("output_megapixels_extra", output_meters, row.price_extra, each_above=ONE),
        ]
    if row.price_input:
        parts.append(
            Part(
                "input_megapixels", ("input_megapixels",), row.price_input, each_max=row.max_input_tiers, optional=True
            )
        )
    return parts


def _per_turn(row: Row) -> list[Part]:
    """Charge what each turn reported as its cost, and the row's price for each turn that reported none."""
    return [Part("turn_cost", ("turn_cost",), ONE, optional=True), Part("turn", ("turn",), _require_price(row))]


def _reported_price(row: Row) -> list[Part]:
    return [Part("reported_price", ("reported_price",), ONE, round_up_to=row.round_up_to, minimum=row.minimum)]


def _itemized(row: Row) -> list[Part]:
    """Make one part for each item, and give each kind of token to exactly one of them."""
    if not row.items:
        raise BadValue("an itemized row needs items")
    check_items_are_distinct(row.items)
    priced_meters = [item.meter for item in row.items if item.meter]
    billed_as = {kind: _find_priced_ancestor(kind, priced_meters) for kind in TOKENS}
    parts = []
    for number, item in enumerate(row.items, 1):
        token_kinds = tuple(kind for kind in TOKENS if billed_as[kind] == item.meter)
        try:
            parts.append(_build_item_part(item, token_kinds))
        except BadValue as error:
            raise BadValue(f"item {number}: {error}") from None

    unpriced_kinds = tuple(kind for kind in TOKENS if billed_as[kind] is None)
    if unpriced_kinds and TOKEN_ITEMS.intersection(priced_meters):
        parts.append(Part("unpriced_tokens", unpriced_kinds, None, optional=True))
    return parts


def check_items_are_distinct(items: Sequence[Item]) -> None:
    """Raise BadValue if two items would bill the same tokens, or would make lines that cannot be told apart."""
    token_meters = Counter(item.meter for item in items if item.meter in TOKEN_ITEMS)
    for meter, count in token_meters.items():
        if count > 1:
            raise BadValue(f"two items charge for {meter}, but each token is billed once; use tiers, rates or factors")
    for code, count in Counter(item.code for item in items).items():
        if count > 1:
            raise BadValue(f"two items charge for {code}; use tiers or rates for two prices, or name the items apart")


def _find_priced_ancestor(kind: str | None, priced_meters: list[str]) -> str | None:
    """Return the kind of token itself if the row prices it, or else its nearest priced parent."""
    while kind is not None and kind not in priced_meters:
        kind = TOKEN_PARENTS.get(kind)
    return kind


def _build_item_part(item: Item, token_kinds: tuple[str, ...]) -> Part:
    meters: tuple[str, ...] = ()
    if item.meter:
        meters = token_kinds if item.meter in TOKEN_ITEMS else (item.meter,)
    has_no_price = item.price is None and not item.rates
    return Part(
        item.code,
        meters,
        item.price,
        per=item.per,
        round_up_to=item.round_up_to,
        minimum=item.minimum,
        tiers=tuple(sorted(item.tiers, key=lambda tier: tier.above)),
        tier_on_input=item.tier_on == "input_tokens",
        graduated=item.tier_mode == "graduated",
        optional=item.optional or has_no_price or is_zero_when_absent(item.meter or ""),
        rules=compile_rules(item),
    )


per_second = _per_unit_of("run_seconds")
_per_result = _per_unit_of("result")

# Each method under its spellings. Where there are two, the first is Wiro's.
_METHODS: dict[tuple[str, ...], Method] = {
    ("cpr", "per-run"): _per_run,
    ("cps", "per-run-second"): per_second,
    ("cpo", "per-output-file"): _per_unit_of("output_file", least=ONE),
    ("cpt", "per-total-token"): _per_unit_of("total_tokens", meters=TOKENS),
    ("cp-pixel", "per-output-megapixel"): _per_megapixel,
    ("cp-audiosecondslength", "per-input-audio-second"): _per_unit_of("input_audio_seconds", capped=True),
    ("per-input-video-second",): _per_unit_of("input_video_seconds", capped=True),
    ("cp-outputVideoLength", "per-output-video-second"): _per_unit_of("output_video_seconds"),
    ("cp-promptlength", "per-input-character"): _per_unit_of("characters"),
    ("cp-realtimeturn", "per-realtime-turn"): _per_turn,
    ("cp-readoutput", "reported-price"): _reported_price,
    ("itemized",): _itemized,
}
NAMES = [name for spellings in _METHODS for name in spellings]
_SPELLINGS_BY_NAME = {name.casefold(): spellings for spellings in _METHODS for name in spellings}

# These billing modes say what a row's `price` is for, whatever its method is.
_METHODS_BY_BILLING_MODE: dict[str, Method] = {"per_result": _per_result, "per_search": _per_run}


def list_rules(parts: Iterable[Part]) -> list[ItemRules]:
    """Return the rules of those parts that have any."""
    return [part.rules for part in parts if part.rules]


def find_method(row: Row, billing_mode: str) -> Method | None:
    """Return the method that bills a row, or None if its `priceMethod` is unknown."""
    spellings = _SPELLINGS_BY_NAME.get(row.price_method.casefold())
    if spellings is None:
        return None
    method = _METHODS[spellings]
    if method is _itemized:
        return method
    return _METHODS_BY_BILLING_MODE.get(billing_mode, method)


def describe_unknown_method(row: Row) -> str:
    return f"unknown priceMethod {brief(row.price_method)}{suggest_name(row.price_method, NAMES)}"


def wiro_name(name: str) -> str:
    """Return the spelling of a method that Wiro's clients know. An unknown name is returned as it is."""
    spellings = _SPELLINGS_BY_NAME.get(name.casefold())
    return spellings[0] if spellings else name
