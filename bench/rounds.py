"""Times contenders in alternating rounds, and reports their medians and ratios."""

import time
from collections.abc import Callable
from statistics import median

Row = tuple[str, ...]
"""A row of a section's table. The first row that a section yields is the heading."""


class Medians(dict[str, float]):
    """Each contender's median result, by the contender's name."""

    def __init__(self, rounds: list[dict[str, float]]) -> None:
        super().__init__({name: median(results[name] for results in rounds) for name in rounds[0]})
        self._rounds = rounds

    def format_ratio(self, numerator: str, denominator: str, *, places: int = 0, factor: int = 1) -> str:
        """Format the median of the rounds' own ratios, with the lowest and the highest in brackets."""
        ratios = [factor * results[numerator] / results[denominator] for results in self._rounds]
        return f"{median(ratios):.{places}f} ({min(ratios):.{places}f}–{max(ratios):.{places}f})"

    def format_percent(self, part: str, whole: str) -> str:
        return self.format_ratio(part, whole, factor=100)


def run_in_turns(round_count: int, **contenders: Callable[[], float]) -> Medians:
    """Run each contender once in every round, so that a slow spell of the machine falls on all of them."""
    rounds = []
    for _ in range(round_count):
        rounds.append({name: measure() for name, measure in contenders.items()})
    return Medians(rounds)


def measure_seconds(action: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """Run an action, and return how long it took."""
    started = clock()
    action()
    return clock() - started
