"""Accounts, with their entries, keys and invoices."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import funding, keys, setup
from ledger.reports import invoices, usage
from pricing import money, times
from taskmeter import service
from taskmeter.web.api.reports import get_invoice
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, page, see
from taskmeter.web.console.usage import COLUMNS
from taskmeter.web.context import CallerDep, ServerDep, visible

router = APIRouter(prefix="/console")

_ENTRIES_SHOWN = 12


@router.get("/accounts")
def listing(
    request: Request, server: ServerDep, caller: CallerDep, search: str = "", after: str | None = None
) -> Response:
    if caller.account is not None:
        return see("/account", name=caller.account)
    found = service.account_page(server.runtime, None, after, PAGE_ROWS + 1, search.strip())
    following = found[PAGE_ROWS - 1]["name"] if len(found) > PAGE_ROWS else None
    return page(request, "accounts.html", accounts=found[:PAGE_ROWS], following=following, search=search)


@router.post("/accounts", dependencies=OPERATOR_FORM)
def create(server: ServerDep, name: Field, mode: Annotated[Literal["prepaid", "postpaid"], Form()]) -> RedirectResponse:
    server.database.write(setup.create, name.strip(), {"prepaid": mode == "prepaid"}, times.now())
    return see("/account", name=name.strip(), done="opened")


@router.get("/account")
def account(request: Request, server: ServerDep, caller: CallerDep, name: str) -> HTMLResponse:
    found, now, read = service.account(server.runtime, visible(caller, name)), times.now(), server.runtime.reports.read
    return page(
        request,
        "account.html",
        account=found,
        keys=read(keys.page, name),
        entries=read(usage.page, usage.Filter(account=name), _ENTRIES_SHOWN),
        columns=COLUMNS,
        months=read(invoices.months, name, now),
        this_month=times.month_of(now),
    )


@router.post("/account/topup", dependencies=OPERATOR_FORM)
def top_up(server: ServerDep, name: str, amount: Field, ref: Field) -> RedirectResponse:
    booked = server.database.write(funding.top_up, name, money.amount(amount), ref.strip(), times.now())
    return see("/account", name=name, done="topped-up" if booked else "repeated")


@router.post("/account/quota", dependencies=OPERATOR_FORM)
def set_quota(server: ServerDep, name: str, key: str, quota: Field = "") -> RedirectResponse:
    server.database.write(keys.configure, key, {"quota": money.amount(quota) if quota.strip() else None}, times.now())
    return see("/account", name=name, done="saved")


@router.post("/account/close", dependencies=OPERATOR_FORM)
def close_month(server: ServerDep, name: str, month: str) -> RedirectResponse:
    server.runtime.reports.write(invoices.close, name, month, times.now())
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
