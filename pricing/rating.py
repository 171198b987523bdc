"""Turns a task's measurements into lines at list price, applying caps, increments, minimums and price tiers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from pricing import money
from pricing.billing import Working
from pricing.book.schema import Tier
from pricing.errors import NeedsReview, Reason, Unmeasurable, brief
from pricing.meters import FROM_USAGE, INPUT_TOKENS, TOKEN_ITEMS, Measurement
from pricing.methods import Part
from pricing.money import ONE, ZERO
from pricing.plan import Plan
from pricing.rules import rates
from pricing.rules.formula import Formula
from pricing.rules.item_rules import ItemRules
from pricing.rules.names import FileSet
from pricing.rules.scope import Scope
from pricing.rules.values import NoSuchFiles, UnusableValue
from pricing.unit_labels import get_noun

# A fraction is carried to 200 digits. Rounding away the last of them first makes 1/3 × 3 exactly 1 again.
_FRACTION_NOISE = Decimal("1e-100")
_QUANTITY_MAX = 10**18
# A measurement that belongs to no single request has None for its request, and is priced like the longest one.
_LONGEST_REQUEST = None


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
    is_named: bool = False
    """Whether `code` is the `name` that the book gives the item."""
    working: Working | None = None
    exact_amount: Decimal | None = None
    """The list price, if `quantity` is only the rounded form of a fraction such as 1/3."""

    @property
    def origin_amount(self) -> Decimal:
        """The list price of the line, rounded once. Records call a list price `originAmount`."""
        if self.exact_amount is not None:
            return self.exact_amount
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
        lines: list[Line] = []
        for part in plan.parts:
            if part.rules:
                lines += _rate_by_rules(part, part.rules, Scope(plan.found.get("values", {}), measurements))
            else:
                lines += _rate_part(part, measurements)
        if not lines:
            _check_some_item_applies(plan, measurements)
        if any(line.rate < 0 for line in lines):
            raise NeedsReview("the price row has a negative price", Reason.BAD_PRICE)
        # Empty lines are left out, but a charge of zero keeps one line to show what was counted.
        lines = [line for line in lines if line.quantity or line.exact_amount] or lines[:1]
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
    for piece in _apply_tiers(part, whole, own_measurements, measurements):
        yield Line(part.code, piece.quantity, piece.price, part.per, used_meters, ", ".join(piece.notes) or None)


def _rate_by_rules(part: Part, rules: ItemRules, scope: Scope) -> list[Line]:
    """Rate an item that has rules, once for the task or once for each file. A reason for review names the item."""
    try:
        if rules.each is None:
            return _rate_in_scope(part, rules, scope)
        file_count = _count_rated_files(part, rules.each, scope)
        if not file_count and not part.optional and _may_apply(rules, scope):
            raise Unmeasurable(f"it is rated for each {rules.each.noun}, and the task has none")
        lines = []
        for index in range(file_count):
            lines += _rate_in_scope(part, rules, scope.narrow_to_file(rules.each, index))
        return lines
    except NeedsReview as problem:
        raise NeedsReview(f"the item {brief(part.code)}: {problem}", problem.reason) from None


def _count_rated_files(part: Part, file_set: FileSet, scope: Scope) -> int:
    """Count the files that an item is rated for. With `"outputs": "first"`, its meter covers only one of the set."""
    is_meter_of_set = not set(part.meters).isdisjoint(file_set.meters)
    measured_count = len(scope.select_measurements(part.meters)) if is_meter_of_set else 0
    return measured_count or scope.count_files(file_set)


def _may_apply(rules: ItemRules, scope: Scope) -> bool:
    try:
        return rules.when.holds(scope.get_value)
    except UnusableValue:
        return True


def _rate_in_scope(part: Part, rules: ItemRules, scope: Scope) -> list[Line]:
    """Apply an item's rules in their order: condition, quantity, blocks and minimum, and then rate and factors."""
    own_measurements = scope.select_measurements(part.meters)
    if not _applies(part, rules, own_measurements, scope):
        return []
    try:
        quantity, notes = _find_quantity(part, rules.quantity, own_measurements, scope)
    except NoSuchFiles:
        if part.optional:
            return []
        raise
    used_meters = tuple(dict.fromkeys(measurement.meter for measurement in own_measurements if measurement.quantity))
    is_named = rules.name is not None
    if not quantity:
        # Nothing is owed at any price, so a rate that is missing or cannot be decided is no reason for review.
        return [Line(part.code, ZERO, part.price or ZERO, part.per, used_meters, is_named=is_named)]

    price, reason = rates.choose_rate(rules, scope)
    factors = rates.list_applied_factors(rules, scope)
    if price < 0 or any(factor.times < 0 for factor in factors):
        raise NeedsReview("it has a negative price or factor", Reason.BAD_PRICE)
    multiplier = math.prod((factor.times for factor in factors), start=ONE)
    formula = None
    if rules.quantity:
        formula = rules.quantity.replace_names(lambda name: money.plain(scope.get_number(name)))
    lines = []
    for piece in _apply_tiers(part, _Slice(quantity, price, notes), own_measurements, scope.measurements):
        line_rate = piece.price * multiplier
        if line_rate >= _QUANTITY_MAX:
            raise NeedsReview("its price times its factors is out of range", Reason.BAD_PRICE)
        # The values that chose the rate do not explain the price of a tier, which has taken its place.
        price_reason = reason if piece.price == price else None
        line = Line(
            part.code,
            piece.quantity,
            line_rate,
            part.per,
            used_meters,
            note=", ".join(piece.notes) or None,
            is_named=is_named,
            working=Working(piece.price, price_reason, factors, formula, scope.get_file_label()),
        )
        lines.append(_shorten_quantity(line) if rules.quantity else line)
    return lines


