"""Accounts, with their terms, money and links to Stripe."""

import secrets
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, Request
from pydantic import BaseModel, ValidationError
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import credentials, funding, keys
from ledger.accounts import terms as account_terms
from ledger.invoices import statements
from ledger.reports import usage
from ledger.stripe import events
from pricing import money
from pricing.common import timestamps
from pricing.errors import BadValue
from taskmeter.rendering import pages
from taskmeter.services import accounts as account_service
from taskmeter.services import stripe as stripe_service
from taskmeter.web.console import common
from taskmeter.web.console.common import OPERATOR_FORM, OWN_FORM, PAGE_ROWS, Field, redirect, render_page
from taskmeter.web.console.keys import may_manage
from taskmeter.web.console.usage import COLUMNS
from taskmeter.web.dependencies import CallerDep, ServerDep, require_role, require_visible_account

router = APIRouter(prefix="/console")

_ENTRIES_SHOWN = 12


@router.get("/accounts")
def listing(
    request: Request, server: ServerDep, caller: CallerDep, search: str = "", after: str | None = None
) -> Response:
    if caller.account is not None:
        return redirect("/account", name=caller.account)
    found = account_service.account_page(server.runtime, None, after, PAGE_ROWS + 1, search.strip())
    following = found[PAGE_ROWS - 1]["name"] if len(found) > PAGE_ROWS else None
    return render_page(
        request,
        "accounts.html",
        accounts=found[:PAGE_ROWS],
        following=following,
        search=search,
        role_keys=server.database.read(credentials.role_keys_json),
    )


@router.post("/accounts", dependencies=OPERATOR_FORM)
def create(server: ServerDep, name: Field, mode: Annotated[Literal["prepaid", "postpaid"], Form()]) -> RedirectResponse:
    server.database.write(account_terms.create_account, name.strip(), {"prepaid": mode == "prepaid"}, timestamps.now())
    return redirect("/account", name=name.strip(), done="opened")


@router.get("/account")
def account(request: Request, server: ServerDep, caller: CallerDep, name: str) -> HTMLResponse:
    found, now, read = (
        account_service.account(server.runtime, require_visible_account(caller, name)),
        timestamps.now(),
        server.runtime.reports.read,
    )
    book, has_links = (
        server.runtime.price_books.at(now),
        server.runtime.settings.stripe_api_key and caller.role != "support",
    )
    return render_page(
        request,
        "account.html",
        account=found,
        keys=read(keys.page, name),
        entries=read(usage.page, usage.UsageFilter(account=name), _ENTRIES_SHOWN),
        columns=COLUMNS,
        months=read(statements.months, name, now),
        this_month=timestamps.month_of(now),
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
    booked = server.database.write(funding.top_up, name, common.parse_amount(amount), ref.strip(), timestamps.now())
    return redirect("/account", name=name, done="topped-up" if booked else "repeated")


@router.post("/account/adjust", dependencies=OPERATOR_FORM)
def adjust(
    server: ServerDep,
    name: str,
    ref: Field,
    way: Annotated[Literal["credit", "debit"], Form()],
    amount: Field = "",
    reason: Field = "",
) -> RedirectResponse:
    if (size := common.parse_amount(amount)) < 0:
        raise BadValue("give the amount without a sign, and choose credit or debit")
    change = size if way == "credit" else size.copy_negate()
    booked = server.database.write(funding.adjust, name, change, reason, ref, timestamps.now())
    return redirect("/account", name=name, done="adjusted" if booked else "repeated")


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
    options: account_terms.AccountOptions = {
        "prepaid": terms.mode == "prepaid",
        "rate_group": terms.group.strip() or None,
        "discount": common.parse_optional_amount(terms.discount.removesuffix("%"), "the discount") or money.ZERO,
        "credit_limit": common.parse_optional_amount(terms.credit_limit, "the credit limit"),
        "alert_below": common.parse_optional_amount(terms.alert_below, "the balance to alert at"),
        "details": "\n".join(terms.details.strip().splitlines()) or None,
        "expires": terms.expiry,
        "concurrency_rule": terms.concurrency,
    }
    server.database.write(account_terms.update_account, name, options, timestamps.now())
    return redirect("/account", name=name, done="changed")


@router.post("/account/state", dependencies=OPERATOR_FORM)
def set_state(
    server: ServerDep, name: str, action: Annotated[Literal["suspend", "reactivate"], Form()]
) -> RedirectResponse:
    if action == "suspend":
        server.database.write(account_terms.update_account, name, {"suspended": True}, timestamps.now())
    else:
        server.database.write(funding.reactivate, name, timestamps.now())
    return redirect("/account", name=name, done="changed")


@router.post("/account/high-usage", dependencies=OWN_FORM)
def choose_high_usage(
    server: ServerDep, caller: CallerDep, name: str, model: Annotated[list[str] | None, Form()] = None
) -> RedirectResponse:
    require_role(caller, "operator", "finance", "customer")
    account_service.choose_high_usage(server.runtime, require_visible_account(caller, name), model or [])
    return redirect("/account", name=name, done="changed")


@router.get("/account/stripe")
def to_stripe(
    request: Request, server: ServerDep, caller: CallerDep, name: str, to: Literal["checkout", "portal"] = "checkout"
) -> RedirectResponse:
    """A link and no form, since the pages' policy keeps a form from leading to another site."""
    require_role(caller, "operator", "finance", "customer")
    scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.url.scheme
    back = f"{scheme}://{request.url.netloc}{pages.link('/account', name=require_visible_account(caller, name))}"
    return RedirectResponse(
        (stripe_service.checkout_url if to == "checkout" else stripe_service.portal_url)(server.runtime, name, back),
        303,
    )
