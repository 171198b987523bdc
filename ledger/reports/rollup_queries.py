"""Entries for summing: whole days come from their running sums, and only the rest from the journal."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    FromClause,
    Select,
    case,
    func,
    literal_column,
    select,
    type_coerce,
    union_all,
)

from ledger.accounts.rollups import COUNTS, NAMES, TIMINGS
from ledger.columns import Moment
from ledger.schema import day_sums, entries
from pricing.common import timestamps

FIGURES = ("count", *COUNTS, *(f"{name}_count" for name in TIMINGS))
SPAN_SECONDS = {"minute": 60, "hour": 3600, "day": 86400}

_ONE, _NONE = literal_column("1", BigInteger), literal_column("0", BigInteger)
OF_SUMS = select(*(day_sums.c[name] for name in (*NAMES, "at", "last_at", "house", *FIGURES)))
OF_ENTRIES = select(
    *(entries.c[name] for name in (*NAMES, "at")),
    entries.c.at.label("last_at"),
    entries.c.house,
    _ONE.label("count"),
    *(entries.c[name] for name in COUNTS),
    *(case((entries.c[name].is_not(None), _ONE), else_=_NONE).label(f"{name}_count") for name in TIMINGS),
)
"""Each entry as a sum of one."""

Span = tuple[datetime | None, datetime | None]
Where = Callable[[FromClause], Sequence[ColumnElement[bool]]]


def within(column: ColumnElement[Any], since: datetime | None, until: datetime | None) -> list[ColumnElement[bool]]:
    return [*([column >= since] if since else []), *([column < until] if until else [])]


def first_summed_day(connection: Connection) -> datetime | None:
    """Days that were summed in another time zone are of no use in this one."""
    zone, latest = str(timestamps.current_zone()), select(func.max(day_sums.c.day))
    found = [connection.scalar(latest.where(other)) for other in (day_sums.c.zone < zone, day_sums.c.zone > zone)]
    return timestamps.start_of_day(max(filter(None, found)), days=3) if any(found) else None


def whole_days(connection: Connection, span: Span) -> tuple[Span | None, list[Span]]:
    """The part of a span that the sums cover, and the parts that they do not."""
    since, until = span
    start = since and (since if since == timestamps.start_of_day(since) else timestamps.start_of_day(since, days=1))
    start, end = (
        max(filter(None, (start, first_summed_day(connection))), default=None),
        until and timestamps.start_of_day(until),
    )
    if start and end and start >= end:
        return None, [span]
    return (start, end), [(since, start)] * (start != since) + [(end, until)] * (end != until)


def rows(connection: Connection, span: Span, where: Where, finest: str | None = None) -> FromClause:
    """`finest` is the shortest of minute, hour and day that they are to be grouped by."""
    if finest is None and span == (None, None):
        return OF_SUMS.where(*where(day_sums)).subquery()
    days, rest = whole_days(connection, span) if finest in (None, "day") else (None, [span])
    parts: list[Select[*tuple[Any, ...]]] = [
        OF_ENTRIES.where(*where(entries), *within(entries.c.at, *each)) for each in rest
    ]
    if days:
        own_zone = day_sums.c.zone == str(timestamps.current_zone())
        parts.append(OF_SUMS.where(*where(day_sums), own_zone, *within(day_sums.c.day, *days)))
    return union_all(*parts).subquery()


def start_of(connection: Connection, moment: ColumnElement[Any], unit: str, span: Span) -> ColumnElement[datetime]:
    """Of its minute or hour. A day goes by the clock on the wall, since the offset may change in the middle of it."""
    at, length = type_coerce(moment, BigInteger), _number(timedelta(seconds=SPAN_SECONDS[unit]))
    on_the_clock = at if timestamps.current_zone() is UTC or unit == "minute" else at + _offset(connection, at, *span)
    return type_coerce((on_the_clock if unit == "day" else at) - (on_the_clock % length + length) % length, Moment)


def _offset(
    connection: Connection, at: ColumnElement[int], since: datetime | None, until: datetime | None
) -> ColumnElement[int]:
    """The zone's microseconds ahead of UTC, in SQL that both databases have."""
    first, last = (connection.scalar(select(each(entries.c.at))) or timestamps.now() for each in (func.min, func.max))
    *earlier, (_, latest) = timestamps.list_utc_offsets(max(first, since or first), min(last, until or last))
    steps = [(at < _number(end - timestamps.EPOCH), _number(ahead)) for end, ahead in earlier]
    return case(*steps, else_=_number(latest)) if steps else _number(latest)


def _number(span: timedelta) -> ColumnElement[int]:
    return literal_column(f"({span // timedelta(microseconds=1)})", BigInteger)
