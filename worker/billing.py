"""The billing of one task, up to the point where money moves. Workers, dry runs and fixture checks all use this."""

from datetime import datetime, timedelta

from measurers import Files
from measurers.registry import installed
from pricing.charge import Verdict
from pricing.errors import NeedsReview, Reason, TryLater
from pricing.plan import Free, plan
from pricing.pricebook import PriceBook
from pricing.rating import rate
from pricing.task import Task
from worker.logs import log

_YOUNG = timedelta(minutes=10)
_WAIT_SECONDS_MAX = 3600


def judge(task: Task, book: PriceBook, files: Files) -> Verdict:
    try:
        planned = plan(task, book)
        if isinstance(planned, Free):
            return planned
        measurements = installed().measure(planned.task, planned.meters, files)
        return rate(planned, measurements)
    except NeedsReview as problem:
        return problem.with_traceback(None)
    except Exception as error:
        return internal_error(task.id, error)


def internal_error(task_id: str, error: Exception) -> NeedsReview:
    """A fault of ours must neither stop the other tasks nor pass for a cost of zero."""
    log.error("billing failed", exc_info=error, extra={"task": task_id})
    return NeedsReview(f"billing failed with {type(error).__name__}", Reason.INTERNAL_ERROR)


def retry_delay(verdict: Verdict, ended_at: datetime, tries: int, tries_max: int, now: datetime) -> timedelta | None:
    """How long to wait after this many tries. None if the verdict stands."""
    if not isinstance(verdict, TryLater) or tries >= tries_max:
        return None
    if verdict.only_if_young and now - ended_at > _YOUNG:
        return None
    return timedelta(seconds=min(max(2 ** (tries - 1), verdict.retry_after_s or 0), _WAIT_SECONDS_MAX))
