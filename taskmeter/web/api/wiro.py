"""Wiro's read API, so that its clients work with only the base URL changed."""

import zlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, Field
from starlette.responses import Response

from ledger.tasks import queries as task_queries
from ledger.tasks.model import StoredTask
from pricing import methods, money, unit_labels
from pricing.billing import SETTLED
from pricing.book.prepared import PriceBook
from pricing.book.schema import Model, Row
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NotFound
from pricing.fileref import FileRef
from pricing.meters import TOKEN_ITEMS
from pricing.record import envelope
from pricing.task import Outcome
from taskmeter.services import receipts as receipt_service
from taskmeter.web.dependencies import (
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    Server,
    ServerDep,
    stream_json_list,
)

Text = Annotated[str, BeforeValidator(lambda value: "" if value is None else str(value))]
Count = Annotated[int, Field(ge=0, le=2**31, json_schema_extra={"type": ["string", "integer"]})]

_PAGE_MAX = 1000
# Wiro's clients look for this very text.
_TASK_NOT_FOUND = "task-not-founded"
_TEXT_FIELDS = ("id", "pexit", "elapsedseconds", "createtime", "starttime", "endtime", "socketaccesstoken")


class Paging(BaseModel):
    start: Count = 0
    limit: Count = 20
    order: Text = ""


class TaskQuery(BaseModel):
    taskid: Text = ""
    tasktoken: Text = ""


class TaskListQuery(Paging):
    model_name: Text = Field("", alias="modelName")


class ToolQuery(BaseModel):
    slugowner: Text = ""
    slugproject: Text = ""


class ToolListQuery(Paging, ToolQuery):
    search: Text = ""
    categories: list[str] = []


class WiroError(BaseModel):
    code: int = Field(description="1 for not found")
    message: str


class Envelope(BaseModel):
    result: bool
    errors: list[WiroError]
    total: str


class TaskReply(Envelope):
    tasklist: list[dict[str, Any]]


class Tool(BaseModel):
    id: str
    title: str
    slugowner: str
    slugproject: str
    cleanslugowner: str
    cleanslugproject: str
    description: str
    categories: list[str]
    parameters: Any
    cps: str
    approximatelycost: str
    dynamicprice: str = Field(description="JSON text")


class ToolReply(Envelope):
    tool: list[Tool]


router = APIRouter(
    prefix="/v1",
    tags=["wiro"],
    route_class=DecimalJSONRoute,
    responses={"4XX": {"model": Envelope, "description": "401 for a bad key; other failures are a 200"}},
)


def _reply(name: str, items: list[Json], total: int) -> DecimalJSONResponse:
    return DecimalJSONResponse({"result": True, "errors": [], "total": str(total), name: items})


@router.post("/Task/Detail", response_model=TaskReply)
def task_detail(server: ServerDep, caller: CallerDep, body: TaskQuery) -> DecimalJSONResponse:
    if not body.taskid and not body.tasktoken:
        raise BadValue("taskid or tasktoken is required")
    try:
        if body.tasktoken:
            stored = server.database.read(task_queries.get_task_by_token, body.tasktoken, caller.account)
        else:
            stored = server.database.read(task_queries.get_task, body.taskid, account=caller.account)
    except NotFound:
        raise NotFound(_TASK_NOT_FOUND) from None
    return _reply("tasklist", [_task(receipt_service.as_shown(server.runtime, stored, caller.account))], 1)


@router.post("/Task/List", response_model=TaskReply)
def task_list(server: ServerDep, caller: CallerDep, body: TaskListQuery | None = None) -> Response:
    query = body or TaskListQuery.model_validate({})
    limit, oldest_first = min(query.limit, _PAGE_MAX), query.order.lower() == "asc"
    seqs, total = server.runtime.reports.read(
        task_queries.list_page_by_model, caller.account, query.model_name, query.start, limit, oldest_first=oldest_first
    )
    shown = (
        receipt_service.as_shown(server.runtime, each, caller.account)
        for each in task_queries.iter_tasks(server.database, seqs)
    )
    return stream_json_list(server, {"result": True, "errors": [], "total": str(total)}, "tasklist", map(_task, shown))


def _task(stored: StoredTask) -> Json:
    """The billed record, with the fields that Wiro always has, in the types that it gives them."""
    task = stored.task
    billed = stored.billed_record()
    record = envelope.get_mapped_fields(stored.record) | {name: billed[name] for name in ("totalcost", "billing")}
    owner, _, project = task.model.partition("/")
    moments = {"createtime": task.created_at, "starttime": task.started_at, "endtime": task.ended_at}
    known = {
        "modelslugowner": owner,
        "modelslugproject": project,
        "debugoutput": task.stdout,
        "debugerror": task.stderr,
    }
    outputs = record.get("outputs") or []
    outputs = (exact_json.loads(outputs) if outputs.strip() else []) if isinstance(outputs, str) else outputs
    return (
        known
        | record
        | {name: "" if record.get(name) is None else str(record[name]) for name in _TEXT_FIELDS}
        | {name: str(int(moment.timestamp())) for name, moment in moments.items() if moment}
        | {"id": task.id, "parameters": task.parameters, "chargedcost": record["totalcost"]}
        | dict(zip(("status", "pexit"), _ending(stored), strict=True))
        | {"outputs": [_output(each) for each in (outputs if isinstance(outputs, list) else [outputs]) if each]}
    )


