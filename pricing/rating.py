"""Turns a task's measurements into lines at list price, applying caps, blocks, minimums and tiers."""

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
    """One line of a charge at list price: `quantity` × `rate` ÷ `per`."""

    code: str
    quantity: Decimal
    rate: Decimal
    per: Decimal
    meters: tuple[str, ...]
    """The meters that contributed to the quantity."""
    note: str | None = None
    """Why the quantity differs from the measured one, or the rate from the base price."""

    @property
    def origin_amount(self) -> Decimal:
        """The list price of the line, rounded once."""
        with money.exact():
            return money.rounded(self.quantity * self.rate / self.per)


@dataclass(frozen=True, slots=True)
class Rated:
    """A task at list price, with the plan and the evidence behind its lines."""

    plan: Plan
    measurements: Sequence[Measurement]
    lines: list[Line]


@dataclass(frozen=True, slots=True)
class _Slice:
    """A quantity that is billed at one price, with the remarks that explain the two."""

    quantity: Decimal
    price: Decimal
    notes: list[str]


def rate(plan: Plan, measurements: Sequence[Measurement]) -> Rated:
    """Rate the measurements by the plan's row.

    Raises NeedsReview for a quantity that is missing, negative or without a price.
    """
    for measurement in measurements:
        if measurement.quantity < 0:
            raise Unmeasurable(f"{measurement.source} gives a negative quantity, {measurement.quantity}")
    with money.exact():
        lines = [line for part in plan.parts for line in _rate_part(part, measurements)]
        if any(line.rate < 0 for line in lines):
            raise NeedsReview("the price row has a negative price", Reason.BAD_PRICE)
        # Empty lines are left out, but a charge of zero keeps one line to show what was counted.
        lines = [line for line in lines if line.quantity] or lines[:1]
        if plan.row.minimum_charge:
            _add_minimum_charge(lines, plan.row.minimum_charge)
    return Rated(plan, measurements, lines)


def _add_minimum_charge(lines: list[Line], minimum_charge: Decimal) -> None:
    shortfall = money.rounded(minimum_charge) - sum(line.origin_amount for line in lines)
    if shortfall > 0:
        lines.append(Line("minimum_charge", ONE, shortfall, ONE, (), f"to reach {money.plain(minimum_charge)}"))


def _rate_part(part: Part, measurements: Sequence[Measurement]) -> Iterator[Line]:
    own_measurements = [measurement for measurement in measurements if measurement.meter in part.meters]
    if not own_measurements and not part.optional:
        raise Unmeasurable(f"the price is for {get_noun(part.code)}, and the task has none")
    used_meters = tuple(dict.fromkeys(measurement.meter for measurement in own_measurements if measurement.quantity))
    if part.price is None:
        if used_meters:
            raise _no_price_error(used_meters[0])
        return

    whole = _Slice(ZERO, part.price, [])
    if own_measurements:
        quantity, notes = _sum_billable_quantity(part, own_measurements)
        whole = _Slice(quantity, part.price, notes)

    if not part.tiers:
        slices = [whole]
    elif part.tier_on_input:
        slices = _slice_by_input_length(part, whole, own_measurements, measurements)
    else:
        slices = _slice_by_quantity(part, whole)
    for piece in slices:
        yield Line(part.code, piece.quantity, piece.price, part.per, used_meters, ", ".join(piece.notes) or None)


def _sum_billable_quantity(part: Part, measurements: list[Measurement]) -> tuple[Decimal, list[str]]:
    """Sum the measurements, and apply the part's cap, blocks and minimum. Return the sum with a note on each change."""
    quantities = [max(measurement.quantity - part.each_above, ZERO) for measurement in measurements]
    notes = []
    if part.each_max is not None and max(quantities) > part.each_max:
        quantities = [min(quantity, part.each_max) for quantity in quantities]
        # What lies above an image's first tier is not waived. It is billed by the next part.
        if part.code != "output_megapixels_first":
            notes.append(f"at most {money.grouped(part.each_max)} a file")
    total = sum(quantities, ZERO)
    if part.round_up_to and total % part.round_up_to:
        notes.append(f"{money.grouped(total)} rounded up to a multiple of {money.grouped(part.round_up_to)}")
        total += part.round_up_to - total % part.round_up_to
    if part.minimum and total < part.minimum:
        notes.append(f"{money.grouped(total)} raised to the minimum")
        total = part.minimum
    return total, notes


