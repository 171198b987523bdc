"""The API's routes for Stripe: its webhook, events that could not be applied to an account, and payment links."""

from typing import Annotated

from fastapi import APIRouter, Header, HTTPException
from pydantic import Field

from pricing.errors import BadValue
from taskmeter.services import stripe as stripe_service
from taskmeter.services.stripe import EventOutcome, KeptEvent, StripeLink
from taskmeter.web.api.replies import Error, Page
from taskmeter.web.api.requests import Amount, Body, Name, RawBody
from taskmeter.web.auth_middleware import STRIPE_WEBHOOK_PATH
from taskmeter.web.dependencies import STAFF_WITH_WRITE_ACCESS, CallerDep, ServerDep, require_role
from taskmeter.web.json_io import DecimalJSONResponse, DecimalJSONRoute

public = APIRouter(tags=["stripe"])
router = APIRouter(prefix="/v1", tags=["stripe"], route_class=DecimalJSONRoute)


class EventRetry(Body):
    ids: list[Name] = Field([], max_length=1000, description="By default, all")
    account: Name | None = None
    credit: Amount | None = Field(None, description="What the payment of the one event buys")


class LinkRequest(Body):
    return_url: str = Field(pattern=r"^https?://\S+$", max_length=2000, description="Where the customer comes back to")


class CheckoutRequest(LinkRequest):
    amount: Amount | None = Field(None, description="To pay. Without it, the customer chooses")


@public.post(STRIPE_WEBHOOK_PATH, response_model=EventOutcome, responses={"4XX": {"model": Error}})
def stripe_webhook(
    server: ServerDep, body: RawBody, stripe_signature: Annotated[str, Header()] = ""
) -> DecimalJSONResponse:
    """Receive an event from Stripe, whose signature takes the place of a key. An event that is kept gets a 200 too."""
    try:
        event = stripe_service.verify_event(server.runtime, body, stripe_signature)
    except BadValue as error:
        raise HTTPException(400, str(error)) from None
    return DecimalJSONResponse(stripe_service.receive_event(server.runtime, event))


@router.get("/stripe/events", response_model=Page[KeptEvent], dependencies=STAFF_WITH_WRITE_ACCESS)
def list_kept_events(server: ServerDep) -> DecimalJSONResponse:
    """List the events that could not be placed."""
    events = stripe_service.list_kept_events(server.runtime)
    return DecimalJSONResponse({"items": [event.to_json() for event in events], "next": None})


@router.post("/stripe/events/retry", response_model=Page[EventOutcome], dependencies=STAFF_WITH_WRITE_ACCESS)
def retry_events(server: ServerDep, body: EventRetry) -> DecimalJSONResponse:
    outcomes = stripe_service.retry_events(server.runtime, body.ids, body.account, body.credit)
    return DecimalJSONResponse({"items": [outcome.to_json() for outcome in outcomes], "next": None})


@router.delete("/stripe/events/{event}", response_model=EventOutcome, dependencies=STAFF_WITH_WRITE_ACCESS)
def dismiss_event(server: ServerDep, event: str) -> DecimalJSONResponse:
    return DecimalJSONResponse(stripe_service.dismiss_event(server.runtime, event))


@router.post("/accounts/{name:path}/checkout", response_model=StripeLink)
def checkout_link(server: ServerDep, caller: CallerDep, name: str, body: CheckoutRequest) -> DecimalJSONResponse:
    require_role(caller, "operator", "finance", "customer")
    link = stripe_service.create_checkout_link(
        server.runtime, name, return_url=body.return_url, amount=body.amount, caller=caller
    )
    return DecimalJSONResponse(link)


@router.post("/accounts/{name:path}/portal", response_model=StripeLink)
def portal_link(server: ServerDep, caller: CallerDep, name: str, body: LinkRequest) -> DecimalJSONResponse:
    require_role(caller, "operator", "finance", "customer")
    link = stripe_service.create_portal_link(server.runtime, name, return_url=body.return_url, caller=caller)
    return DecimalJSONResponse(link)
