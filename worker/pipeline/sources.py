"""The billing of one task, up to the point where money moves. Workers, dry runs and fixture checks all use this."""

from collections.abc import Sequence
from datetime import datetime

from measurers import Files
from measurers.registry import get_registry
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.common import timestamps
from pricing.errors import NeedsReview, Reason
from pricing.plan import Free
from pricing.rating import rate
from pricing.record import redaction
from pricing.task import Task
from worker.logs import log
from worker.pipeline.plan_checks import plan_with_checks

_FROM_KEPT_FIELDS = ("request", "run_seconds")


def measure_and_rate(task: Task, book: PriceBook, files: Files, now: datetime | None = None) -> RatingResult:
    try:
        planned = plan_with_checks(task, book, now or timestamps.now())
        if isinstance(planned, Free):
            return planned
        check_measurable(task, meters := planned.meters)
        measurements = get_registry().measure(planned.task, meters, files)
        return rate(planned, measurements)
    except NeedsReview as problem:
        return problem.with_traceback(None)
    except Exception as error:
        return report_internal_error(task.id, error)


def check_measurable(task: Task, meters: Sequence[str]) -> None:
    if redaction.is_redacted(task.record) and (lost := [each for each in meters if each not in _FROM_KEPT_FIELDS]):
        raise redaction.content_removed_error(f"a new measurement of {lost[0]}")


def report_internal_error(task_id: str, error: Exception) -> NeedsReview:
    """A fault of ours must neither stop the other tasks nor pass for a cost of zero."""
    log.error("billing failed", exc_info=error, extra={"task": task_id})
    return NeedsReview(f"billing failed with {type(error).__name__}", Reason.INTERNAL_ERROR)