def _slice_by_quantity(part: Part, whole: _Slice) -> list[_Slice]:
    """Apply volume or graduated tiers, which go by the part's own quantity."""
    reached = [tier for tier in part.tiers if whole.quantity > tier.above]
    if not reached:
        return [whole]
    if not part.graduated:
        highest = reached[-1]
        notes = [*whole.notes, f"above {money.grouped(highest.above)}"]
        return [_Slice(whole.quantity, _get_tier_price(part, highest, whole.quantity), notes)]

    bounds = [ZERO, *(tier.above for tier in reached), whole.quantity]
    prices = [whole.price, *(_get_tier_price(part, tier, whole.quantity) for tier in reached)]
    slices = []
    for low, high, price in zip(bounds, bounds[1:], prices, strict=False):
        step = f"the part above {money.grouped(low)}" if low else f"the first {money.grouped(high)}"
        slices.append(_Slice(high - low, price, [*whole.notes, step]))
    return slices


def _slice_by_input_length(
    part: Part, whole: _Slice, own_measurements: list[Measurement], measurements: Sequence[Measurement]
) -> list[_Slice]:
    """Apply long-context tiers, under which each request is priced by the length of its own input.

    A quantity that belongs to no single request is priced by the longest input. What blocks and minimums have added
    is billed at the lowest tier in use.
    """
    input_lengths = _sum_input_tokens_by_request(measurements)

    def find_tier(request: int | None) -> Tier | None:
        return next((tier for tier in reversed(part.tiers) if input_lengths[request] > tier.above), None)

    # The key None stands for the base price. The keys are in order from the lowest tier.
    shares: dict[Tier | None, Decimal] = dict.fromkeys((None, *part.tiers), ZERO)
    for measurement in own_measurements:
        shares[find_tier(measurement.request)] += measurement.quantity
    shares = {tier: share for tier, share in shares.items() if share} or {find_tier(None): ZERO}
    lowest_tier = next(iter(shares))
    shares[lowest_tier] += whole.quantity - sum(shares.values())

    slices = []
    for tier, share in shares.items():
        notes = list(whole.notes) if tier is lowest_tier else []
        price = whole.price
        if tier:
            notes.append(f"input above {money.grouped(tier.above)}")
            price = _get_tier_price(part, tier, share)
        slices.append(_Slice(share, price, notes))
    return slices


def _sum_input_tokens_by_request(measurements: Sequence[Measurement]) -> dict[int | None, Decimal]:
    """Return each request's input tokens by its number, and the largest of those sums under None."""
    totals: dict[int | None, Decimal] = defaultdict(Decimal)
    for measurement in measurements:
        if measurement.meter in INPUT_TOKENS:
            totals[measurement.request] += measurement.quantity
    totals[None] = max(totals.values(), default=ZERO)
    return totals


def _get_tier_price(part: Part, tier: Tier, quantity: Decimal) -> Decimal:
    if tier.price is None and quantity:
        bound = f" above {money.grouped(tier.above)}"
        raise _no_price_error(part.code, f"{bound} of input" if part.tier_on_input else bound)
    return tier.price or ZERO


def _no_price_error(meter: str, qualifier: str = "") -> NeedsReview:
    subject = "a run with these inputs" if meter == "request" else f"the task's {get_noun(meter)}{qualifier}"
    is_from_usage = meter in FROM_USAGE or meter in TOKEN_ITEMS
    reason = Reason.UNPRICED_TOKENS if is_from_usage else Reason.NO_PRICE
    return NeedsReview(f"the row has no price for {subject}", reason)
