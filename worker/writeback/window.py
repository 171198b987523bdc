"""Decides how many calls a write-back target may have in flight, much as TCP's congestion window does.

The window grows by one for each quick delivery, shrinks by one for each slow call, and is halved by a failure.
"""

from collections.abc import Sequence

SIZE_MIN = 8
SIZE_MAX = 256

_AVERAGED_CALLS = 16
"""About how many of the latest deliveries count in the recent duration."""
_JITTER_SECONDS = 0.1
_SLOW_CALL_FACTOR = 3
_SLOW_CALL_SECONDS_MIN = 0.5
_BASELINE_RESET_SECONDS = 20
"""After this long at the minimum window size, a target's slowness is taken as its normal speed and not as overload."""


class ConcurrencyWindow:
    def __init__(self) -> None:
        self.size = SIZE_MIN
        self._delivery_count = 0
        # The moving average of a delivery's duration, and the baseline: the lowest average since the baseline was
        # reset.
        self._recent_seconds = 0.0
        self._baseline_seconds = 0.0
        self._at_minimum_since = 0.0

    @property
    def slow_call_seconds(self) -> float:
        """How long a call may be in flight before it counts as slow."""
        return max(_SLOW_CALL_FACTOR * self._recent_seconds, _SLOW_CALL_SECONDS_MIN)

    def adapt(
        self, now: float, delivery_durations: Sequence[float] = (), *, failed_count: int = 0, slow_count: int = 0
    ) -> None:
        """Resize the window, given the seconds that each delivery took and the calls that failed or became slow."""
        if self.size > SIZE_MIN or not self._delivery_count:
            self._at_minimum_since = now
        new_size = self.size - slow_count
        for seconds in delivery_durations:
            self._record_duration(seconds, now)
            is_overloaded = self._recent_seconds > 2 * self._baseline_seconds + _JITTER_SECONDS
            new_size += -1 if is_overloaded else 1
        if failed_count:
            new_size = self.size // 2
        self.size = min(max(new_size, SIZE_MIN), SIZE_MAX)

    def _record_duration(self, seconds: float, now: float) -> None:
        self._delivery_count += 1
        self._recent_seconds += (seconds - self._recent_seconds) / min(self._delivery_count, _AVERAGED_CALLS)
        resets_baseline = (
            self._delivery_count <= _AVERAGED_CALLS or now - self._at_minimum_since > _BASELINE_RESET_SECONDS
        )
        if resets_baseline:
            self._baseline_seconds = self._recent_seconds
        else:
            self._baseline_seconds = min(self._baseline_seconds, self._recent_seconds)
