"""Parses the dates and months that people type, in the store's time zone."""

from datetime import datetime
from typing import NamedTuple

from pricing.common import timestamps
from worker.runtime import Runtime


class Period(NamedTuple):
    """A span of time. None leaves that end open."""

    since: datetime | None
    until: datetime | None
    """The first moment that is left out."""


def parse_period(runtime: Runtime, since: str | None, until: str | None, month: str | None = None) -> Period:
    """Return the span that meets all that is given.

    A time in `until` is left out. A bare day there is included in whole, as people mean it.
    """
    start = parse_time(runtime, since)
    end = parse_time(runtime, until)
    if until and end and _is_bare_day(until, end):
        end = timestamps.start_of_day(end, days=1)
    if not month:
        return Period(start, end)
    month_start, month_end = timestamps.month_range(month)
    return Period(since=max(month_start, start or month_start), until=min(month_end, end or month_end))


def parse_time(runtime: Runtime, text: str | None) -> datetime | None:
    """Parse a date or time. One that names no zone is in the store's."""
    runtime.database.migrate()  # Opening the store sets the time zone that it remembers.
    return timestamps.parse_timestamp(text, typed=True) if text else None


def _is_bare_day(text: str, moment: datetime) -> bool:
    is_clock_or_unix_time = ":" in text or text.isdecimal()
    return not is_clock_or_unix_time and moment == timestamps.start_of_day(moment)
