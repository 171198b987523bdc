"""Tasks in review, and sessions that were never finished."""

from fastapi import APIRouter, Depends
from starlette.responses import Response

from ledger.tasks import decisions, lookup
from ledger.tasks.lookup import Selection
from pricing import times
from pricing.book.prepared import PriceBook
from taskmeter import service
from taskmeter.web.api import replies
from taskmeter.web.api.filters import known_parameters
from taskmeter.web.api.requests import AfterNumber, Limit, ManualCharge, Retry, RetryMany, WaiveMany, Waiver
from taskmeter.web.api.tasks import TaskId, billed_record
from taskmeter.web.context import OPERATOR, Exact, ExactRoute, Server, ServerDep, streamed_list

router = APIRouter(prefix="/v1", tags=["review"], route_class=ExactRoute, dependencies=OPERATOR)


@router.get("/review", response_model=replies.Page[replies.BilledRecord], dependencies=[Depends(known_parameters)])
def list_review(
    server: ServerDep,
    after: AfterNumber = None,
    limit: Limit = 100,
    code: str | None = None,
    model: str | None = None,
    account: str | None = None,
) -> Response:
    wanted = Selection((), model or None, account or None, code or None)
    seqs = [each.seq for each in server.database.read(lookup.in_review, after or 0, limit + 1, wanted)]
    records = (each.billed_record() for each in lookup.load_each(server.database, seqs[:limit]))
    return streamed_list(server, {"next": str(seqs[limit - 1]) if len(seqs) > limit else None}, "items", records)


def _book(server: Server, body: Retry | None) -> PriceBook | None:
    return server.runtime.price_books.at(times.now()) if body and body.current_prices else None


@router.post("/review/retry", response_model=replies.Counted)
def retry_tasks(server: ServerDep, body: RetryMany) -> Exact:
    return Exact({"tasks": len(service.retry(server.runtime, body.selection(), _book(server, body)))})


@router.post("/review/waive", response_model=replies.Counted)
def waive_tasks(server: ServerDep, body: WaiveMany) -> Exact:
    return Exact({"tasks": sum(1 for _ in service.waive(server.runtime, body.selection(), body.reason))})


@router.post("/review/{id:path}/retry", response_model=replies.BilledRecord)
def retry_task(server: ServerDep, task_id: TaskId, body: Retry | None = None) -> Exact:
    """Makes the task pending again, for a worker to bill."""
    service.retry(server.runtime, Selection([task_id]), _book(server, body))
    return billed_record(server, task_id)


@router.post("/review/{id:path}/waive", response_model=replies.BilledRecord)
def waive_task(server: ServerDep, task_id: TaskId, body: Waiver) -> Exact:
    server.database.write(decisions.decide, task_id, None, body.reason, times.now())
    return billed_record(server, task_id)


@router.post("/review/{id:path}/charge", response_model=replies.BilledRecord)
def charge_task(server: ServerDep, task_id: TaskId, body: ManualCharge) -> Exact:
    service.charge(server.runtime, task_id, body.amount, body.reason)
    return billed_record(server, task_id)


@router.post("/review/{id:path}/close", response_model=replies.BilledRecord)
def close_session(server: ServerDep, task_id: TaskId, body: Waiver) -> Exact:
    """Settles a session that was never finished, for the turns that it has taken."""
    service.close_session(server.runtime, task_id, body.reason)
    return billed_record(server, task_id)
