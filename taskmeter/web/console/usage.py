"""The usage log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse

from ledger.reports import usage
from taskmeter.web.api.filters import UsageFilter
from taskmeter.web.api.reports import export_usage
from taskmeter.web.api.requests import AfterNumber
from taskmeter.web.console.common import PAGE_ROWS, render_page
from taskmeter.web.dependencies import ServerDep

router = APIRouter(prefix="/console")
router.get("/usage/export")(export_usage)

COLUMNS = {
    "time": "Time",
    "kind": "Kind",
    "account": "Account",
    "key": "Key",
    "group": "Group",
    "model": "Model",
    "task": "Task or ref",
    "note": "Note",
    "invoiceMonth": "Invoice",
    "tokens": "Tokens",
    "inputTokens": "Input",
    "cachedTokens": "Cached",
    "outputTokens": "Output",
    "images": "Images",
    "seconds": "Seconds",
    "latencyMs": "Latency ms",
    "firstTokenMs": "First token ms",
    "streamed": "Streamed",
    "clientAddress": "Client",
    "madeBy": "Made by",
    "amount": "Amount",
}
USUAL_COLUMNS = ["time", "kind", "account", "model", "task", "tokens", "amount"]
_FILTERS = ("month", "since", "until", "account", "key", "group", "model", "type")


@router.get("/usage")
def log(
    request: Request,
    server: ServerDep,
    wanted: UsageFilter,
    after: AfterNumber = None,
    column: Annotated[list[str] | None, Query()] = None,
    compact: bool = False,
) -> HTMLResponse:
    limit = PAGE_ROWS * (2 if compact else 1)
    with server.runtime.reports.snapshot() as connection:
        entries = usage.page(connection, wanted, limit + 1, after)
        totals = usage.quick_totals(connection, wanted)
    return render_page(
        request,
        "usage.html",
        entries=entries[:limit],
        older=entries[limit - 1]["entry"] if len(entries) > limit else None,
        paged=after is not None,
        totals=totals,
        filters={name: request.query_params.get(name, "") for name in _FILTERS},
        columns=COLUMNS,
        chosen=[name for name in COLUMNS if name in (column or ())] or USUAL_COLUMNS,
        compact=compact,
    )
