"""The first page: spend over time, by model and by account, and whatever needs a person."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from fastapi import APIRouter, Request
from starlette.responses import HTMLResponse

from ledger.reports import usage
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.money import ZERO
from taskmeter.web.console.common import render_page
from taskmeter.web.dependencies import CallerDep, ServerDep

router = APIRouter()

RANGES = {"24h": "24 hours", "7d": "7 days", "30d": "30 days", "90d": "90 days"}
_RANKED_MAX = 8
_LABELS_MAX = 5


@dataclass(frozen=True, slots=True)
class Bar:
    label: str
    spend: Decimal
    percent: Decimal
    """Of the chart's full scale."""
    since: str = ""
    until: str = ""
    labelled: bool = False


@dataclass(frozen=True, slots=True)
class Spend:
    """The charts of one currency."""

    currency: str | None
    total: Decimal
    scale: Decimal
    over_time: list[Bar]
    rankings: dict[str, tuple[list[Bar], int]]
    """By model and by account: the largest, and how many more there are."""


@router.get("/console")
def overview(
    request: Request,
    server: ServerDep,
    caller: CallerDep,
    span: Literal["24h", "7d", "30d", "90d"] = "30d",
    month: str = "",
) -> HTMLResponse:
    now = timestamps.now()
    unit: usage.Dimension = "hour" if span == "24h" and not month else "day"
    edges, ranked = (
        _edges(span, month, now),
        list[usage.Dimension](["model"] if caller.account else ["model", "account"]),
    )
    wanted = usage.UsageFilter(edges[0], edges[-1], caller.account, type="consume")
    with server.runtime.reports.snapshot() as connection:
        rows = list(usage.totals(connection, wanted, [unit, *ranked]))
        ever = bool(rows) or usage.more_than(connection, usage.UsageFilter(account=caller.account, type="consume"), 0)
    counts = {name.title(): sum(row[name] for row in rows) for name in ("requests", "tokens")}
    with money.exact():
        spends = [
            _spend(currency, [row for row in rows if row["currency"] == currency], unit, ranked, edges)
            for currency in dict.fromkeys(row["currency"] for row in rows)
        ]
    this_month = timestamps.month_of(now)
    return render_page(
        request,
        "overview.html",
        ranges=RANGES,
        span=None if month else span,
        month=month,
        months=[timestamps.previous_month(this_month), this_month],
        label=month or RANGES[span],
        unit=unit,
        period={"month": month} if month else {"since": timestamps.format_iso(edges[0])},
        spends=spends,
        ever=ever,
        counts=counts,
        rates={name: usage.a_minute(count, min(now, edges[-1]) - edges[0]) for name, count in counts.items()},
        status=server.status.ask() if caller.account is None else None,
    )


def _edges(span: str, month: str, now: datetime) -> list[datetime]:
    """The start of each bar, and the end of the last."""
    if month:
        start, end = timestamps.month_range(month)
        return [each for days in range(32) if (each := timestamps.start_of_day(start, days=days)) <= end]
    if span == "24h":
        hour = timestamps.to_local(now).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
        return [hour + timedelta(hours=hours) for hours in range(-23, 2)]
    return [timestamps.start_of_day(now, days=days) for days in range(1 - int(span[:-1]), 2)]


def _sums(rows: list[Json], name: str) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for row in rows:
        sums[row[name] or ""] += Decimal(row["spend"])
    return sums


def _spend(
    currency: str | None, rows: list[Json], unit: str, ranked: list[usage.Dimension], edges: list[datetime]
) -> Spend:
    by_time, every = _sums(rows, unit), -(-(len(edges) - 1) // _LABELS_MAX)
    scale, over_time, rankings = _round_scale(max(by_time.values())), [], {}
    for index, (start, end) in enumerate(pairwise(map(timestamps.to_local, edges))):
        spend, label = (
            by_time[timestamps.format_iso(start)],
            f"{start:%H:%M}" if unit == "hour" else f"{start.day} {start:%b}",
        )
        over_time.append(
            Bar(
                label,
                spend,
                _percent(spend, scale),
                timestamps.format_iso(start),
                timestamps.format_iso(end),
                index % every == every // 2,
            )
        )
    for name in ranked:
        sums = sorted(_sums(rows, name).items(), key=lambda each: each[1], reverse=True)
        bars = [Bar(label, spend, _percent(spend, sums[0][1])) for label, spend in sums[:_RANKED_MAX]]
        rankings[str(name)] = bars, len(sums) - len(bars)
    return Spend(currency, sum(by_time.values(), ZERO), scale, over_time, rankings)


def _round_scale(highest: Decimal) -> Decimal:
    power = Decimal(1).scaleb(highest.adjusted())
    return (
        next(power * each for each in (1, 2, 3, 4, 6, 8, 10) if power * each >= highest) if highest > 0 else money.ONE
    )


def _percent(value: Decimal, scale: Decimal) -> Decimal:
    return round(value * 100 / scale, 2) if value > 0 and scale > 0 else ZERO
