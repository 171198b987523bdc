"""The back-off for remote files that are out of reach."""

from datetime import UTC, datetime, timedelta

from pricing.errors import TryLater
from worker.batch.retries import compute_retry_delay
from worker.settings import Settings


def test_a_passing_fault_is_tried_for_about_an_hour():
    now = datetime.now(UTC)
    tries_max = Settings().fetch_tries

    delays = [compute_retry_delay(TryLater("down"), now, tries, tries_max, now) for tries in range(1, 100)]

    total_delay = sum((delay for delay in delays if delay), timedelta())
    assert timedelta(minutes=50) < total_delay < timedelta(minutes=70)
