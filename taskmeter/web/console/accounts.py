"""Accounts, with their terms, money and links to Stripe."""

import secrets
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, Request
from pydantic import BaseModel, ValidationError
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import credentials, funding, keys, setup
from ledger.reports import invoices, usage
from ledger.stripe import events
from pricing import money, times
from pricing.errors import BadValue
from taskmeter import payments, service
from taskmeter.rendering import pages
from taskmeter.web.console import common
from taskmeter.web.console.common import OPERATOR_FORM, OWN_FORM, PAGE_ROWS, Field, page, see
from taskmeter.web.console.keys import may_manage
from taskmeter.web.console.usage import COLUMNS
from taskmeter.web.context import CallerDep, ServerDep, require, visible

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
    return page(
        request,
        "accounts.html",
        accounts=found[:PAGE_ROWS],
        following=following,
        search=search,
        role_keys=server.database.read(credentials.role_keys),
    )


@router.post("/accounts", dependencies=OPERATOR_FORM)
def create(server: ServerDep, name: Field, mode: Annotated[Literal["prepaid", "postpaid"], Form()]) -> RedirectResponse:
    server.database.write(setup.create, name.strip(), {"prepaid": mode == "prepaid"}, times.now())
    return see("/account", name=name.strip(), done="opened")


@router.get("/account")
def account(request: Request, server: ServerDep, caller: CallerDep, name: str) -> HTMLResponse:
    found, now, read = service.account(server.runtime, visible(caller, name)), times.now(), server.runtime.reports.read
    book, has_links = (
        server.runtime.price_books.at(now),
        server.runtime.settings.stripe_api_key and caller.role != "support",
    )
    return page(
        request,
        "account.html",
        account=found,
        keys=read(keys.page, name),
        entries=read(usage.page, usage.Filter(account=name), _ENTRIES_SHOWN),
        columns=COLUMNS,
        months=read(invoices.months, name, now),
        this_month=times.month_of(now),
        groups=list(book.groups),
        high_usage=[
            name
            for name, model in book.models.items()
            if any(each.high_usage_discount for each in (model, *model.providers.values()))
        ],
        manages_keys=may_manage(server, caller),
        links=has_links and {"portal": read(events.customer_of, name)},
        ref=f"console-{secrets.token_hex(8)}",
    )


@router.post("/account/topup", dependencies=OPERATOR_FORM)
def top_up(server: ServerDep, name: str, amount: Field, ref: Field) -> RedirectResponse:
    booked = server.database.write(funding.top_up, name, common.amount(amount), ref.strip(), times.now())
    return see("/account", name=name, done="topped-up" if booked else "repeated")


@router.post("/account/adjust", dependencies=OPERATOR_FORM)
def adjust(
    server: ServerDep,
    name: str,
    ref: Field,
    way: Annotated[Literal["credit", "debit"], Form()],
    amount: Field = "",
    reason: Field = "",
) -> RedirectResponse:
    if (size := common.amount(amount)) < 0:
        raise BadValue("give the amount without a sign, and choose credit or debit")
    change = size if way == "credit" else size.copy_negate()
    booked = server.database.write(funding.adjust, name, change, reason, ref, times.now())
    return see("/account", name=name, done="adjusted" if booked else "repeated")


class Terms(BaseModel):
    mode: Literal["prepaid", "postpaid"]
    group: str = ""
    discount: str = ""
    credit_limit: str = ""
    alert_below: str = ""
    details: str = ""
    expiry: bool = False
    concurrency: bool = False


async def _terms(request: Request) -> Terms:
    try:
        return Terms.model_validate(dict(await request.form()))
    except ValidationError:
        raise BadValue("the form is incomplete; go back, reload the page and send it again") from None


@router.post("/account/terms", dependencies=OPERATOR_FORM)
def set_terms(server: ServerDep, name: str, terms: Annotated[Terms, Depends(_terms)]) -> RedirectResponse:
    options: setup.Options = {
        "prepaid": terms.mode == "prepaid",
        "rate_group": terms.group.strip() or None,
        "discount": common.amount_or_none(terms.discount.removesuffix("%"), "the discount") or money.ZERO,
        "credit_limit": common.amount_or_none(terms.credit_limit, "the credit limit"),
        "alert_below": common.amount_or_none(terms.alert_below, "the balance to alert at"),
        "details": "\n".join(terms.details.strip().splitlines()) or None,
        "expires": terms.expiry,
        "concurrency_rule": terms.concurrency,
    }
    server.database.write(setup.configure, name, options, times.now())
    return see("/account", name=name, done="changed")


@router.post("/account/state", dependencies=OPERATOR_FORM)
def set_state(
    server: ServerDep, name: str, action: Annotated[Literal["suspend", "reactivate"], Form()]
) -> RedirectResponse:
    if action == "suspend":
        server.database.write(setup.configure, name, {"suspended": True}, times.now())
    else:
        server.database.write(funding.reactivate, name, times.now())
    return see("/account", name=name, done="changed")


@router.post("/account/high-usage", dependencies=OWN_FORM)
def choose_high_usage(
    server: ServerDep, caller: CallerDep, name: str, model: Annotated[list[str] | None, Form()] = None
) -> RedirectResponse:
    require(caller, "operator", "finance", "customer")
    service.choose_high_usage(server.runtime, visible(caller, name), model or [])
    return see("/account", name=name, done="changed")


@router.get("/account/stripe")
def to_stripe(
    request: Request, server: ServerDep, caller: CallerDep, name: str, to: Literal["checkout", "portal"] = "checkout"
) -> RedirectResponse:
    """A link and no form, since the pages' policy keeps a form from leading to another site."""
    require(caller, "operator", "finance", "customer")
    scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.url.scheme
    back = f"{scheme}://{request.url.netloc}{pages.link('/account', name=visible(caller, name))}"
    return RedirectResponse(
        (payments.checkout_url if to == "checkout" else payments.portal_url)(server.runtime, name, back), 303
    )
