"""Computes what a typical run costs under each of a model's rows, for the public price page."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from pricing import charge, methods, money, unit_labels
from pricing.billing import Terms
from pricing.book import matching
from pricing.book.prepared import PriceBook, apply_provider_prices
from pricing.book.schema import Model, Prices, Row
from pricing.meters import Measurement
from pricing.pipeline import Assumptions, rate_task
from pricing.plan import Plan
from pricing.task import parse_task

# A typical run has none of any other meter.
_TYPICAL_QUANTITIES = {
    "request": 1,
    "output_file": 1,
    "image": 1,
    "output_megapixels": 1,
    "turn": 1,
    "prompt": 1000,
    "completion": 500,
    "characters": 1000,
    "input_audio_seconds": 60,
    "output_audio_seconds": 60,
    "input_video_seconds": 5,
    "output_video_seconds": 5,
    "run_seconds": 10,
    "result": 10,
}
_EMPTY_TASK = parse_task({"id": "typical"})


class TypicalRun(NamedTuple):
    inputs: str
    """The provider and the inputs that the row applies to, in words."""
    row: Row
    prices: Prices
    cost: Decimal | None
    """The cost with no group or account discount. It is None if the row cannot be rated from typical quantities."""
    assumed: str
    """The quantities behind the cost, in words."""

    def count_runs_within(self, budget: Decimal) -> int | None:
        """Return how many such runs a budget buys, or None if they cost nothing."""
        with money.exact():
            return int(budget // self.cost) if self.cost else None


def list_typical_runs(model: Model, book: PriceBook) -> Iterator[TypicalRun]:
    """List a typical run for each of a model's rows, and then for each row of each of its providers."""
    prices_by_prefix = {"": model}
    for provider, provider_prices in model.providers.items():
        prices_by_prefix[f"at {provider}, "] = apply_provider_prices(model, provider_prices)
    for prefix, prices in prices_by_prefix.items():
        for row in _list_rows(prices, book):
            cost, assumed = _estimate_cost(row, prices, book)
            yield TypicalRun(prefix + matching.describe_inputs(row.inputs), row, prices, cost, assumed)


def _list_rows(prices: Model, book: PriceBook) -> list[Row]:
    """List the rows, and add one for run time if a task that matches none of them is billed that way."""
    rows = book.prepare(prices).rows
    price_per_second = prices.cps or prices.quegroupcps
    if not (price_per_second or rows or prices.providers):
        price_per_second = book.default_cps
    if price_per_second and all(row.inputs for row in rows):
        return [*rows, Row.model_validate({"priceMethod": "cps", "price": price_per_second})]
    return rows


def _estimate_cost(row: Row, prices: Prices, book: PriceBook) -> tuple[Decimal | None, str]:
    method = methods.find_method(row, prices.billing_mode)
    if method is None:
        return None, ""
    plan = Plan(_EMPTY_TASK, prices, row, method(row), {"source": "book"}, warnings=[])
    measurements = _assume_measurements(plan)
    if not measurements:
        return None, ""
    result = rate_task(_EMPTY_TASK, book, Assumptions(plan, measurements))
    cost = charge.compute_billing(result, book, Terms()).totalcost
    if cost is None:
        return None, ""
    phrases = [
        unit_labels.format_quantity(measurement.meter, round(Decimal(measurement.quantity), 4), book.currency)
        for measurement in measurements
        if measurement.meter != "request"
    ]
    return cost, " and ".join(phrases)


def _assume_measurements(plan: Plan) -> list[Measurement]:
    quantities: dict[str, Decimal | int] = dict(_TYPICAL_QUANTITIES)
    if plan.row.price:
        quantities["reported_price"] = plan.row.price
        if plan.prices.approximatelycost:
            quantities["run_seconds"] = round(plan.prices.approximatelycost / plan.row.price, 9)
    priced_meters = {meter for part in plan.parts if part.price is not None for meter in part.meters}
    return [
        Measurement(meter, quantities[meter], source="")
        for meter in plan.meters
        if meter in quantities and meter in priced_meters
    ]
