"""Parses and formats timestamps, and computes when days and months begin in the billing time zone.

Timestamps are kept in UTC. A month is a string such as `2026-11`.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from pricing import money
from pricing.errors import BadValue, brief

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_ONE_DAY = timedelta(days=1)
_QUARTER_HOUR = timedelta(minutes=15)
"""Time zones change their offset only on a quarter of an hour."""

_SUPPORTED_YEARS = range(1970, 9000)
_UNIX_SECONDS_MAX = 10**11
"""As seconds this is the year 5138, and as milliseconds 1973. So a larger number is taken to be in a finer unit."""
_NANOSECOND_DIGITS = 19
_EXACT_EXPONENTS = range(-60, 1)
"""A number with a positive exponent, such as 1.73451E+09, has had its last digits rounded away."""
# Numbers that may be dates written as YYYYMMDD.
_COMPACT_DATE_MIN = 1970_01_01
_COMPACT_DATE_MAX = 2999_12_31
# Spreadsheets count days since 1900, and these are their numbers for the years 2000 and 2100. As Unix seconds, all
# the numbers between them fall on one day in 1970.
_SPREADSHEET_DAY_2000 = 36526
_SPREADSHEET_DAY_2100 = 73051
_DATE_CHARS_MAX = 80
_RETRY_AFTER_CHARS_MAX = 9

_NUMBER = re.compile(r"-?[\d.,\s]+([eE]\+?\d+)?")
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{2,4}\b.*")

_zone: tzinfo = UTC
_zone_override: ContextVar[tzinfo] = ContextVar("zone_override")


def parse_zone(name: str) -> tzinfo:
    if name.strip().upper() == "UTC":
        return UTC
    try:
        return ZoneInfo(name.strip())
    except (LookupError, ValueError, OSError):
        raise BadValue(f"{brief(name)} is no time zone; write one like Asia/Ho_Chi_Minh or UTC") from None


def set_zone(name: str) -> None:
    """Set the store's time zone. It applies to the whole process, since a process serves one store."""
    global _zone
    _zone = parse_zone(name)


@contextmanager
def override_zone(name: str) -> Iterator[None]:
    """Use another time zone inside a block. Other threads keep the zone of the process."""
    token = _zone_override.set(parse_zone(name))
    try:
        yield
    finally:
        _zone_override.reset(token)


def current_zone() -> tzinfo:
    return _zone_override.get(_zone)


def now() -> datetime:
    return datetime.now(UTC)


def to_local(value: datetime) -> datetime:
    """Convert a timestamp to the store's time zone."""
    zone = _zone_override.get(_zone)
    return value if value.tzinfo is zone else value.astimezone(zone)


def format_iso(value: datetime) -> str:
    """Format a timestamp to the second, as in `2026-11-30T12:00:00Z`."""
    return value.isoformat(timespec="seconds").replace("+00:00", "Z")


def start_of_day(value: datetime, **shift: int) -> datetime:
    """Return when the local day of a timestamp begins, in UTC.

    A `shift` such as `days=1`, `weeks=2` or `months=-1` first moves to another day of the calendar.
    """
    day = to_local(value).date()
    if shift:
        day += relativedelta(**shift)  # type: ignore[arg-type]
    return datetime(day.year, day.month, day.day, tzinfo=current_zone()).astimezone(UTC)


def list_utc_offsets(start: datetime, end: datetime) -> list[tuple[datetime, timedelta]]:
    """List the store's offsets from UTC between two times, as pairs of (valid until, offset)."""
    offsets = []
    at = start - (start - EPOCH) % _QUARTER_HOUR
    while at < end:
        offset = _get_utc_offset(at)
        changes_within_a_day = _get_utc_offset(at + _ONE_DAY) != offset
        at += _QUARTER_HOUR if changes_within_a_day else _ONE_DAY
        if _get_utc_offset(at) != offset:
            offsets.append((at, offset))
    offsets.append((at, _get_utc_offset(at)))
    return offsets


def _get_utc_offset(at: datetime) -> timedelta:
    return to_local(at).utcoffset() or timedelta(0)


def format_month(value: datetime) -> str:
    """Return the local month that contains a timestamp."""
    local = to_local(value)
    return f"{local.year:04}-{local.month:02}"


def start_of_month(month: str) -> datetime:
    """Return when a local month begins, in UTC. Raise BadValue if the text is not a month."""
    if not re.fullmatch(r"(19[7-9]\d|[2-8]\d{3})-(0[1-9]|1[0-2])", month, re.ASCII):
        raise BadValue(f"{brief(month)} is not a month; write it as 2026-11")
    year, month_number = month.split("-")
    return datetime(int(year), int(month_number), 1, tzinfo=current_zone()).astimezone(UTC)


