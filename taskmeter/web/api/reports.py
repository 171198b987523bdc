"""The usage log and invoices."""

from contextlib import closing
from itertools import chain, islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from starlette.responses import HTMLResponse, Response, StreamingResponse

from ledger.accounts import queries as account_queries
from ledger.invoices import statements
from ledger.reports import usage
from pricing.common import timestamps
from taskmeter.rendering import export, pages
from taskmeter.services import invoices as invoice_service
from taskmeter.web.api import replies
from taskmeter.web.api.filters import UsageFilter
from taskmeter.web.api.requests import AfterName, AfterNumber, Limit, page_response
from taskmeter.web.dependencies import (
    OPERATOR,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    ServerDep,
    require_visible_account,
)

router = APIRouter(prefix="/v1", tags=["reports"], route_class=DecimalJSONRoute)

_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
_TEXT = {"schema": {"type": "string"}}


@router.get("/usage", response_model=replies.Page[replies.Entry])
def list_usage(
    server: ServerDep, wanted: UsageFilter, after: AfterNumber = None, limit: Limit = 100
) -> DecimalJSONResponse:
    """The newest entries first."""
    return page_response(
        server.runtime.reports.read(usage.page, wanted, limit + 1, after), limit, lambda each: each["entry"]
    )


@router.get("/usage/totals", response_model=replies.Page[replies.Total])
def sum_usage(
    server: ServerDep,
    wanted: UsageFilter,
    by: Annotated[str, Query(description=f"Any of {', '.join(usage.DIMENSIONS)}, with commas")] = "",
    after: AfterNumber = None,
    limit: Limit = 1000,
) -> DecimalJSONResponse:
    start = after or 0
    with (
        server.runtime.reports.snapshot() as connection,
        closing(usage.totals(connection, wanted, usage.dimensions([by]))) as rows,
    ):
        return page_response(list(islice(rows, start, start + limit + 1)), limit, lambda _: start + limit)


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
    found = invoice_service.invoice(server.runtime, require_visible_account(caller, name), month)
    if form == "csv":
        body = b"".join(export.csv_text(statements.COLUMNS, found["lines"]))
        return Response(body, 200, _attachment(f"invoice-{month}.csv"), _TYPES[form])
    return (
        DecimalJSONResponse(found)
        if form == "json"
        else HTMLResponse(pages.render("invoice.html", invoices=[found], month=month))
    )


@router.post("/accounts/{name:path}/invoices/{month}/close", response_model=replies.Invoice, dependencies=OPERATOR)
def close_month(server: ServerDep, name: str, month: str) -> DecimalJSONResponse:
    """Issues the invoices of this month and those before it, which closes them for good."""
    invoice_service.issue(server.runtime, name, month)
    return DecimalJSONResponse(invoice_service.invoice(server.runtime, name, month))


@router.get("/invoices/{month}", response_model=replies.Page[replies.InvoiceHead], dependencies=OPERATOR)
def list_invoices(server: ServerDep, month: str, after: AfterName = None, limit: Limit = 100) -> DecimalJSONResponse:
    """Every account's, without their lines."""
    names = server.database.read(account_queries.list_account_names, after, limit + 1)
    return page_response(
        server.runtime.reports.read(statements.of_month, names, month, timestamps.now()),
        limit,
        lambda each: each["account"],
    )


@router.post("/invoices/{month}/close", response_model=replies.Issued, dependencies=OPERATOR)
def close_all(server: ServerDep, month: str) -> DecimalJSONResponse:
    """Issues them for every account. It is safe to send again."""
    count = sum(1 for _ in invoice_service.issue_all(server.runtime, month))
    return DecimalJSONResponse(
        {"invoices": count, "unsettledTasks": server.runtime.reports.read(statements.unsettled, None, month)}
    )


def _attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}
