"""Measures a realtime session from the turns (exchanges with the model) that its record lists."""

from collections.abc import Iterable
from decimal import Decimal

from measurers import Files, Measurement, Task, Unmeasurable
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import BadValue


class Turns:
    """Sums the `turnCost` of the turns that have one, and counts the turns that have none."""

    meters = ("turn_cost", "turn")

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        turns = task.turns
        if isinstance(turns, int) and not isinstance(turns, bool):
            yield Measurement("turn", turns, source="turns")
            return
        if not isinstance(turns, list) or not all(isinstance(turn, dict) for turn in turns):
            raise Unmeasurable("the task has no list of turns")
        costs = _read_stated_costs(turns)
        with money.exact():
            total = sum(costs, money.ZERO)
        yield Measurement("turn_cost", total, source="turns", detail=f"{len(costs)} of {len(turns)} turns")
        yield Measurement("turn", len(turns) - len(costs), source="turns")


def _read_stated_costs(turns: list[Json]) -> list[Decimal]:
    try:
        costs = [money.number(turn["turnCost"]) for turn in turns if turn.get("turnCost") not in (None, "")]
    except BadValue as error:
        raise Unmeasurable(f"turnCost: {error}") from None
    if any(cost < 0 for cost in costs):
        raise Unmeasurable("a turn has a negative turnCost")
    return costs
