"""Decides whether and when to retry a task after one of its remote files could not be fetched."""

from datetime import datetime, timedelta

from pricing.charge import RatingResult
from pricing.errors import TryLater
from worker.timing import DEFAULT_TIMING, Timing

_UPLOAD_TIME_MAX = timedelta(minutes=10)
"""For this long after a task has ended, a missing file may still be uploading to its host."""
_RETRY_AFTER_SECONDS_MAX = 3600


def compute_retry_delay(
    result: RatingResult, ended_at: datetime, tries: int, tries_max: int, now: datetime, timing: Timing = DEFAULT_TIMING
) -> timedelta | None:
    """Return how long to wait after this many tries, or None if the result is final.

    The wait doubles with each try, and is longer if the host has asked for that with `Retry-After`.
    """
    if not isinstance(result, TryLater) or tries >= tries_max:
        return None
    if result.only_if_young and now - ended_at > _UPLOAD_TIME_MAX:
        return None
    back_off_seconds = min(timing.fetch_back_off_seconds * 2 ** (tries - 1), timing.fetch_back_off_seconds_max)
    wait_seconds = max(back_off_seconds, result.retry_after_s or 0)
    return timedelta(seconds=min(wait_seconds, _RETRY_AFTER_SECONDS_MAX))
