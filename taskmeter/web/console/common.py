"""What the console's pages share."""

import hmac
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Depends, Form, HTTPException, Request
from starlette.responses import HTMLResponse, RedirectResponse

from pricing import money
from pricing.errors import BadValue
from taskmeter.rendering import pages
from taskmeter.web.dependencies import OPERATOR

PAGE_ROWS = 50

Field = Annotated[str, Form()]

# What a form has done is named in the address that it leads to. Only these texts can be shown that way.
_NEWS = {
    "retried": "The task is queued to be billed again.",
    "waived": "The task is waived, and free.",
    "charged": "The task is charged.",
    "refunded": "The refund is booked.",
    "topped-up": "The top-up is booked.",
    "repeated": "That was booked before, so nothing has changed.",
    "closed": "The month is closed, and its invoices are issued.",
    "group-retried": "The tasks are queued to be billed again. Those that still cannot be will come back here.",
    "group-waived": "The tasks are waived, and free.",
    "adjusted": "The adjustment is booked.",
    "changed": "The account is changed.",
    "revoked": "The key is revoked.",
    "loaded": "The prices are loaded.",
    "placed": "The event is placed.",
    "dismissed": "The event is dismissed.",
    "saved": "The key is changed.",
    "opened": "The account is open.",
}


def render_page(request: Request, template: str, status_code: int = 200, /, **values: Any) -> HTMLResponse:
    shared = {"caller": request.state.caller, "csrf": request.state.csrf}
    return HTMLResponse(
        pages.render(template, news=_NEWS.get(request.query_params.get("done", "")), **shared, **values), status_code
    )


def parse_amount(text: str, what: str = "the amount") -> Decimal:
    try:
        return money.amount(text.strip())
    except BadValue as error:
        raise BadValue(f"{what}: {error}" if text.strip() else f"give {what}") from None


def parse_optional_amount(text: str, what: str = "the amount") -> Decimal | None:
    return parse_amount(text, what) if text.strip() else None


def redirect(path: str, **query: object) -> RedirectResponse:
    return RedirectResponse(pages.link(path, **query), 303)


async def _same_site(request: Request) -> None:
    if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        raise HTTPException(403, "this form was sent from another site")


async def _own_form(request: Request, csrf: Field = "") -> None:
    """A caller with a key in a header has no cookie that another site could ride on."""
    expected: str | None = request.state.csrf
    if expected is not None and not hmac.compare_digest(csrf.encode("utf-8", "replace"), expected.encode()):
        raise HTTPException(403, "this form has gone stale; go back, reload the page and send it again")


SAME_SITE = [Depends(_same_site)]
OWN_FORM = [*SAME_SITE, Depends(_own_form)]
OPERATOR_FORM = [*OPERATOR, *OWN_FORM]
