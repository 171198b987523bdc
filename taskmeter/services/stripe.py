"""Stripe, through its own library: its signed events, and links to its Checkout and billing portal."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from ledger.accounts import queries as account_queries
from ledger.stripe import events
from ledger.stripe.objects import Credits, at, places
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.common.text_files import separated
from pricing.errors import BadValue, NotFound, Refused, TaskmeterError, brief
from worker.logs import log
from worker.runtime import Runtime
from worker.settings import Settings

_TOLERANCE_SECONDS = 300
_TIMEOUT_SECONDS = 10
_USUAL_QUANTITY = 20


class StripeFailed(TaskmeterError):
    pass


@cache
def library() -> Any:
    try:
        import stripe
    except ImportError:
        raise TaskmeterError("Stripe is set up, but its library is missing; install taskmeter as '.[stripe]'") from None
    return stripe


def verified(settings: Settings, body: bytes, signature: str) -> Json:
    stripe = library()
    for secret in separated(settings.stripe_webhook_secret):
        try:
            if secret and stripe.WebhookSignature.verify_header(body.decode(), signature, secret, _TOLERANCE_SECONDS):
                break
        except (stripe.SignatureVerificationError, ValueError, TypeError):
            continue
    else:
        raise BadValue("stripe-signature: it does not fit the body, or is too old")
    event = exact_json.loads(body)
    if not (isinstance(at(event, "data.object"), dict) and isinstance(at(event, "type"), str) and at(event, "id")):
        raise BadValue("body: this is no snapshot event of Stripe's")
    return dict(event)


def receive(runtime: Runtime, event: Json, account: str | None = None) -> Json:
    answer = runtime.database.write(
        events.receive, event, Credits(runtime.settings.stripe_credits), timestamps.now(), account
    )
    if answer["problem"]:
        log.warning("the Stripe event %s is kept, since %s", answer["id"], answer["problem"])
    return answer


def retry(runtime: Runtime, ids: Sequence[str], account: str | None = None) -> Iterator[Json]:
    """With no ids, all that are kept."""
    if account and not ids:
        raise BadValue("name the events that belong to that account")
    known = [each["id"] for each in runtime.database.read(events.kept)]
    for missing in set(ids) - set(known):
        raise NotFound(f"no event {brief(missing)} is kept; `taskmeter stripe list` shows them")
    for event_id in ids or known:
        event = runtime.database.read(events.body, event_id)  # An earlier one may have placed it.
        yield receive(runtime, event, account) if event else {"id": event_id, "result": "placed", "problem": None}


def checkout_url(runtime: Runtime, name: str, return_url: str, amount: Decimal | None = None) -> str:
    """With no amount, the customer chooses it there, in whole units of the currency."""
    kept_in = runtime.database.read(account_queries.describe, name, timestamps.now())["currency"] or ""
    listed = [each for each in runtime.settings.stripe_credits if len(each) == 3]
    if not (currency := next(iter(listed), kept_in if len(kept_in) == 3 else "").lower()):
        raise Refused("say in TASKMETER_STRIPE_CREDITS how much credit a currency buys, as in usd=100")
    units = (Decimal(1) if amount is None else amount).scaleb(places(currency))
    if units <= 0 or units != int(units):
        raise BadValue(f"amount: it must be above zero, and payable in {currency.upper()}")
    price = {"currency": currency, "unit_amount": int(units), "product_data": {"name": "Credit"}}
    choice = {
        "quantity": _USUAL_QUANTITY * 100 ** (not places(currency)),
        "adjustable_quantity": {"enabled": True, "minimum": 1, "maximum": 999_999},
    }
    customer = runtime.database.read(events.customer_of, name)
    session = {
        "mode": "payment",
        "line_items": [{"price_data": price} | (choice if amount is None else {"quantity": 1})],
        "client_reference_id": name,
        "metadata": {"account": name},
        "success_url": return_url,
        "cancel_url": return_url,
    }
    return _link(
        runtime.settings,
        "checkout",
        session | ({"customer": customer} if customer else {"customer_creation": "always"}),
    )


def portal_url(runtime: Runtime, name: str, return_url: str) -> str:
    if (customer := runtime.database.read(events.customer_of, name)) is None:
        raise Refused(f"{brief(name)} has paid nothing through Stripe yet")
    return _link(runtime.settings, "billing_portal", {"customer": customer, "return_url": return_url})


def _link(settings: Settings, product: str, session: Json) -> str:
    if not settings.stripe_api_key:
        raise NotFound("Stripe's links are off; set TASKMETER_STRIPE_API_KEY")
    stripe = library()
    client = stripe.StripeClient(
        settings.stripe_api_key,
        base_addresses={"api": settings.stripe_api_url.rstrip("/")} if settings.stripe_api_url else {},
        http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS),
        max_network_retries=0,
    )
    try:
        return str(getattr(client.v1, product).sessions.create(session).url)
    except stripe.StripeError as error:  # Its text may quote a part of the key.
        log.error("Stripe made no link: %s", re.sub(r"\b[sr]k_\S+", "the key", " ".join(str(error).split())[:300]))
        raise StripeFailed("Stripe did not make the link; try again later") from None
