"""Stripe's webhook, the events that it could not place, and links for customers."""

from typing import Annotated

from fastapi import APIRouter, Header, HTTPException

from ledger.stripe import events
from pricing.errors import BadValue, NotFound, brief
from taskmeter.services import stripe as stripe_service
from taskmeter.web.api import replies, requests
from taskmeter.web.api.requests import RawBody
from taskmeter.web.auth_middleware import STRIPE
from taskmeter.web.dependencies import (
    OPERATOR,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    ServerDep,
    require_role,
    require_visible_account,
)

public = APIRouter(tags=["stripe"])
router = APIRouter(prefix="/v1", tags=["stripe"], route_class=DecimalJSONRoute)


@public.post(STRIPE, response_model=replies.Placed, responses={"4XX": {"model": replies.Error}})
def stripe_webhook(
    server: ServerDep, body: RawBody, stripe_signature: Annotated[str, Header()] = ""
) -> DecimalJSONResponse:
    """Its signature takes the place of a key. An event that is kept gets a 200 too."""
    if not server.runtime.settings.stripe_webhook_secret:
        raise NotFound("this is off; set TASKMETER_STRIPE_WEBHOOK_SECRET")
    try:
        event = stripe_service.verified(server.runtime.settings, body, stripe_signature)
    except BadValue as error:
        raise HTTPException(400, str(error)) from None
    return DecimalJSONResponse(stripe_service.receive(server.runtime, event))


@router.get("/stripe/events", response_model=replies.Page[replies.KeptEvent], dependencies=OPERATOR)
def list_kept_events(server: ServerDep) -> DecimalJSONResponse:
    """Those that could not be placed."""
    return DecimalJSONResponse({"items": server.database.read(events.kept), "next": None})


@router.post("/stripe/events/retry", response_model=replies.Page[replies.Placed], dependencies=OPERATOR)
def retry_events(server: ServerDep, body: requests.Placement) -> DecimalJSONResponse:
    return DecimalJSONResponse(
        {"items": list(stripe_service.retry(server.runtime, body.ids, body.account)), "next": None}
    )


@router.delete("/stripe/events/{event}", response_model=replies.Placed, dependencies=OPERATOR)
def dismiss_event(server: ServerDep, event: str) -> DecimalJSONResponse:
    if not server.database.write(events.dismiss, [event]):
        raise NotFound(f"no event {brief(event)} is kept")
    return DecimalJSONResponse({"id": event, "result": "ignored", "problem": None})


@router.post("/accounts/{name:path}/checkout", response_model=replies.Link)
def checkout_link(server: ServerDep, caller: CallerDep, name: str, body: requests.CheckoutLink) -> DecimalJSONResponse:
    require_role(caller, "operator", "finance", "customer")
    return DecimalJSONResponse(
        {
            "url": stripe_service.checkout_url(
                server.runtime, require_visible_account(caller, name), body.return_url, body.amount
            )
        }
    )


@router.post("/accounts/{name:path}/portal", response_model=replies.Link)
def portal_link(server: ServerDep, caller: CallerDep, name: str, body: requests.StripeLink) -> DecimalJSONResponse:
    require_role(caller, "operator", "finance", "customer")
    return DecimalJSONResponse(
        {"url": stripe_service.portal_url(server.runtime, require_visible_account(caller, name), body.return_url)}
    )