def next_month(month: str) -> str:
    early_next_month = start_of_month(month) + timedelta(days=35)
    return format_month(early_next_month)


def previous_month(month: str) -> str:
    late_previous_month = start_of_month(month) - timedelta(days=5)
    return format_month(late_previous_month)


def month_range(month: str) -> tuple[datetime, datetime]:
    """Return when a month begins and when the next one does."""
    return start_of_month(month), start_of_month(next_month(month))


def parse_timestamp(value: object, *, any_year: bool = False, typed: bool = False) -> datetime:
    """Parse Unix time in seconds or a finer unit, ISO 8601, or any other spelling that can mean only one day.

    A time that names no zone is in UTC, or in the store's zone if `typed` says that a person entered it. A year before
    1970 or from 9000 on is refused, unless `any_year` is set.
    """
    if isinstance(value, str):
        value = value.strip()
    if isinstance(value, str) and (not _NUMBER.fullmatch(value) or _DOTTED_DATE.fullmatch(value)):
        result = _parse_date_text(value, default_zone=current_zone() if typed else UTC)
    else:
        result = _parse_unix_time(value)
    if result.year not in _SUPPORTED_YEARS and not any_year:
        raise BadValue(f"{brief(value)} is out of range for a date")
    return result


def _parse_unix_time(value: object) -> datetime:
    text = str(value)
    if len(text) == _NANOSECOND_DIGITS and text.isdigit():
        value = text[:-3]  # Nanoseconds are too large for `money.number`, and a datetime keeps only microseconds.
    count = money.number(value)
    if count < 0:
        raise BadValue(f"{count} is out of range for a date")
    if count.as_tuple().exponent not in _EXACT_EXPONENTS:
        raise BadValue(f"{count} has lost digits, as in a spreadsheet's scientific notation; write the time in full")
    if _COMPACT_DATE_MIN <= count <= _COMPACT_DATE_MAX:
        raise BadValue(f"{count} is ambiguous, a day or Unix seconds; write it as YYYY-MM-DD")
    if _SPREADSHEET_DAY_2000 <= count < _SPREADSHEET_DAY_2100:
        raise BadValue(f"{count} looks like a spreadsheet's number for a day; write it as YYYY-MM-DD")
    while count >= _UNIX_SECONDS_MAX:
        count /= 1000
    return EPOCH + timedelta(microseconds=int(count * 1_000_000))


def _parse_date_text(text: str, default_zone: tzinfo) -> datetime:
    try:
        return _to_utc(datetime.fromisoformat(text), default_zone)
    except (ValueError, OverflowError):
        pass
    return _parse_free_form_date(text, default_zone)


def _parse_free_form_date(text: str, default_zone: tzinfo) -> datetime:
    """Parse a date that is not in ISO 8601, and refuse it if it could mean more than one day.

    The text is read twice, with the day and month in either order and with different defaults for missing parts. The
    two readings differ if the text is ambiguous or incomplete.
    """
    from dateutil import parser

    def read(default: str, *, day_first: bool) -> datetime:
        parsed = parser.parse(text[:_DATE_CHARS_MAX], default=datetime.fromisoformat(default), dayfirst=day_first)
        return _to_utc(parsed, default_zone)

    # A date that starts with the year is always year-month-day.
    starts_with_year = bool(re.match(r"\d{4}\D", text))
    try:
        with warnings.catch_warnings(action="error"):  # dateutil only warns of a time zone that it does not know.
            first_reading = read("2001-01-01", day_first=False)
            second_reading = read("2002-03-03", day_first=not starts_with_year)
    except (ValueError, ArithmeticError, Warning):
        raise BadValue(f"{brief(text)} is not a date; write Unix seconds or 2026-11-30T12:00:00Z") from None
    has_full_year = re.search(r"\d{4}", text)
    if first_reading != second_reading or not has_full_year:
        raise BadValue(f"{brief(text)} is ambiguous as a date; write it as YYYY-MM-DD")
    return first_reading


def _to_utc(value: datetime, default_zone: tzinfo = UTC) -> datetime:
    if value.tzinfo is None:
        value = value.replace(tzinfo=default_zone)
    return value.astimezone(UTC)


def parse_retry_after(header: str) -> float | None:
    """Parse an HTTP Retry-After header (seconds or a date) into seconds to wait. Return None if it is invalid."""
    from email.utils import parsedate_to_datetime

    if header.strip().isdecimal() and len(header) <= _RETRY_AFTER_CHARS_MAX:
        return int(header)
    try:
        retry_at = _to_utc(parsedate_to_datetime(header))
    except (ValueError, OverflowError):
        return None
    return max((retry_at - now()).total_seconds(), 0)
