"""A month's invoices: looking at them, and issuing them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import queries as account_queries
from ledger.invoices import issuing, statements
from pricing.common import timestamps
from taskmeter.services import invoices as invoice_service
from taskmeter.web.api.reports import get_invoice
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, redirect, render_page
from taskmeter.web.dependencies import OPERATOR, CallerDep, ServerDep

router = APIRouter(prefix="/console")


@router.get("/invoices", dependencies=OPERATOR)
def listing(
    request: Request, server: ServerDep, month: str = "", after: str | None = None, name: str | None = None
) -> HTMLResponse:
    """With `name`, of that account alone."""
    now, read = timestamps.now(), server.runtime.reports.read
    month = month or timestamps.previous_month(timestamps.month_of(now))
    names = [name] if name else read(account_queries.list_account_names, after, PAGE_ROWS + 1)
    return render_page(
        request,
        "invoices.html",
        month=month,
        name=name,
        around=(timestamps.previous_month(month), timestamps.next_month(month)),
        invoices=read(statements.of_month, names[:PAGE_ROWS], month, now),
        following=names[PAGE_ROWS - 1] if len(names) > PAGE_ROWS else None,
        ended=issuing.has_ended(month, now),
        open_count=sum(name in (None, each) for each in read(account_queries.list_account_names, open_in=month)),
        unsettled=read(statements.unsettled, name, month),
        issuer=server.runtime.settings.invoice_issuer,
    )


@router.post("/invoices", dependencies=OPERATOR_FORM)
def issue_all(server: ServerDep, month: str) -> RedirectResponse:
    list(invoice_service.issue_all(server.runtime, month))
    return redirect("/invoices", month=month, done="closed")


@router.post("/account/close", dependencies=OPERATOR_FORM)
def close_month(server: ServerDep, name: str, month: str) -> RedirectResponse:
    invoice_service.issue(server.runtime, name, month)
    return redirect("/account", name=name, done="closed")


@router.get("/invoice")
def invoice(
    server: ServerDep,
    caller: CallerDep,
    name: str,
    month: str,
    form: Annotated[Literal["csv", "html"], Query(alias="format")] = "html",
) -> Response:
    return get_invoice(server, caller, name, month, form)