def _ending(stored: StoredTask) -> tuple[str, str]:
    """The status and pexit. Clients take a finished task's cost for final, and one with no pexit for running."""
    task = stored.task
    if stored.state not in SETTLED:
        return task.status if stored.state == "waiting" else "task_postprocess_start", ""
    if task.outcome is Outcome.CANCELLED:
        return "task_cancel", "" if task.exit_code is None else money.plain(task.exit_code)
    went_well = task.outcome is Outcome.SUCCEEDED or (task.outcome is not Outcome.FAILED and stored.state == "billed")
    return "task_postprocess_end", money.plain(task.exit_code) if task.exit_code else "0" if went_well else "1"


def _output(entry: Any) -> Json:
    """Clients refuse a whole reply for one `url` that is no URL. A file that has only a path keeps its name."""
    given = entry if isinstance(entry, dict) else {"url": entry}
    file = FileRef(str(given.get("url") or "").strip())
    texts = {name: str(given[name]) for name in ("name", "contenttype", "size") if given.get(name) is not None}
    rest = {name: value for name, value in given.items() if name != "url" and value is not None}
    named = {"name": file.label} if file.location else {}
    return named | rest | texts | ({"url": file.location} if file.is_remote or file.is_inline else {})


@router.post("/Tool/List", response_model=ToolReply)
def tool_list(server: ServerDep, body: ToolListQuery | None = None) -> DecimalJSONResponse:
    query, book = body or ToolListQuery(), server.runtime.price_books.at(timestamps.now())
    words, categories = query.search.casefold().split(), {each.casefold() for each in query.categories}

    def matches(name: str, model: Model) -> bool:
        text = " ".join([name, model.title or "", model.description or "", *model.categories]).casefold()
        return (
            all(word in text for word in words)
            and categories <= {each.casefold() for each in model.categories}
            and query.slugowner.casefold() in ("", name.partition("/")[0])
        )

    names = [name for name, model in book.models.items() if matches(name, model)]
    page = names[query.start : query.start + min(query.limit, _PAGE_MAX)]
    return _reply("tool", [_tool(server, book, name) for name in page], len(names))


@router.post("/Tool/Detail", response_model=ToolReply)
def tool_detail(server: ServerDep, body: ToolQuery) -> DecimalJSONResponse:
    book, name = server.runtime.price_books.at(timestamps.now()), f"{body.slugowner}/{body.slugproject}".casefold()
    if (known_as := book.aliases.resolve(name.strip("/"))) is None:
        raise NotFound("tool-not-founded")
    return _reply("tool", [_tool(server, book, known_as)], 1)


def _tool(server: Server, book: PriceBook, name: str) -> Json:
    model, (owner, _, project) = book.models[name], name.partition("/")
    cps = model.cps or (money.ZERO if model.dynamicprice else model.quegroupcps or book.default_cps) or money.ZERO
    rows = book.prepare(model).rows
    past = server.database.read(task_queries.list_recent_run_seconds, name) if cps else []
    with money.exact():
        usual = sum(past, money.ZERO) / len(past) * cps if past else model.approximatelycost or money.ZERO
    return {
        "id": model.id or str(zlib.crc32(name.encode("utf-8", "surrogatepass"))),
        "title": model.title or name,
        "slugowner": owner,
        "slugproject": project,
        "cleanslugowner": owner,
        "cleanslugproject": project,
        "description": model.description or "",
        "categories": list(model.categories),
        "parameters": model.parameters,
        "cps": money.fixed(Decimal(cps)),
        "approximatelycost": money.fixed(usual),
        "dynamicprice": exact_json.dumps([each for row in rows for each in _rows(row, len(rows) == 1)]),
    }


def _rows(row: Row, alone: bool) -> Iterator[Json]:
    """Wiro has one price a row, and its clients show a method that they do not know as the unit."""
    fields = row.model_dump(by_alias=True, exclude_unset=True)
    inputs = {
        name: each if isinstance(each, str) else exact_json.dumps_readable(each) for name, each in row.inputs.items()
    }
    if not row.items:
        yield {"price": 0} | fields | {"inputs": inputs, "priceMethod": methods.wiro_name(row.price_method)}
    for item in row.items:
        if item.price is not None:
            per = Decimal(10**6) if item.meter in TOKEN_ITEMS else item.per
            unit = unit_labels.format_quantity(item.meter, per).replace("1,000,000", "million").removeprefix("1 ")
            with money.exact():
                price = Decimal(money.plain(money.rounded(item.price * per / item.per)))
            yield fields | {"inputs": inputs if alone else inputs | {"item": unit}, "price": price, "priceMethod": unit}
