"""Which tasks are tried again later, because a remote file was out of reach."""

from datetime import datetime, timedelta

from pricing.charge import RatingResult
from pricing.errors import TryLater

_YOUNG = timedelta(minutes=10)
_BACK_OFF_SECONDS_MAX = 300
_WAIT_SECONDS_MAX = 3600


def compute_retry_delay(
    result: RatingResult, ended_at: datetime, tries: int, tries_max: int, now: datetime
) -> timedelta | None:
    """How long to wait after this many tries. None if the result stands."""
    if not isinstance(result, TryLater) or tries >= tries_max:
        return None
    if result.only_if_young and now - ended_at > _YOUNG:
        return None
    return timedelta(
        seconds=min(max(min(2 ** (tries - 1), _BACK_OFF_SECONDS_MAX), result.retry_after_s or 0), _WAIT_SECONDS_MAX)
    )
