"""Tasks, turns and admission."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from fastapi import Request as HttpRequest
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from ledger.tasks import admission
from ledger.tasks import queries as task_queries
from ledger.tasks.ingest import Accepted
from pricing import money
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadRecord, BadValue, NotFound, Refused
from pricing.record.arrival import Arrival, Rejected
from taskmeter.rendering import formatting
from taskmeter.services import receipts as receipt_service
from taskmeter.services.corrections import refund as refund_service
from taskmeter.services.preview.quote import QuoteRequest
from taskmeter.web.api import replies
from taskmeter.web.api.filters import TaskFilter
from taskmeter.web.api.requests import (
    AfterNumber,
    AuthorizeRequest,
    Limit,
    RawBody,
    Refund,
    described_body,
)
from taskmeter.web.dependencies import (
    OPERATOR,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    Server,
    ServerDep,
    require_role,
    stream_json_list,
)
from worker.records import task_files
from worker.records.mappings.mapping import is_field

router = APIRouter(prefix="/v1", tags=["tasks"], route_class=DecimalJSONRoute)

TaskId = Annotated[str, Path(alias="id")]

_SHARING_BYTES_MAX = 32 * 1024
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
RECORDS = described_body({"anyOf": [_RECORD, {"type": "array", "items": _RECORD}]}, "application/x-ndjson")
_TURN = {
    "type": "object",
    "required": ["id", "cumulativeCost"],
    "properties": {"id": _ID, "cumulativeCost": _NUMBER, "turnCost": _NUMBER, "account": _TEXT, "key": _TEXT},
}


MappingName = Annotated[str | None, Query(description="A mapping's name. Further parameters give what records lack")]


async def _sender(request: HttpRequest) -> Server:
    """For the two routes that are called for every task. Each of FastAPI's dependencies would add a tenth to them."""
    require_role(request.state.caller, "operator", "finance", "ingest")
    server: Server = request.app.state.server
    return server


async def _records(
    request: HttpRequest, server: ServerDep, mapping: MappingName = None
) -> Callable[[], Iterator[Arrival | Rejected]]:
    """They are read when that is called, on the route's thread."""
    body, query, settings = await request.body(), request.query_params, server.runtime.settings

    def read() -> Iterator[Arrival | Rejected]:
        pairs = [f"{name}={value}" for name, value in query.multi_items() if name not in ("mapping", "reason")]
        given = formatting.parse_pairs(
            each for each in pairs if mapping or settings.mapping or is_field(each.partition("=")[0])
        )
        try:
            chosen = server.runtime.mapping(mapping, given, files=False)
        except NotFound as error:
            raise BadValue(f"mapping: {error}") from None
        return task_files.read_records(io.BytesIO(body), "body", settings, None, chosen, settings.body_bytes_max)

    return read


Records = Annotated[Callable[[], Iterator[Arrival | Rejected]], Depends(_records)]


@router.post(
    "/tasks",
    status_code=202,
    response_model=replies.Submitted,
    responses={422: {"model": replies.Submitted | replies.Error, "description": "No record could be taken"}},
    openapi_extra=RECORDS,
)
async def submit_tasks(request: HttpRequest, mapping: MappingName = None) -> DecimalJSONResponse:
    """One record, an array or JSON Lines. The reply comes once they are committed to the database."""
    server = await _sender(request)
    records, body = await _records(request, server, mapping), await request.body()
    if len(body) <= _SHARING_BYTES_MAX and body.lstrip().startswith((b"{", b"[")):  # A packed one could be large.
        return _submitted(await server.submissions.ask(records))
    return await run_in_threadpool(lambda: _submitted(server.intake.submit(records())))


def _submitted(answers: Iterable[Accepted | Rejected]) -> DecimalJSONResponse:
    results = [_outcome(answer) for answer in answers]
    if not results:
        raise BadValue("body: it holds no record")
    rejected = sum(each["result"] == "rejected" for each in results)
    reply = {"accepted": len(results) - rejected, "rejected": rejected, "results": results}
    return DecimalJSONResponse(reply, 202 if reply["accepted"] else 422)


