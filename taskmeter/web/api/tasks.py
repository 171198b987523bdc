"""Tasks, turns, admission and review."""

import io
from typing import Annotated

from fastapi import APIRouter, Path

from ledger import admission, corrections, tasks
from ledger.arrivals import Accepted
from pricing import jsontext, money, taskfile, times
from pricing.errors import BadRecord, BadValue, Refused
from pricing.jsontext import Json
from pricing.taskfile import Rejected
from taskmeter import service
from taskmeter.web.api import replies
from taskmeter.web.api.requests import (
    AfterNumber,
    AuthorizeRequest,
    Limit,
    ManualCharge,
    RawBody,
    Refund,
    Retry,
    Waiver,
    described_body,
    paged,
)
from taskmeter.web.context import OPERATOR, Exact, ExactRoute, Here, Site, Who
from worker.whatif.quote import Request

router = APIRouter(prefix="/v1", tags=["tasks"], route_class=ExactRoute)

TaskId = Annotated[str, Path(alias="id")]

_ID = {"anyOf": [{"type": "string"}, {"type": "integer"}]}
_NUMBER = {"anyOf": [{"type": "string"}, {"type": "number"}]}
_TEXT = {"type": "string"}
_RECORD = {
    "type": "object",
    "required": ["id"],
    "properties": {
        "id": _ID,
        **dict.fromkeys(("model", "provider", "status", "account", "key", "group", "stdout", "stderr"), _TEXT),
        **dict.fromkeys(("pexit", "elapsedseconds", "createtime", "starttime", "endtime", "results", "cps"), _NUMBER),
        "parameters": {"type": "object"},
        "outputs": {"type": "array", "items": {"type": "object"}},
        "usage": {"description": "As the provider gave it"},
    },
}
_TURN = {
    "type": "object",
    "required": ["id", "cumulativeCost"],
    "properties": {"id": _ID, "cumulativeCost": _NUMBER, "turnCost": _NUMBER, "account": _TEXT, "key": _TEXT},
}


@router.post(
    "/tasks",
    status_code=202,
    response_model=replies.Submitted,
    responses={422: {"model": replies.Submitted | replies.Error, "description": "No record could be taken"}},
    dependencies=OPERATOR,
    openapi_extra=described_body({"anyOf": [_RECORD, {"type": "array", "items": _RECORD}]}, "application/x-ndjson"),
)
def submit_tasks(site: Here, body: RawBody) -> Exact:
    """One record, an array or JSON Lines. The reply comes once they are committed to the database."""
    records = taskfile.read(io.BytesIO(body), "body", site.runtime.settings)
    results = [_outcome(answer) for answer in site.intake.submit(records)]
    if not results:
        raise BadValue("body: it holds no record")
    rejected = sum(each["result"] == "rejected" for each in results)
    reply = {"accepted": len(results) - rejected, "rejected": rejected, "results": results}
    return Exact(reply, 202 if reply["accepted"] else 422)


def _outcome(answer: Accepted | Rejected) -> Json:
    if isinstance(answer, Rejected):
        return {"id": answer.id, "result": "rejected", "state": None, "error": f"{answer.place}: {answer.problem}"}
    return {"id": answer.id, "result": answer.result, "state": answer.state, "error": None}


def _record(site: Site, task_id: str, account: str | None = None) -> Exact:
    return Exact(site.database.read(tasks.get, task_id, account=account).billed_record())


@router.get("/tasks/{id:path}", response_model=replies.BilledRecord)
def get_task(site: Here, caller: Who, task_id: TaskId) -> Exact:
    return _record(site, task_id, caller.account)


@router.post("/tasks/{id:path}/refund", response_model=replies.BilledRecord, dependencies=OPERATOR)
def refund_task(site: Here, task_id: TaskId, body: Refund) -> Exact:
    site.database.write(corrections.refund, task_id, body.amount, body.reason, body.ref, times.now())
    return _record(site, task_id)


@router.post("/turns", response_model=replies.TurnReply, dependencies=OPERATOR, openapi_extra=described_body(_TURN))
def submit_turn(site: Here, body: RawBody) -> Exact:
    """Debits the rise of a realtime session's cumulative cost, and says whether the session may go on."""
    record = jsontext.loads(body)
    turn = record | {"type": "task_cost"} if isinstance(record, dict) else record
    [answer] = site.intake.submit([taskfile.checked(turn, "body", site.runtime.settings)])
    if isinstance(answer, Rejected):
        raise BadRecord(answer.problem)
    if answer.result == "repeat":
        raise Refused(f"the session is already {answer.state}, so this turn is not charged")
    verdict = site.database.write(admission.may_go_on, answer.id, times.now()).to_json()
    charged = money.fixed(site.database.read(tasks.get, answer.id).turns_taken)
    return Exact(
        {"id": answer.id, "charged": charged}
        | {name: verdict[name] for name in ("allowed", "code", "reason", "message")}
    )


@router.post("/authorize", response_model=replies.Admission, dependencies=OPERATOR)
def authorize(site: Here, body: AuthorizeRequest) -> Exact:
    """Whether a run may start. A refusal is a 200 too, with `allowed` false."""
    if (body.model is None) == (body.amount is None):
        raise BadValue("model, amount: give one of the two")
    amount = body.amount
    if amount is None:
        request = Request(body.model or "", body.parameters, body.provider, body.account, body.key, body.group)
        amount = money.amount(site.quoter.quote(request, read_files=True)["totalcost"])
    task_id = None if body.task is None else str(body.task)
    return Exact(service.authorize(site.runtime, body.account, body.key, task_id, amount))


@router.get("/review", response_model=replies.Page[replies.BilledRecord], dependencies=OPERATOR)
def list_review(site: Here, after: AfterNumber = None, limit: Limit = 100) -> Exact:
    found = site.database.read(tasks.in_review, after or 0, limit + 1)
    return paged(found, limit, lambda each: each.seq, lambda each: each.billed_record())


@router.post("/review/{id:path}/retry", response_model=replies.BilledRecord, dependencies=OPERATOR)
def retry_task(site: Here, task_id: TaskId, body: Retry | None = None) -> Exact:
    """Makes the task pending again, for a worker to bill."""
    service.retry(site.runtime, [task_id], site.runtime.shelf.at(times.now()) if body and body.current_prices else None)
    return _record(site, task_id)


@router.post("/review/{id:path}/waive", response_model=replies.BilledRecord, dependencies=OPERATOR)
def waive_task(site: Here, task_id: TaskId, body: Waiver) -> Exact:
    site.database.write(corrections.decide, task_id, None, body.reason, times.now())
    return _record(site, task_id)


@router.post("/review/{id:path}/charge", response_model=replies.BilledRecord, dependencies=OPERATOR)
def charge_task(site: Here, task_id: TaskId, body: ManualCharge) -> Exact:
    site.database.write(corrections.decide, task_id, body.amount, body.reason, times.now())
    return _record(site, task_id)
