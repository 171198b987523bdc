"""Contenders that take turns, and their medians."""

import time
from collections.abc import Callable
from statistics import median

Row = tuple[str, ...]


class Medians(dict):
    """Each contender's median result."""

    def __init__(self, rounds: list[dict[str, float]]) -> None:
        super().__init__({name: median(each[name] for each in rounds) for name in rounds[0]})
        self._rounds = rounds

    def ratio(self, one: str, other: str, form: str = ".0f", factor: int = 1) -> str:
        """The median of the rounds' own ratios, with the lowest and the highest."""
        ratios = sorted(factor * each[one] / each[other] for each in self._rounds)
        return f"{median(ratios):{form}} ({ratios[0]:{form}}–{ratios[-1]:{form}})"


def side_by_side(rounds: int, **contenders: Callable[[], float]) -> Medians:
    """Takes turns, so that a slow spell of the machine falls on all of them."""
    return Medians([{name: run() for name, run in contenders.items()} for _ in range(rounds)])


def seconds(action: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    started = clock()
    action()
    return clock() - started
