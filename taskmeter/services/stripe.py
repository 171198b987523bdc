"""Receives Stripe's signed events, and makes links to its Checkout and its billing portal.

Both go through Stripe's own library, which is an optional dependency.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, Literal

from ledger.accounts import queries as account_queries
from ledger.accounts.credentials import OPERATOR_CALLER, Caller
from ledger.stripe import events, minimums, payers
from ledger.stripe.events import EventOutcome, KeptEvent
from ledger.stripe.objects import CreditRates, get_decimal_places, get_field, is_currency_code
from pricing import money
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.common.results import Result
from pricing.common.text_files import split_words
from pricing.errors import BadValue, NotFound, Refused, TaskmeterError, brief
from taskmeter.services import accounts as account_service
from worker.logs import log
from worker.runtime import Runtime
from worker.settings import Settings

__all__ = [
    "EventOutcome",
    "KeptEvent",
    "StripeFailed",
    "StripeLink",
    "create_checkout_link",
    "create_portal_link",
    "dismiss_event",
    "dismiss_events",
    "has_customer",
    "list_kept_events",
    "load_library",
    "receive_event",
    "retry_events",
    "verify_event",
]

_SIGNATURE_AGE_SECONDS_MAX = 300
_TIMEOUT_SECONDS = 10
# What Checkout first offers to a customer who chooses the amount, in whole units of the currency: a multiple of the
# least that it offers, but no less than the fixed amount.
_SUGGESTED_AMOUNT = 20
_SUGGESTED_MULTIPLE = 10
_CHOSEN_AMOUNT_MAX = 999_999
_LOGGED_ERROR_CHARS_MAX = 300
_API_KEY = re.compile(r"\b[sr]k_\S+")


class StripeFailed(TaskmeterError):
    """Stripe refused a request, or did not answer it."""


class StripeLink(Result):
    """A page at Stripe to send a customer to."""

    url: str


@cache
def load_library() -> Any:
    """Import Stripe's library, or raise an error that says how to install it."""
    try:
        import stripe
    except ImportError:
        raise TaskmeterError("Stripe is set up, but its library is missing; install taskmeter as '.[stripe]'") from None
    return stripe


def verify_event(runtime: Runtime, body: bytes, signature: str) -> Json:
    """Return the event in a webhook's body, or raise `BadValue` unless Stripe has signed it recently."""
    webhook_secrets = runtime.settings.stripe_webhook_secret
    if not webhook_secrets:
        raise NotFound("this is off; set TASKMETER_STRIPE_WEBHOOK_SECRET")
    # The setting may list several secrets, so that one can be replaced without losing events.
    if not any(_is_signed_with(secret, body, signature) for secret in split_words(webhook_secrets)):
        raise BadValue("stripe-signature: it does not fit the body, or is too old")
    event = exact_json.loads(body)
    if not (
        isinstance(get_field(event, "data.object"), dict)
        and isinstance(get_field(event, "type"), str)
        and get_field(event, "id")
    ):
        raise BadValue("body: this is no snapshot event of Stripe's")
    return dict(event)


def _is_signed_with(secret: str, body: bytes, signature: str) -> bool:
    stripe = load_library()
    if not secret:
        return False
    try:
        return bool(stripe.WebhookSignature.verify_header(body.decode(), signature, secret, _SIGNATURE_AGE_SECONDS_MAX))
    except (stripe.SignatureVerificationError, ValueError, TypeError):
        return False


def receive_event(
    runtime: Runtime, event: Json, account: str | None = None, credit: Decimal | None = None
) -> EventOutcome:
    """Book a verified event, or keep it for a person. `account` and `credit` overrule what the event says."""
    credit_rates = CreditRates(runtime.settings.stripe_credits, runtime.settings.stripe_keep_unnamed)
    outcome = runtime.database.write(events.receive_event, event, credit_rates, timestamps.now(), account, credit)
    if outcome.problem:
        log.warning("the Stripe event %s is kept, since %s", outcome.id, outcome.problem)
    elif outcome.result == "ignored" and event.get("livemode") is False:
        log.info("the Stripe event %s of test mode is ignored", outcome.id)
    return outcome


def list_kept_events(runtime: Runtime, limit: int | None = None) -> list[KeptEvent]:
    """Return the events that could not be placed, the oldest first."""
    return runtime.database.read(events.list_kept_events, limit)


def retry_events(
    runtime: Runtime, event_ids: Sequence[str], account: str | None = None, credit: Decimal | None = None
) -> Iterator[EventOutcome]:
    """Try to place kept events again, and yield the outcome of each. With no ids, all kept events are tried.

    `credit` says what the payment of one event buys, where the event does not tell.
    """
    if credit is not None and len(event_ids) != 1:
        raise BadValue("name the one event that buys that credit")
    if credit is not None and money.amount(credit) <= 0:
        raise BadValue("credit: it must be above zero; dismiss an event that buys none")
    if account and not event_ids:
        raise BadValue("name the events that belong to that account")
    kept_ids = [event.id for event in list_kept_events(runtime)]
    if unknown_ids := set(event_ids).difference(kept_ids):
        raise NotFound(f"no event {brief(min(unknown_ids))} is kept; `taskmeter stripe list` shows them")
    for event_id in event_ids or kept_ids:
        event = runtime.database.read(events.read_kept_event, event_id)
        if event:
            yield receive_event(runtime, event, account, credit)
        else:  # Placing an earlier event has placed this one too.
            yield EventOutcome(id=event_id, result="placed", problem=None)


