"""The first page: spend over time and by model, and whatever needs a person."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from fastapi import APIRouter, Request
from starlette.responses import HTMLResponse

from ledger.reports import usage
from pricing import money, times
from pricing.money import ZERO
from pricing.text.jsontext import Json
from taskmeter.web.console.common import page
from taskmeter.web.context import CallerDep, ServerDep

router = APIRouter()

RANGES: dict[str, tuple[str, usage.Dimension, timedelta, int]] = {
    "24h": ("24 hours", "hour", timedelta(hours=1), 24),
    "7d": ("7 days", "day", timedelta(days=1), 7),
    "30d": ("30 days", "day", timedelta(days=1), 30),
    "90d": ("90 days", "day", timedelta(days=1), 90),
}
_MODELS_SHOWN = 8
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
    by_model: list[Bar]
    other_models: int


@router.get("/console")
def overview(
    request: Request, server: ServerDep, caller: CallerDep, span: Literal["24h", "7d", "30d", "90d"] = "30d"
) -> HTMLResponse:
    _, unit, step, count = RANGES[span]
    now = times.now()
    starts = [now - (now - times.EPOCH) % step - step * back for back in reversed(range(count))]
    wanted = usage.Filter(starts[0], starts[-1] + step, caller.account, type="consume")
    with server.runtime.reports.snapshot() as connection:
        rows = list(usage.totals(connection, wanted, [unit, "model"]))
        ever = bool(rows) or usage.more_than(connection, usage.Filter(account=caller.account, type="consume"), 0)
    requests, tokens = (sum(row[name] for row in rows) for name in ("requests", "tokens"))
    with money.exact():
        spends = [
            _spend(currency, rows, unit, starts, step) for currency in dict.fromkeys(row["currency"] for row in rows)
        ]
    return page(
        request,
        "overview.html",
        ranges=RANGES,
        span=span,
        since=times.iso(starts[0]),
        spends=spends,
        ever=ever,
        counts={"Requests": requests, "Tokens": tokens},
        rates={
            "Requests": usage.a_minute(requests, now - starts[0]),
            "Tokens": usage.a_minute(tokens, now - starts[0]),
        },
        status=server.status.ask() if caller.account is None else None,
    )


def _spend(currency: str | None, rows: list[Json], unit: str, starts: list[datetime], step: timedelta) -> Spend:
    by_time: dict[str, Decimal] = defaultdict(Decimal)
    by_model: dict[str, Decimal] = defaultdict(Decimal)
    for row in rows:
        if row["currency"] == currency:
            by_time[row[unit]] += Decimal(row["spend"])
            by_model[row["model"] or ""] += Decimal(row["spend"])
    scale, every = _round_scale(max(by_time.values())), -(-len(starts) // _LABELS_MAX)
    over_time = [
        Bar(
            f"{start:%H:%M}" if unit == "hour" else f"{start.day} {start:%b}",
            by_time[times.iso(start)],
            _percent(by_time[times.iso(start)], scale),
            times.iso(start),
            times.iso(start + step),
            labelled=index % every == every // 2,
        )
        for index, start in enumerate(starts)
    ]
    ranked = sorted(by_model.items(), key=lambda each: each[1], reverse=True)
    models = [Bar(name, spend, _percent(spend, ranked[0][1])) for name, spend in ranked[:_MODELS_SHOWN]]
    return Spend(currency, sum(by_model.values(), ZERO), scale, over_time, models, len(ranked) - len(models))


def _round_scale(highest: Decimal) -> Decimal:
    power = Decimal(1).scaleb(highest.adjusted())
    return (
        next(power * each for each in (1, 2, 3, 4, 6, 8, 10) if power * each >= highest) if highest > 0 else money.ONE
    )


def _percent(value: Decimal, scale: Decimal) -> Decimal:
    return round(value * 100 / scale, 2) if value > 0 and scale > 0 else ZERO
