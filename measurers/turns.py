from collections.abc import Iterable

from measurers import Files, Measurement, Task, Unmeasurable
from pricing import money
from pricing.errors import BadValue


class Turns:
    """Sums what the turns of a realtime session say they cost, and counts the turns that do not say."""

    meters = ("turn_cost", "turn")

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if isinstance(task.turns, int) and not isinstance(task.turns, bool):
            yield Measurement("turn", task.turns, source="turns")
            return
        if not isinstance(task.turns, list) or not all(isinstance(turn, dict) for turn in task.turns):
            raise Unmeasurable("the task has no list of turns")
        try:
            costs = [money.number(turn["turnCost"]) for turn in task.turns if turn.get("turnCost") not in (None, "")]
        except BadValue as error:
            raise Unmeasurable(f"turnCost: {error}") from None
        if any(cost < 0 for cost in costs):
            raise Unmeasurable("a turn has a negative turnCost")
        with money.exact():
            total = sum(costs, money.ZERO)
        yield Measurement("turn_cost", total, source="turns", detail=f"{len(costs)} of {len(task.turns)} turns")
        yield Measurement("turn", len(task.turns) - len(costs), source="turns")
