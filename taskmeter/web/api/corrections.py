"""Rating settled tasks again, and amending their records."""

from typing import Annotated

from fastapi import APIRouter, Query

from ledger.tasks.queries import TaskSelection
from measurers.files.guards import FileNeeded
from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.record.arrival import Arrival, Rejected
from taskmeter.services import periods
from taskmeter.services import prices as price_service
from taskmeter.services.corrections import amend, rerate
from taskmeter.services.corrections.isolation import run_in_subprocess
from taskmeter.web.api import replies
from taskmeter.web.api.requests import Rerate
from taskmeter.web.api.tasks import RECORDS, Records
from taskmeter.web.dependencies import (
    OPERATOR,
    STAFF,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    ServerDep,
    require_role,
)
from worker.runtime import Runtime

router = APIRouter(prefix="/v1", tags=["corrections"], route_class=DecimalJSONRoute, dependencies=STAFF)


@router.post("/rerate", response_model=replies.Rerated)
def rerate_tasks(server: ServerDep, caller: CallerDep, body: Rerate) -> DecimalJSONResponse:
    """Shows what would change, and with `apply` posts it. It is safe to send again."""
    if body.apply:
        require_role(caller, "operator", "finance")
    if body.apply and body.reason is None:
        raise BadValue("reason: it is needed with apply")
    return DecimalJSONResponse(rerated(server.runtime, body))


def rerated(runtime: Runtime, body: Rerate) -> Json:
    return run_in_subprocess(runtime, _rerated, body) if body.remeasure else _rerated(runtime, body)


def _rerated(runtime: Runtime, body: Rerate) -> Json:
    period = periods.period(runtime, body.since, body.until, body.month)
    wanted = TaskSelection(tuple(map(str, body.ids)), body.model, body.account, None, *period)
    book = None if body.prices is None else price_service.stored_book(runtime, body.prices)
    summary = rerate.Summary()
    for row in rerate.rerate(
        runtime, rerate.Rerating(wanted, book, body.remeasure, body.reason if body.apply else None)
    ):
        summary.add(row)
    sums = {f"{kind}s": rows for kind, rows in summary.sums.items()}
    return {"applied": body.apply, **sums, "unrated": summary.unrated, "unratedCount": summary.unrated_count}


@router.post(
    "/amend",
    response_model=replies.Amended,
    responses={422: {"model": replies.Amended | replies.Error, "description": "No record could be taken"}},
    dependencies=OPERATOR,
    openapi_extra=RECORDS,
)
def amend_tasks(
    server: ServerDep, given: Records, reason: Annotated[str, Query(min_length=1, max_length=2000)]
) -> DecimalJSONResponse:
    """Replaces the records of settled tasks with these, and posts the differences."""
    runtime = server.runtime
    records = list(given())
    if not records:
        raise BadValue("body: it holds no record")
    answers: list[Json | Rejected] = []
    try:
        for answer in amend.amend(runtime, records, None, reason, open_files=False):
            answers.append(answer)
    except FileNeeded:
        answers += run_in_subprocess(runtime, _amended, records[len(answers) :], reason)
    results = [
        {"id": each.id, "result": "rejected", "error": f"{each.place}: {each.problem}"}
        if isinstance(each, Rejected)
        else each
        for each in answers
    ]
    rejected = sum(each["result"] == "rejected" for each in results)
    reply = {"accepted": len(results) - rejected, "rejected": rejected, "results": results}
    return DecimalJSONResponse(reply, 200 if reply["accepted"] else 422)


def _amended(runtime: Runtime, records: list[Arrival | Rejected], reason: str) -> list[Json | Rejected]:
    return list(amend.amend(runtime, records, None, reason))
