"""Lays out the bar charts of the console's overview."""

import math
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from pricing import money
from pricing.common import timestamps
from pricing.money import ZERO

if TYPE_CHECKING:
    from taskmeter.services.spend import CurrencySpend, SpendInterval, TimeUnit

_RANKED_BARS_MAX = 8
_AXIS_LABELS_MAX = 5
# The top of the axis is one of these times a power of ten, so that half of it is a round number too.
_SCALE_STEPS = (1, 2, 3, 4, 6, 8, 10)


class TimeBar(NamedTuple):
    label: str
    spend: Decimal
    percent: Decimal
    """The bar's height, in percent of the chart's scale."""
    since: str
    until: str
    shows_label: bool


class RankedBar(NamedTuple):
    label: str
    spend: Decimal
    percent: Decimal
    """The bar's length, in percent of the longest."""


class Ranking(NamedTuple):
    """The models or accounts that spent the most."""

    dimension: str
    bars: list[RankedBar]
    omitted_count: int


class SpendCharts(NamedTuple):
    """The charts of one currency."""

    currency: str | None
    total: Decimal
    scale: Decimal
    """The amount at the top of the chart over time."""
    time_bars: list[TimeBar]
    rankings: list[Ranking]


def build_charts(spend: "CurrencySpend", unit: "TimeUnit") -> SpendCharts:
    with money.exact():
        scale = _round_up_scale(max(interval.spend for interval in spend.intervals))
        return SpendCharts(
            currency=spend.currency,
            total=spend.total,
            scale=scale,
            time_bars=_build_time_bars(spend.intervals, unit, scale),
            rankings=[_build_ranking(dimension, ranked) for dimension, ranked in spend.rankings.items()],
        )


def _build_time_bars(intervals: "list[SpendInterval]", unit: "TimeUnit", scale: Decimal) -> list[TimeBar]:
    bars_per_label = math.ceil(len(intervals) / _AXIS_LABELS_MAX)
    return [
        TimeBar(
            label=f"{start:%H:%M}" if unit == "hour" else f"{start.day} {start:%b}",
            spend=spend,
            percent=_compute_percent(spend, scale),
            since=timestamps.format_iso(start),
            until=timestamps.format_iso(end),
            shows_label=index % bars_per_label == bars_per_label // 2,
        )
        for index, (start, end, spend) in enumerate(intervals)
    ]


def _build_ranking(dimension: str, ranked: list[tuple[str, Decimal]]) -> Ranking:
    _, highest_spend = ranked[0]
    bars = [
        RankedBar(label, spend, _compute_percent(spend, highest_spend)) for label, spend in ranked[:_RANKED_BARS_MAX]
    ]
    return Ranking(dimension, bars, omitted_count=len(ranked) - len(bars))


def _round_up_scale(highest_spend: Decimal) -> Decimal:
    if highest_spend <= 0:
        return money.ONE
    power_of_ten = money.ONE.scaleb(highest_spend.adjusted())
    return next(power_of_ten * step for step in _SCALE_STEPS if power_of_ten * step >= highest_spend)


def _compute_percent(amount: Decimal, scale: Decimal) -> Decimal:
    if amount <= 0 or scale <= 0:
        return ZERO
    return round(amount * 100 / scale, 2)
