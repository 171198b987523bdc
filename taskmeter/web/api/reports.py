"""The usage log and invoices."""

from contextlib import closing
from itertools import chain, islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from starlette.responses import HTMLResponse, Response, StreamingResponse

from ledger.accounts import summary
from ledger.reports import invoices, usage
from pricing import times
from taskmeter.rendering import export, pages
from taskmeter.service import month_end
from taskmeter.web.api import replies
from taskmeter.web.api.filters import UsageFilter
from taskmeter.web.api.requests import AfterName, AfterNumber, Limit, paged
from taskmeter.web.context import OPERATOR, CallerDep, Exact, ExactRoute, ServerDep, visible

router = APIRouter(prefix="/v1", tags=["reports"], route_class=ExactRoute)

_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
_TEXT = {"schema": {"type": "string"}}


@router.get("/usage", response_model=replies.Page[replies.Entry])
def list_usage(server: ServerDep, wanted: UsageFilter, after: AfterNumber = None, limit: Limit = 100) -> Exact:
    """The newest entries first."""
    return paged(server.runtime.reports.read(usage.page, wanted, limit + 1, after), limit, lambda each: each["entry"])


@router.get("/usage/totals", response_model=replies.Page[replies.Total])
def sum_usage(
    server: ServerDep,
    wanted: UsageFilter,
    by: Annotated[str, Query(description=f"Any of {', '.join(usage.DIMENSIONS)}, with commas")] = "",
    after: AfterNumber = None,
    limit: Limit = 1000,
) -> Exact:
    start = after or 0
    with (
        server.runtime.reports.snapshot() as connection,
        closing(usage.totals(connection, wanted, usage.dimensions([by]))) as rows,
    ):
        return paged(list(islice(rows, start, start + limit + 1)), limit, lambda _: start + limit)


@router.get(
    "/usage/export",
    response_class=StreamingResponse,
    responses={200: {"content": dict.fromkeys(_TYPES.values(), _TEXT)}},
)
def export_usage(
    server: ServerDep, wanted: UsageFilter, form: Annotated[Literal["csv", "jsonl"], Query(alias="format")] = "csv"
) -> StreamingResponse:
    """Every entry that matches, the oldest first, streamed."""
    rows = usage.export_in_pages(server.runtime.reports, wanted)
    blocks = export.csv_text(usage.COLUMNS, rows) if form == "csv" else export.json_lines(rows)
    first = next(blocks)  # Here a fault can still be answered as one.
    return StreamingResponse(
        server.lanes.streamed(chain([first], blocks)), 200, _attachment(f"usage.{form}"), _TYPES[form]
    )


@router.get(
    "/accounts/{name:path}/invoices/{month}",
    response_model=replies.Invoice,
    responses={200: {"content": {"text/csv": _TEXT, "text/html": _TEXT}}},
)
def get_invoice(
    server: ServerDep,
    caller: CallerDep,
    name: str,
    month: str,
    form: Annotated[Literal["json", "csv", "html"], Query(alias="format")] = "json",
) -> Response:
    """Only reads: the invoice of an open month is a draft."""
    found = month_end.invoice(server.runtime, visible(caller, name), month)
    if form == "csv":
        body = b"".join(export.csv_text(invoices.COLUMNS, found["lines"]))
        return Response(body, 200, _attachment(f"invoice-{month}.csv"), _TYPES[form])
    return Exact(found) if form == "json" else HTMLResponse(pages.render("invoice.html", invoices=[found], month=month))


@router.post("/accounts/{name:path}/invoices/{month}/close", response_model=replies.Invoice, dependencies=OPERATOR)
def close_month(server: ServerDep, name: str, month: str) -> Exact:
    """Issues the invoices of this month and those before it, which closes them for good."""
    month_end.issue(server.runtime, name, month)
    return Exact(month_end.invoice(server.runtime, name, month))


@router.get("/invoices/{month}", response_model=replies.Page[replies.InvoiceHead], dependencies=OPERATOR)
def list_invoices(server: ServerDep, month: str, after: AfterName = None, limit: Limit = 100) -> Exact:
    """Every account's, without their lines."""
    names = server.database.read(summary.names, after, limit + 1)
    return paged(
        server.runtime.reports.read(invoices.of_month, names, month, times.now()), limit, lambda each: each["account"]
    )


@router.post("/invoices/{month}/close", response_model=replies.Issued, dependencies=OPERATOR)
def close_all(server: ServerDep, month: str) -> Exact:
    """Issues them for every account. It is safe to send again."""
    count = sum(1 for _ in month_end.issue_all(server.runtime, month))
    return Exact({"invoices": count, "unsettledTasks": server.runtime.reports.read(invoices.unsettled, None, month)})


def _attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
