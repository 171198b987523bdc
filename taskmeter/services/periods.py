"""Reads the dates and months that people type, in the store's time zone."""

from datetime import datetime

from pricing.common import timestamps
from worker.runtime import Runtime


def period(
    runtime: Runtime, since: str | None, until: str | None, month: str | None = None
) -> tuple[datetime | None, datetime | None]:
    """`until` is left out, except that a bare day is taken in whole, as people mean it."""
    start, end = (typed_time(runtime, each) for each in (since, until))
    if end and until and ":" not in until and not until.isdecimal() and end == timestamps.start_of_day(end):
        end = timestamps.start_of_day(end, days=1)
    if month:
        first, last = timestamps.month_range(month)
        return max(first, start or first), min(last, end or last)
    return start, end


def typed_time(runtime: Runtime, text: str | None) -> datetime | None:
    runtime.database.migrate()  # The store may know the time zone.
    return timestamps.parse_timestamp(text, typed=True) if text else None
