"""Tasks in review, and sessions that were never finished."""

from fastapi import APIRouter, Depends
from starlette.responses import Response

from ledger.tasks import queries as task_queries
from ledger.tasks import review as task_review
from ledger.tasks.queries import TaskSelection
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from taskmeter.services import review as review_service
from taskmeter.web.api import replies
from taskmeter.web.api.filters import known_parameters
from taskmeter.web.api.requests import AfterNumber, Limit, ManualCharge, Retry, RetryMany, WaiveMany, Waiver
from taskmeter.web.api.tasks import TaskId, billed_record
from taskmeter.web.dependencies import (
    OPERATOR,
    DecimalJSONResponse,
    DecimalJSONRoute,
    Server,
    ServerDep,
    stream_json_list,
)

router = APIRouter(prefix="/v1", tags=["review"], route_class=DecimalJSONRoute, dependencies=OPERATOR)


@router.get("/review", response_model=replies.Page[replies.BilledRecord], dependencies=[Depends(known_parameters)])
def list_review(
    server: ServerDep,
    after: AfterNumber = None,
    limit: Limit = 100,
    code: str | None = None,
    model: str | None = None,
    account: str | None = None,
) -> Response:
    wanted = TaskSelection((), model or None, account or None, code or None)
    seqs = [each.seq for each in server.database.read(task_queries.list_in_review, after or 0, limit + 1, wanted)]
    records = (each.billed_record() for each in task_queries.iter_tasks(server.database, seqs[:limit]))
    return stream_json_list(server, {"next": str(seqs[limit - 1]) if len(seqs) > limit else None}, "items", records)


def _book(server: Server, body: Retry | None) -> PriceBook | None:
    return server.runtime.price_books.at(timestamps.now()) if body and body.current_prices else None


@router.post("/review/retry", response_model=replies.Counted)
def retry_tasks(server: ServerDep, body: RetryMany) -> DecimalJSONResponse:
    return DecimalJSONResponse(
        {"tasks": len(review_service.retry(server.runtime, body.selection(), _book(server, body)))}
    )


@router.post("/review/waive", response_model=replies.Counted)
def waive_tasks(server: ServerDep, body: WaiveMany) -> DecimalJSONResponse:
    return DecimalJSONResponse(
        {"tasks": sum(1 for _ in review_service.waive(server.runtime, body.selection(), body.reason))}
    )


@router.post("/review/{id:path}/retry", response_model=replies.BilledRecord)
def retry_task(server: ServerDep, task_id: TaskId, body: Retry | None = None) -> DecimalJSONResponse:
    """Makes the task pending again, for a worker to bill."""
    review_service.retry(server.runtime, TaskSelection([task_id]), _book(server, body))
    return billed_record(server, task_id)


@router.post("/review/{id:path}/waive", response_model=replies.BilledRecord)
def waive_task(server: ServerDep, task_id: TaskId, body: Waiver) -> DecimalJSONResponse:
    server.database.write(task_review.settle_manually, task_id, None, body.reason, timestamps.now())
    return billed_record(server, task_id)


@router.post("/review/{id:path}/charge", response_model=replies.BilledRecord)
def charge_task(server: ServerDep, task_id: TaskId, body: ManualCharge) -> DecimalJSONResponse:
    review_service.charge(server.runtime, task_id, body.amount, body.reason)
    return billed_record(server, task_id)


@router.post("/review/{id:path}/close", response_model=replies.BilledRecord)
def close_session(server: ServerDep, task_id: TaskId, body: Waiver) -> DecimalJSONResponse:
    """Settles a session that was never finished, for the turns that it has taken."""
    review_service.close_session(server.runtime, task_id, body.reason)
    return billed_record(server, task_id)