def _applies(part: Part, rules: ItemRules, own_measurements: list[Measurement], scope: Scope) -> bool:
    """Check an item's condition. If it tests a file that the task lacks, raise NoSuchFiles unless nothing is owed."""
    try:
        return rules.when.holds(scope.get_value)
    except NoSuchFiles:
        has_nothing_to_bill = part.optional and not rules.quantity and not own_measurements
        if rules.optional or has_nothing_to_bill:
            return False
        raise


def _find_quantity(
    part: Part, formula: Formula | None, own_measurements: list[Measurement], scope: Scope
) -> tuple[Decimal, list[str]]:
    """Return the billable quantity of an item, from its formula or its meter, with a note on each change to it."""
    if formula:
        value = formula.evaluate(scope.get_number)
        if not 0 <= value < _QUANTITY_MAX:
            problem = "negative" if value < 0 else "out of range"
            values = rates.format_raw_values(formula.names, scope)
            raise Unmeasurable(f"the quantity {formula.text} is {problem}" + (f" for {values}" if values else ""))
        return _apply_blocks_and_minimum(part, Decimal(value.numerator) / value.denominator)
    if own_measurements:
        return _sum_billable_quantity(part, own_measurements)
    if not part.optional:
        raise NoSuchFiles(f"the price is for {get_noun(part.meters[0])}, and the task has none")
    return ZERO, []


def _shorten_quantity(line: Line) -> Line:
    """Round a formula's quantity to 12 places for the record, while its amount still comes from the exact value."""
    shortened = money.rounded(line.quantity)
    if shortened == line.quantity:
        return line
    amount = (line.quantity * line.rate / line.per).quantize(_FRACTION_NOISE)
    return replace(line, quantity=shortened, exact_amount=money.rounded(amount))


def _check_some_item_applies(plan: Plan, measurements: Sequence[Measurement]) -> None:
    """Raise NeedsReview if every item was ruled out by its condition, since the row then has no price for the task."""
    conditions = [part.rules.when for part in plan.parts if part.rules and part.rules.when.tests]
    if len(conditions) == len(plan.parts):
        scope = Scope(plan.found.get("values", {}), measurements)
        values = rates.format_raw_values((name for condition in conditions for name in condition.names), scope)
        raise NeedsReview(f"no item of the row applies to {values}", Reason.NO_PRICE)


def _sum_billable_quantity(part: Part, measurements: list[Measurement]) -> tuple[Decimal, list[str]]:
    """Sum the measurements, and apply the part's cap, blocks and minimum. Return the sum with a note on each change."""
    quantities = [max(measurement.quantity - part.each_above, ZERO) for measurement in measurements]
    notes = []
    if part.each_max is not None and max(quantities) > part.each_max:
        quantities = [min(quantity, part.each_max) for quantity in quantities]
        # What lies above an image's first tier is not waived. It is billed by the next part.
        if part.code != "output_megapixels_first":
            notes.append(f"at most {money.grouped(part.each_max)} a file")
    total, further_notes = _apply_blocks_and_minimum(part, sum(quantities, ZERO))
    return total, notes + further_notes


def _apply_blocks_and_minimum(part: Part, total: Decimal) -> tuple[Decimal, list[str]]:
    notes = []
    if part.round_up_to and total % part.round_up_to:
        notes.append(f"{_format_quantity(total)} rounded up to a multiple of {money.grouped(part.round_up_to)}")
        total = (total // part.round_up_to + 1) * part.round_up_to
    if part.minimum and total < part.minimum:
        notes.append(f"{_format_quantity(total)} raised to the minimum")
        total = part.minimum
    return total, notes


def _format_quantity(quantity: Decimal) -> str:
    return money.grouped(money.rounded(quantity))


def _apply_tiers(
    part: Part, whole: _Slice, own_measurements: list[Measurement], measurements: Sequence[Measurement]
) -> list[_Slice]:
    if not part.tiers:
        return [whole]
    if part.tier_on_input:
        return _slice_by_input_length(part, whole, own_measurements, measurements)
    return _slice_by_quantity(part, whole)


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
    shares = {tier: share for tier, share in shares.items() if share}
    if not shares:
        shares = {find_tier(_LONGEST_REQUEST): ZERO}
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
    """Return each request's input tokens by its number, and the largest of those sums under a key of its own."""
    totals: dict[int | None, Decimal] = defaultdict(Decimal)
    for measurement in measurements:
        if measurement.meter in INPUT_TOKENS:
            totals[measurement.request] += measurement.quantity
    totals[_LONGEST_REQUEST] = max(totals.values(), default=ZERO)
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
