"""Moments in time, which are kept in UTC, and the calendar of the zone in which days and months begin."""

import re
import warnings
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from pricing import money
from pricing.errors import BadValue, brief

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_SECONDS_MAX = 10**11  # The year 5138. As milliseconds it is 1973, so a larger count is in a finer unit.
_YEARS = range(1970, 9000)
_COUNT = re.compile(r"-?[\d.,\s]+([eE]\+?\d+)?")
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d{1,2}\.\d{2,4}\b.*")


_zone: tzinfo = UTC


def parse_zone(name: str) -> tzinfo:
    try:
        return UTC if name.strip().upper() == "UTC" else ZoneInfo(name.strip())
    except (LookupError, ValueError, OSError):
        raise BadValue(f"{brief(name)} is no time zone; write one like Asia/Ho_Chi_Minh or UTC") from None


def set_zone(name: str) -> None:
    """For the whole process, which serves one store."""
    global _zone
    _zone = parse_zone(name)


def current_zone() -> tzinfo:
    return _zone


def to_local(value: datetime) -> datetime:
    return value if value.tzinfo is _zone else value.astimezone(_zone)


def start_of_day(value: datetime, **shift: int) -> datetime:
    """When the day of that moment begins, or the one so many days, weeks or months on."""
    day = to_local(value).date()
    if shift:
        day += relativedelta(**shift)  # type: ignore[arg-type]
    return datetime(day.year, day.month, day.day, tzinfo=_zone).astimezone(UTC)


def list_utc_offsets(start: datetime, end: datetime) -> list[tuple[datetime, timedelta]]:
    """Each offset from UTC that the zone has between the two, with the moment until which it holds."""

    def ahead(at: datetime) -> timedelta:
        return to_local(at).utcoffset() or timedelta(0)

    found, quarter = [], timedelta(minutes=15)
    at = start - (start - EPOCH) % quarter
    while at < end:
        step = timedelta(days=1) if ahead(at + timedelta(days=1)) == ahead(at) else quarter
        found += [(at + step, ahead(at))] * (ahead(at + step) != ahead(at))
        at += step
    return [*found, (at, ahead(at))]


def now() -> datetime:
    return datetime.now(UTC)


def parse_timestamp(value: object, *, any_year: bool = False, typed: bool = False) -> datetime:
    """Reads Unix time in seconds or a finer unit, ISO 8601, or any spelling that can mean only one day.

    With no zone of its own it is in UTC, or in ours if a person has `typed` it.
    """
    if isinstance(value, str):
        value = value.strip()
    if isinstance(value, str) and (not _COUNT.fullmatch(value) or _DOTTED_DATE.fullmatch(value)):
        result = _spelled(value, _zone if typed else UTC)
    else:
        result = _counted(money.number(_without_nanoseconds(value)))
    if result.year not in _YEARS and not any_year:
        raise BadValue(f"{brief(value)} is out of range for a date")
    return result


def _without_nanoseconds(value: object) -> object:
    text = str(value)
    return text[:-3] if len(text) == 19 and text.isdigit() else value


def _counted(count: Decimal) -> datetime:
    if count < 0:
        raise BadValue(f"{count} is out of range for a date")
    if count.as_tuple().exponent not in range(-60, 1):
        raise BadValue(f"{count} has lost digits, as in a spreadsheet's scientific notation; write the time in full")
    if 19700101 <= count <= 29991231:
        raise BadValue(f"{count} is ambiguous, a day or Unix seconds; write it as YYYY-MM-DD")
    if 36526 <= count < 73051:  # As days since 1900, this century. As seconds, one day in 1970.
        raise BadValue(f"{count} looks like a spreadsheet's number for a day; write it as YYYY-MM-DD")
    while count >= _SECONDS_MAX:
        count /= 1000
    return EPOCH + timedelta(microseconds=int(count * 1_000_000))


def _spelled(text: str, usual: tzinfo) -> datetime:
    try:
        return _in_utc(datetime.fromisoformat(text), usual)
    except (ValueError, OverflowError):
        pass
    from dateutil import parser

    # Reading it both ways round, over two different defaults, shows whatever the text leaves open.
    year_first = bool(re.match(r"\d{4}\D", text))
    try:
        with warnings.catch_warnings(action="error"):  # An unknown time zone is only a warning.
            one, other = (
                _in_utc(parser.parse(text[:80], default=default.replace(tzinfo=None), dayfirst=day_first), usual)
                for default, day_first in ((_day(2001, 1, 1), False), (_day(2002, 3, 3), not year_first))
            )
    except (ValueError, ArithmeticError, Warning):
        raise BadValue(f"{brief(text)} is not a date; write Unix seconds or 2026-11-30T12:00:00Z") from None
    if one != other or not re.search(r"\d{4}", text):
        raise BadValue(f"{brief(text)} is ambiguous as a date; write it as YYYY-MM-DD")
    return one


def _day(year: int, month: int, day: int) -> datetime:
    return datetime(year, month, day, tzinfo=UTC)


def _in_utc(value: datetime, usual: tzinfo = UTC) -> datetime:
    return (value.replace(tzinfo=usual) if value.tzinfo is None else value).astimezone(UTC)


def format_iso(value: datetime) -> str:
    return value.isoformat(timespec="seconds").replace("+00:00", "Z")


def month_of(value: datetime) -> str:
    value = to_local(value)
    return f"{value.year:04}-{value.month:02}"


def start_of_month(month: str) -> datetime:
    if not re.fullmatch(r"[2-8]\d{3}-(0[1-9]|1[0-2])", month, re.ASCII):
        raise BadValue(f"{brief(month)} is not a month; write it as 2026-11")
    return datetime(int(month[:4]), int(month[5:]), 1, tzinfo=_zone).astimezone(UTC)


def next_month(month: str) -> str:
    return month_of(start_of_month(month) + timedelta(days=35))


def previous_month(month: str) -> str:
    return month_of(start_of_month(month) - timedelta(days=5))


def month_range(month: str) -> tuple[datetime, datetime]:
    return start_of_month(month), start_of_month(next_month(month))


def parse_retry_after(header: str) -> float | None:
    """Reads HTTP's Retry-After, which is seconds or a date."""
    from email.utils import parsedate_to_datetime

    if header.strip().isdecimal() and len(header) < 10:
        return int(header)
    try:
        return max((_in_utc(parsedate_to_datetime(header)) - now()).total_seconds(), 0)
    except (ValueError, OverflowError):
        return None