def dismiss_events(runtime: Runtime, event_ids: Sequence[str]) -> int:
    """Delete kept events without booking them, and return how many there were."""
    return runtime.database.write(events.dismiss_events, event_ids)


def dismiss_event(runtime: Runtime, event_id: str) -> EventOutcome:
    """Delete one kept event without booking it, or raise `NotFound`."""
    if not dismiss_events(runtime, [event_id]):
        raise NotFound(f"no event {brief(event_id)} is kept")
    return EventOutcome(id=event_id, result="ignored", problem=None)


def has_customer(runtime: Runtime, name: str) -> bool:
    """Tell whether an account is linked to a customer at Stripe, which the billing portal needs."""
    return bool(runtime.database.read(payers.find_customer, name))


def create_checkout_link(
    runtime: Runtime, name: str, *, return_url: str, amount: Decimal | None = None, caller: Caller = OPERATOR_CALLER
) -> StripeLink:
    """Make a link at which an account buys credit. With no amount, the customer chooses a whole one there."""
    account_service.require_visible_account(caller, name)
    line_item = _build_line_item(_choose_currency(runtime, name), amount)
    session: Json = {
        "mode": "payment",
        "line_items": [line_item],
        "client_reference_id": name,
        "metadata": {"account": name},
        "success_url": return_url,
        "cancel_url": return_url,
    }
    if customer := runtime.database.read(payers.find_customer, name):
        session["customer"] = customer
    else:
        session["customer_creation"] = "always"
    return _create_session(runtime.settings, "checkout", session)


def create_portal_link(runtime: Runtime, name: str, *, return_url: str, caller: Caller = OPERATOR_CALLER) -> StripeLink:
    """Make a link to the billing portal, where a customer manages their subscription."""
    account_service.require_visible_account(caller, name)
    customer = runtime.database.read(payers.find_customer, name)
    if customer is None:
        raise Refused(f"{brief(name)} has paid nothing through Stripe yet")
    return _create_session(runtime.settings, "billing_portal", {"customer": customer, "return_url": return_url})


def _choose_currency(runtime: Runtime, name: str) -> str:
    """Return the currency to pay in: the first that the settings give a rate for, else the account's own.

    Both may also hold labels that are no currency code, such as a price's id or "credits".
    """
    account = runtime.database.read(account_queries.get_account, name, timestamps.now())
    for label in (*runtime.settings.stripe_credits, account.currency or ""):
        if is_currency_code(label):
            return label.lower()
    raise Refused("say in TASKMETER_STRIPE_CREDITS how much credit a currency buys, as in usd=100")


def _build_line_item(currency: str, amount: Decimal | None) -> Json:
    """Describe what Checkout sells. An open amount is sold as an adjustable quantity of one unit of the currency."""
    unit_price = Decimal(1) if amount is None else amount
    minor_units = unit_price.scaleb(get_decimal_places(currency))
    if minor_units <= 0 or minor_units != int(minor_units):
        raise BadValue(f"amount: it must be above zero, and payable in {currency.upper()}")
    price = {"currency": currency, "unit_amount": int(minor_units), "product_data": {"name": "Credit"}}
    if amount is not None:
        minimum = minimums.get_published_minimum(currency)
        if amount < minimum:
            raise BadValue(f"amount: Stripe charges no less than {money.display(minimum, currency.upper())}")
        return {"price_data": price, "quantity": 1}
    smallest = minimums.get_smallest_offer(currency)
    suggested = max(_SUGGESTED_AMOUNT, _SUGGESTED_MULTIPLE * smallest)
    return {
        "price_data": price,
        "quantity": min(suggested, _CHOSEN_AMOUNT_MAX),
        "adjustable_quantity": {"enabled": True, "minimum": smallest, "maximum": _CHOSEN_AMOUNT_MAX},
    }


def _create_session(settings: Settings, product: Literal["checkout", "billing_portal"], session: Json) -> StripeLink:
    if not settings.stripe_api_key:
        raise NotFound("Stripe's links are off; set TASKMETER_STRIPE_API_KEY")
    stripe = load_library()
    client = stripe.StripeClient(
        settings.stripe_api_key,
        base_addresses={"api": settings.stripe_api_url.rstrip("/")} if settings.stripe_api_url else {},
        http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS),
        max_network_retries=0,
    )
    try:
        created = getattr(client.v1, product).sessions.create(session)
    except stripe.StripeError as error:
        message = " ".join(str(error).split())[:_LOGGED_ERROR_CHARS_MAX]
        # Stripe's message may quote a part of the key.
        log.error("Stripe made no link: %s", _API_KEY.sub("the key", message))
        raise StripeFailed("Stripe did not make the link; try again later") from None
    return StripeLink(url=str(created.url))
