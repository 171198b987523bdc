"""Stripe's webhook, the events that it could not place, and links for customers."""

from typing import Annotated

from fastapi import APIRouter, Header, HTTPException

from ledger.stripe import events
from pricing.errors import BadValue, NotFound, brief
from taskmeter import payments
from taskmeter.web.api import replies, requests
from taskmeter.web.api.requests import RawBody
from taskmeter.web.context import OPERATOR, CallerDep, Exact, ExactRoute, ServerDep, require, visible
from taskmeter.web.guard import STRIPE

public = APIRouter(tags=["stripe"])
router = APIRouter(prefix="/v1", tags=["stripe"], route_class=ExactRoute)


@public.post(STRIPE, response_model=replies.Placed, responses={"4XX": {"model": replies.Error}})
def stripe_webhook(server: ServerDep, body: RawBody, stripe_signature: Annotated[str, Header()] = "") -> Exact:
    """Its signature takes the place of a key. An event that is kept gets a 200 too."""
    if not server.runtime.settings.stripe_webhook_secret:
        raise NotFound("this is off; set TASKMETER_STRIPE_WEBHOOK_SECRET")
    try:
        event = payments.verified(server.runtime.settings, body, stripe_signature)
    except BadValue as error:
        raise HTTPException(400, str(error)) from None
    return Exact(payments.receive(server.runtime, event))


@router.get("/stripe/events", response_model=replies.Page[replies.KeptEvent], dependencies=OPERATOR)
def list_kept_events(server: ServerDep) -> Exact:
    """Those that could not be placed."""
    return Exact({"items": server.database.read(events.kept), "next": None})


@router.post("/stripe/events/retry", response_model=replies.Page[replies.Placed], dependencies=OPERATOR)
def retry_events(server: ServerDep, body: requests.Placement) -> Exact:
    return Exact({"items": list(payments.retry(server.runtime, body.ids, body.account)), "next": None})


@router.delete("/stripe/events/{event}", response_model=replies.Placed, dependencies=OPERATOR)
def dismiss_event(server: ServerDep, event: str) -> Exact:
    if not server.database.write(events.dismiss, [event]):
        raise NotFound(f"no event {brief(event)} is kept")
    return Exact({"id": event, "result": "ignored", "problem": None})


@router.post("/accounts/{name:path}/checkout", response_model=replies.Link)
def checkout_link(server: ServerDep, caller: CallerDep, name: str, body: requests.CheckoutLink) -> Exact:
    require(caller, "operator", "finance", "customer")
    return Exact({"url": payments.checkout_url(server.runtime, visible(caller, name), body.return_url, body.amount)})


@router.post("/accounts/{name:path}/portal", response_model=replies.Link)
def portal_link(server: ServerDep, caller: CallerDep, name: str, body: requests.StripeLink) -> Exact:
    require(caller, "operator", "finance", "customer")
    return Exact({"url": payments.portal_url(server.runtime, visible(caller, name), body.return_url)})
