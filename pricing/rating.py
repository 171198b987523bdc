"""From measurements to lines at list price."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing import money
from pricing.book.schema import Tier
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.meters import FROM_USAGE, INPUT_TOKENS, TOKEN_ITEMS, Measurement
from pricing.methods import Part
from pricing.money import ONE, ZERO
from pricing.plan import Plan
from pricing.unit_labels import get_noun


@dataclass(frozen=True, slots=True)
class Line:
    code: str
    quantity: Decimal
    rate: Decimal
    per: Decimal
    meters: tuple[str, ...]
    """The meters that had something for this line."""
    note: str | None = None
    """Why the quantity or rate is not simply the measured or first one."""

    @property
    def origin_amount(self) -> Decimal:
        with money.exact():
            return money.rounded(self.quantity * self.rate / self.per)


@dataclass(frozen=True, slots=True)
class Rated:
    plan: Plan
    measurements: Sequence[Measurement]
    lines: list[Line]


def rate(plan: Plan, measurements: Sequence[Measurement]) -> Rated:
    """Raises NeedsReview for a quantity that is missing, negative or without a price."""
    for each in measurements:
        if each.quantity < 0:
            raise Unmeasurable(f"{each.source} gives a negative quantity, {each.quantity}")
    with money.exact():
        lines = [line for part in plan.parts for line in _lines(part, measurements)]
        if any(line.rate < 0 for line in lines):
            raise NeedsReview("the price row has a negative price", Reason.BAD_PRICE)
        lines = [line for line in lines if line.quantity] or lines[:1]
        if least := plan.row.minimum_charge:
            missing = money.rounded(least) - sum(line.origin_amount for line in lines)
            if missing > 0:
                lines.append(Line("minimum_charge", ONE, missing, ONE, (), f"to reach {money.plain(least)}"))
    return Rated(plan, measurements, lines)


def _lines(part: Part, measurements: Sequence[Measurement]) -> Iterator[Line]:
    own = [each for each in measurements if each.meter in part.meters]
    if not own and not part.optional:
        raise Unmeasurable(f"the price is for {get_noun(part.code)}, and the task has none")
    meters = tuple(dict.fromkeys(each.meter for each in own if each.quantity))
    if part.price is None:
        if meters:
            raise _unpriced(meters[0])
        return
    quantity, notes = _billable(part, own) if own else (ZERO, [])
    reached = [tier for tier in part.tiers if quantity > tier.above]
    if part.tier_on_input and part.tiers:
        for tier, share in _by_context(part, own, quantity, measurements).items():
            note = ", ".join([*notes, f"input above {money.grouped(tier.above)}"] if tier else notes)
            yield Line(
                part.code, share, _of_tier(part, tier, share) if tier else part.price, part.per, meters, note or None
            )
            notes = []
    elif not reached:
        yield Line(part.code, quantity, part.price, part.per, meters, ", ".join(notes) or None)
    elif not part.graduated:
        notes.append(f"above {money.grouped(reached[-1].above)}")
        yield Line(part.code, quantity, _of_tier(part, reached[-1], quantity), part.per, meters, ", ".join(notes))
    else:
        bounds = [ZERO, *(tier.above for tier in reached), quantity]
        prices = [part.price, *(_of_tier(part, tier, quantity) for tier in reached)]
        for low, high, price in zip(bounds, bounds[1:], prices, strict=False):
            step = f"the part above {money.grouped(low)}" if low else f"the first {money.grouped(high)}"
            yield Line(part.code, high - low, price, part.per, meters, ", ".join([*notes, step]))


def _of_tier(part: Part, tier: Tier, quantity: Decimal) -> Decimal:
    if tier.price is None and quantity:
        raise _unpriced(part.code, f" above {money.grouped(tier.above)}{' of input' * part.tier_on_input}")
    return tier.price or ZERO


def _unpriced(meter: str, where: str = "") -> NeedsReview:
    what = "a run with these inputs" if meter == "request" else f"the task's {get_noun(meter)}{where}"
    reason = Reason.UNPRICED_TOKENS if meter in (*FROM_USAGE, *TOKEN_ITEMS) else Reason.NO_PRICE
    return NeedsReview(f"the row has no price for {what}", reason)


def _by_context(
    part: Part, own: list[Measurement], quantity: Decimal, measurements: Sequence[Measurement]
) -> dict[Tier | None, Decimal]:
    """Shares the quantity among the long-context tiers, the lowest first: each request goes by its own input.

    What belongs to no one request goes by the longest. What blocks and minimums add goes to the lowest tier in use.
    """
    inputs: dict[int | None, Decimal] = defaultdict(Decimal)
    for each in measurements:
        if each.meter in INPUT_TOKENS:
            inputs[each.request] += each.quantity
    inputs[None] = max(inputs.values(), default=ZERO)

    def tier_of(request: int | None) -> Tier | None:
        return next((tier for tier in reversed(part.tiers) if inputs[request] > tier.above), None)

    shares: dict[Tier | None, Decimal] = dict.fromkeys((None, *part.tiers), ZERO)
    for each in own:
        shares[tier_of(each.request)] += each.quantity
    used = {tier: share for tier, share in shares.items() if share} or {tier_of(None): ZERO}
    used[next(iter(used))] += quantity - sum(used.values())
    return used


def _billable(part: Part, own: list[Measurement]) -> tuple[Decimal, list[str]]:
    counted = [max(each.quantity - part.each_above, ZERO) for each in own]
    notes = []
    if part.each_max is not None and max(counted) > part.each_max:
        counted = [min(each, part.each_max) for each in counted]
        if not part.code.endswith("_first"):  # There the rest is not waived, but on the next line.
            notes.append(f"at most {money.grouped(part.each_max)} a file")
    quantity = sum(counted, ZERO)
    if part.round_up_to and (over := quantity % part.round_up_to):
        notes.append(f"{money.grouped(quantity)} rounded up to a multiple of {money.grouped(part.round_up_to)}")
        quantity += part.round_up_to - over
    if part.minimum and quantity < part.minimum:
        notes.append(f"{money.grouped(quantity)} raised to the minimum")
        quantity = part.minimum
    return quantity, notes
