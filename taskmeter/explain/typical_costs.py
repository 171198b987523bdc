"""What a typical run of each of a model's rows costs at list prices, for a page that anyone may read."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from pricing import charge, methods, money, unit_labels
from pricing.billing import Terms
from pricing.book import matching
from pricing.book.prepared import PriceBook, apply_provider_prices
from pricing.book.schema import Model, Prices, Row
from pricing.errors import NeedsReview
from pricing.meters import Measurement
from pricing.plan import Plan
from pricing.rating import rate
from pricing.task import parse_task

# What is not here is taken for none.
_TYPICAL = {
    **dict.fromkeys(("request", "output_file", "image", "output_megapixels", "turn"), 1),
    **dict.fromkeys(("prompt", "characters"), 1000),
    **dict.fromkeys(("input_audio_seconds", "output_audio_seconds"), 60),
    **dict.fromkeys(("input_video_seconds", "output_video_seconds"), 5),
    "completion": 500,
    "run_seconds": 10,
    "result": 10,
}
_NO_TASK = parse_task({"id": "typical"})


class TypicalRun(NamedTuple):
    inputs: str
    row: Row
    prices: Prices
    cost: Decimal | None
    """None where the row says too little."""
    assumed: str

    def runs_for(self, budget: Decimal) -> int | None:
        with money.exact():
            return int(budget // self.cost) if self.cost else None


def list_typical_runs(model: Model, book: PriceBook) -> Iterator[TypicalRun]:
    providers = {f"at {name}, ": apply_provider_prices(model, each) for name, each in model.providers.items()}
    for provider, prices in ({"": model} | providers).items():
        rows = book.prepare(prices).rows
        cps = prices.cps or prices.quegroupcps or (None if rows or model.providers else book.default_cps)
        if cps and all(row.inputs for row in rows):
            rows = [*rows, Row.model_validate({"priceMethod": "cps", "price": cps})]
        for row in rows:
            yield TypicalRun(provider + matching.describe_inputs(row.inputs), row, prices, *_cost(row, prices, book))


def _cost(row: Row, prices: Prices, book: PriceBook) -> tuple[Decimal | None, str]:
    if (method := methods.find_method(row, prices.billing_mode)) is None:
        return None, ""
    plan = Plan(_NO_TASK, prices, row, method(row), {"source": "book"}, [])
    known: dict[str, Decimal | int] = dict(_TYPICAL)
    if row.price:
        known["reported_price"] = row.price
        if prices.approximatelycost:
            known["run_seconds"] = round(prices.approximatelycost / row.price, 9)
    priced = {meter for part in plan.parts if part.price is not None for meter in part.meters}
    assumed = [Measurement(meter, known[meter], "") for meter in plan.meters if meter in known and meter in priced]
    try:
        cost = charge.compute_billing(rate(plan, assumed), book, Terms()).totalcost if assumed else None
    except NeedsReview:
        return None, ""
    shown = (
        unit_labels.format_quantity(each.meter, round(Decimal(each.quantity), 4), book.currency)
        for each in assumed
        if each.meter != "request"
    )
    return cost, " and ".join(shown)
