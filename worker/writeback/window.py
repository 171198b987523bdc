"""How many calls a target may have under way. It grows while they are quick, and shrinks as they slow or fail."""

from collections.abc import Sequence

SIZE_MIN, SIZE_MAX = 8, 256
_SLOW_SECONDS_MIN = 0.5
_JITTER_SECONDS = 0.1
# A target that stays slow for this long under the fewest calls is so by nature, and not from our load.
_NEW_PACE_SECONDS = 20


class Window:
    def __init__(self) -> None:
        self.size = SIZE_MIN
        self._recent_s = self._usual_s = self._smallest_since = 0.0
        self._delivered = 0

    @property
    def slow_seconds(self) -> float:
        """A call that takes longer stops counting, so that messages that hang do not use up the window."""
        return max(3 * self._recent_s, _SLOW_SECONDS_MIN)

    def note(self, now: float, delivered_s: Sequence[float] = (), failed: int = 0, slow: int = 0) -> None:
        """Takes the time of each delivery, and how many calls have failed or have just become slow."""
        if self.size > SIZE_MIN or not self._delivered:
            self._smallest_since = now
        size = self.size - slow
        for seconds in delivered_s:
            self._delivered += 1
            self._recent_s += (seconds - self._recent_s) / min(self._delivered, 16)
            is_new_pace = self._delivered <= 16 or now - self._smallest_since > _NEW_PACE_SECONDS
            self._usual_s = self._recent_s if is_new_pace else min(self._usual_s, self._recent_s)
            size += -1 if self._recent_s > 2 * self._usual_s + _JITTER_SECONDS else 1
        self.size = min(max(self.size // 2 if failed else size, SIZE_MIN), SIZE_MAX)