def _outcome(answer: Accepted | Rejected) -> Json:
    if isinstance(answer, Rejected):
        return {"id": answer.id, "result": "rejected", "state": None, "error": f"{answer.place}: {answer.problem}"}
    return {"id": answer.id, "result": answer.result, "state": answer.state, "error": None}


def billed_record(server: Server, task_id: str, account: str | None = None) -> DecimalJSONResponse:
    return DecimalJSONResponse(receipt_service.receipt(server.runtime, task_id, account).billed_record())


@router.get("/tasks", response_model=replies.Page[replies.BilledRecord])
def list_tasks(
    server: ServerDep, caller: CallerDep, wanted: TaskFilter, after: AfterNumber = None, limit: Limit = 100
) -> Response:
    """In every state, the latest to arrive first."""
    seqs = [each.seq for each in server.runtime.reports.read(task_queries.list_newest, wanted, after, limit + 1)]
    found = (
        receipt_service.as_shown(server.runtime, each, caller.account)
        for each in task_queries.iter_tasks(server.database, seqs[:limit])
    )
    following = {"next": str(seqs[limit - 1]) if len(seqs) > limit else None}
    return stream_json_list(server, following, "items", (each.billed_record() for each in found))


@router.get("/tasks/{id:path}", response_model=replies.BilledRecord)
def get_task(server: ServerDep, caller: CallerDep, task_id: TaskId) -> DecimalJSONResponse:
    return billed_record(server, task_id, caller.account)


@router.post("/tasks/{id:path}/refund", response_model=replies.BilledRecord, dependencies=OPERATOR)
def refund_task(server: ServerDep, task_id: TaskId, body: Refund) -> DecimalJSONResponse:
    refund_service.refund(server.runtime, task_id, body.amount, body.reason, body.ref)
    return billed_record(server, task_id)


@router.post("/turns", response_model=replies.TurnReply, dependencies=OPERATOR, openapi_extra=described_body(_TURN))
def submit_turn(server: ServerDep, body: RawBody) -> DecimalJSONResponse:
    """Debits the rise of a realtime session's cumulative cost, and says whether the session may go on."""
    record = exact_json.loads(body)
    turn = record | {"type": "task_cost"} if isinstance(record, dict) else record
    [answer] = server.intake.submit([task_files.validate_record(turn, "body", server.runtime.settings)])
    if isinstance(answer, Rejected):
        raise BadRecord(answer.problem)
    if answer.result == "repeat":
        raise Refused(f"the session is already {answer.state}, so this turn is not charged")
    admitted = server.database.write(admission.authorize_next_turn, answer.id, timestamps.now()).to_json()
    charged = money.fixed(server.database.read(task_queries.get_task, answer.id).turns_taken)
    return DecimalJSONResponse(
        {"id": answer.id, "charged": charged}
        | {name: admitted[name] for name in ("allowed", "code", "reason", "message")}
    )


@router.post("/authorize", response_model=replies.Admission, dependencies=[Depends(_sender)])
async def authorize(request: HttpRequest, body: AuthorizeRequest) -> DecimalJSONResponse:
    """Whether a run may start. A refusal is a 200 too, with `allowed` false."""
    server: Server = request.app.state.server
    if (body.model is None) == (body.amount is None):
        raise BadValue("model, amount: give one of the two")
    amount = body.amount
    if amount is None:
        wanted = QuoteRequest(body.model or "", body.parameters, body.provider, body.account, body.key, body.group)
        amount = money.amount((await run_in_threadpool(server.quoter.quote, wanted, read_files=True))["totalcost"])
    task_id = "" if body.task is None else str(body.task)
    return DecimalJSONResponse(await server.admissions.ask(admission.Run(body.account, body.key, task_id, amount)))
