"""A month's invoices: looking at them, and issuing them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import summary
from ledger.reports import invoices, issuing
from pricing import times
from taskmeter.service import month_end
from taskmeter.web.api.reports import get_invoice
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, page, see
from taskmeter.web.context import OPERATOR, CallerDep, ServerDep

router = APIRouter(prefix="/console")


@router.get("/invoices", dependencies=OPERATOR)
def listing(
    request: Request, server: ServerDep, month: str = "", after: str | None = None, name: str | None = None
) -> HTMLResponse:
    """With `name`, of that account alone."""
    now, read = times.now(), server.runtime.reports.read
    month = month or times.month_before(times.month_of(now))
    names = [name] if name else read(summary.names, after, PAGE_ROWS + 1)
    return page(
        request,
        "invoices.html",
        month=month,
        name=name,
        around=(times.month_before(month), times.month_after(month)),
        invoices=read(invoices.of_month, names[:PAGE_ROWS], month, now),
        following=names[PAGE_ROWS - 1] if len(names) > PAGE_ROWS else None,
        ended=issuing.has_ended(month, now),
        open_count=sum(name in (None, each) for each in read(summary.names, open_in=month)),
        unsettled=read(invoices.unsettled, name, month),
        issuer=server.runtime.settings.invoice_issuer,
    )


@router.post("/invoices", dependencies=OPERATOR_FORM)
def issue_all(server: ServerDep, month: str) -> RedirectResponse:
    list(month_end.issue_all(server.runtime, month))
    return see("/invoices", month=month, done="closed")


@router.post("/account/close", dependencies=OPERATOR_FORM)
def close_month(server: ServerDep, name: str, month: str) -> RedirectResponse:
    month_end.issue(server.runtime, name, month)
    return see("/account", name=name, done="closed")


@router.get("/invoice")
def invoice(
    server: ServerDep,
    caller: CallerDep,
    name: str,
    month: str,
    form: Annotated[Literal["csv", "html"], Query(alias="format")] = "html",
) -> Response:
    return get_invoice(server, caller, name, month, form)
