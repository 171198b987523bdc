"""What the turns that a realtime session has paid mean for its charge."""

from ledger.tasks.model import StoredTask
from pricing.charge import RatingResult, TurnsCharge
from pricing.errors import NeedsReview
from pricing.meters import Measurement
from pricing.plan import Free
from pricing.rating import Rated, rate
from pricing.task import Outcome


def apply_paid_turns(stored: StoredTask, result: RatingResult) -> RatingResult:
    """Call it under the task's lock, since a turn may come while the task is being measured."""
    if not stored.turns_taken:
        return result
    if isinstance(result, Free) and stored.task.outcome is Outcome.CANCELLED:
        return TurnsCharge(stored.task, stored.turns_taken, "the session was cancelled")
    if not isinstance(result, Rated) or stored.task.turns:
        return result
    if "turn_cost" in result.plan.meters:
        taken = Measurement("turn_cost", stored.turns_taken, "the turns as they came")
        try:
            return rate(result.plan, [*(each for each in result.measurements if each.meter != "turn_cost"), taken])
        except NeedsReview as problem:
            return problem
    if "turn" in result.plan.meters:
        return TurnsCharge(stored.task, stored.turns_taken, "the finished record lists no turns")
    return result
