"""The price methods. Each turns a row into parts, and a part says which meters are summed and at what price."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from pricing.book.schema import Item, Row, Tier
from pricing.errors import BadValue
from pricing.meters import FROM_USAGE, TOKEN_ITEMS, TOKEN_PARENTS, TOKENS
from pricing.money import ONE, ZERO


@dataclass(frozen=True, slots=True)
class Part:
    code: str
    """The `feeItemCode` of its lines."""
    meters: tuple[str, ...]
    price: Decimal | None
    """None for what the row has no price for: any at all sends the task to review."""
    per: Decimal = ONE
    each_above: Decimal = ZERO
    """Of each measurement, only what lies above this is counted."""
    each_max: Decimal | None = None
    round_up_to: Decimal | None = None
    minimum: Decimal | None = None
    tiers: tuple[Tier, ...] = ()
    tier_on_input: bool = False
    graduated: bool = False
    optional: bool = False
    """Whether the task may have nothing to measure for it."""


Method = Callable[[Row], list[Part]]


def _price(row: Row) -> Decimal:
    if row.price is None:
        raise BadValue(f"a {row.price_method} row needs a price")
    return row.price


def _one_quantity(code: str, *, meters: tuple[str, ...] = (), capped: bool = False, least: int = 0) -> Method:
    def parts(row: Row) -> list[Part]:
        each_max = row.max_seconds if capped else None
        minimum = max(row.minimum or ZERO, Decimal(least))
        return [
            Part(code, meters or (code,), _price(row), each_max=each_max, round_up_to=row.round_up_to, minimum=minimum)
        ]

    return parts


def _per_run(row: Row) -> list[Part]:
    return [Part("request", ("request",), _price(row))]


def _pixels(row: Row) -> list[Part]:
    price, output = _price(row), ("output_megapixels",)
    if row.price_extra is None:
        parts = [Part("output_megapixels", output, price)]
    else:
        parts = [
            Part("output_megapixels_first", output, price, each_max=ONE),
            Part("output_megapixels_extra", output, row.price_extra, each_above=ONE),
        ]
    if row.price_input:
        meters = ("input_megapixels",)
        parts.append(Part("input_megapixels", meters, row.price_input, each_max=row.max_input_tiers, optional=True))
    return parts


def _turns(row: Row) -> list[Part]:
    return [Part("turn_cost", ("turn_cost",), ONE, optional=True), Part("turn", ("turn",), _price(row))]


def _reported(row: Row) -> list[Part]:
    return [Part("reported_price", ("reported_price",), ONE, round_up_to=row.round_up_to, minimum=row.minimum)]


def _itemized(row: Row) -> list[Part]:
    priced = [item.meter for item in row.items]
    if not priced:
        raise BadValue("an itemized row needs items")
    if twice := {meter for meter in priced if priced.count(meter) > 1}:
        raise BadValue(f"two items charge for {min(twice)}; use tiers for two prices")
    billed_as = {kind: _nearest_priced(kind, priced) for kind in TOKENS}
    parts = [_item(item, tuple(kind for kind in TOKENS if billed_as[kind] == item.meter)) for item in row.items]
    unpriced = tuple(kind for kind in TOKENS if billed_as[kind] is None)
    if unpriced and TOKEN_ITEMS.intersection(priced):
        parts.append(Part("unpriced_tokens", unpriced, None, optional=True))
    return parts


def _nearest_priced(kind: str | None, priced: list[str]) -> str | None:
    while kind is not None and kind not in priced:
        kind = TOKEN_PARENTS.get(kind)
    return kind


def _item(item: Item, token_kinds: tuple[str, ...]) -> Part:
    is_token = item.meter in TOKEN_ITEMS
    return Part(
        item.meter,
        token_kinds if is_token else (item.meter,),
        item.price,
        per=item.per,
        round_up_to=item.round_up_to,
        minimum=item.minimum,
        tiers=tuple(sorted(item.tiers, key=lambda tier: tier.above)),
        tier_on_input=item.tier_on == "input_tokens",
        graduated=item.tier_mode == "graduated",
        # A counter that the usage leaves out is zero, and so is the size of no input image.
        optional=item.optional or item.price is None or is_token or item.meter in (*FROM_USAGE, "input_megapixels"),
    )


per_second = _one_quantity("run_seconds")

_TABLE: list[tuple[tuple[str, ...], Method]] = [
    (("cpr", "per-run"), _per_run),
    (("cps", "per-run-second"), per_second),
    (("cpo", "per-output-file"), _one_quantity("output_file", least=1)),
    (("cpt", "per-total-token"), _one_quantity("total_tokens", meters=TOKENS)),
    (("cp-pixel", "per-output-megapixel"), _pixels),
    (("cp-audiosecondslength", "per-input-audio-second"), _one_quantity("input_audio_seconds", capped=True)),
    (("per-input-video-second",), _one_quantity("input_video_seconds", capped=True)),
    (("cp-outputVideoLength", "per-output-video-second"), _one_quantity("output_video_seconds")),
    (("cp-promptlength", "per-input-character"), _one_quantity("characters")),
    (("cp-realtimeturn", "per-realtime-turn"), _turns),
    (("cp-readoutput", "reported-price"), _reported),
    (("itemized",), _itemized),
]
NAMES = [name for names, _ in _TABLE for name in names]
_BY_NAME = {name.casefold(): method for names, method in _TABLE for name in names}


def find_method(row: Row, billing_mode: str) -> Method | None:
    """None for an unknown method. Two billing modes say themselves what the row's `price` is for."""
    method = _BY_NAME.get(row.price_method.casefold())
    if method is None or method is _itemized:
        return method
    return {"per_result": _one_quantity("result"), "per_search": _per_run}.get(billing_mode, method)


def wiro_name(name: str) -> str:
    """The first of a method's spellings, which is the one that Wiro's clients know."""
    return next((names[0] for names, method in _TABLE if method is _BY_NAME.get(name.casefold())), name)
