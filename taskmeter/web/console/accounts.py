"""Accounts, with their entries, keys and invoices."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger import accounts, invoices, keys, usage
from pricing import money, times
from taskmeter import service
from taskmeter.web.api.reports import get_invoice
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, page, see
from taskmeter.web.console.usage import COLUMNS
from taskmeter.web.context import Here, Who, visible

router = APIRouter(prefix="/console")

_ENTRIES_SHOWN = 12


@router.get("/accounts")
def listing(request: Request, site: Here, caller: Who, search: str = "", after: str | None = None) -> Response:
    if caller.account is not None:
        return see("/account", name=caller.account)
    found = service.account_page(site.runtime, None, after, PAGE_ROWS + 1, search.strip())
    following = found[PAGE_ROWS - 1]["name"] if len(found) > PAGE_ROWS else None
    return page(request, "accounts.html", accounts=found[:PAGE_ROWS], following=following, search=search)


@router.post("/accounts", dependencies=OPERATOR_FORM)
def create(site: Here, name: Field, mode: Annotated[Literal["prepaid", "postpaid"], Form()]) -> RedirectResponse:
    site.database.write(accounts.create, name.strip(), {"prepaid": mode == "prepaid"}, times.now())
    return see("/account", name=name.strip(), done="opened")


@router.get("/account")
def account(request: Request, site: Here, caller: Who, name: str) -> HTMLResponse:
    found, now, read = service.account(site.runtime, visible(caller, name)), times.now(), site.database.read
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
def top_up(site: Here, name: str, amount: Field, ref: Field) -> RedirectResponse:
    booked = site.database.write(accounts.top_up, name, money.amount(amount), ref.strip(), times.now())
    return see("/account", name=name, done="topped-up" if booked else "repeated")


@router.post("/account/quota", dependencies=OPERATOR_FORM)
def set_quota(site: Here, name: str, key: str, quota: Field = "") -> RedirectResponse:
    site.database.write(keys.configure, key, {"quota": money.amount(quota) if quota.strip() else None}, times.now())
    return see("/account", name=name, done="saved")


@router.post("/account/close", dependencies=OPERATOR_FORM)
def close_month(site: Here, name: str, month: str) -> RedirectResponse:
    site.database.write(invoices.close, name, month, times.now())
    return see("/account", name=name, done="closed")


@router.get("/invoice")
def invoice(
    site: Here,
    caller: Who,
    name: str,
    month: str,
    form: Annotated[Literal["csv", "html"], Query(alias="format")] = "html",
) -> Response:
    return get_invoice(site, caller, name, month, form)
