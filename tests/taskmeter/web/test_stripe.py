"""Tests Stripe's webhook and the links to Stripe, against a stand-in for its API."""

import time
from decimal import Decimal

import pytest

from tests.support import stripe
from tests.support.web import client

STARTING_BALANCE = Decimal("9.97")
RETURN_URL = "https://app.example/billing"


@pytest.fixture
def stand_in(system):
    """Set Stripe up. A test lists this before `url`, so that the server starts with these settings."""
    with stripe.StandIn() as server:
        system.set(stripe_webhook_secret=f"whsec_older,{stripe.SECRET}", stripe_credits="eur=2", **server.settings)
        yield server


@pytest.fixture
def sender(url):
    """Return a client without a key, as Stripe is."""
    with client(url, key=None) as anonymous:
        yield anonymous


def read_balance(api, account="acme"):
    return Decimal(api.get(f"/v1/accounts/{account}").json()["balance"])


def test_stripe_and_the_public_prices_are_off_without_their_settings(url, api):
    assert stripe.send_event(api, stripe.checkout(500), secret="").status_code == 404
    assert api.post("/v1/accounts/acme/checkout", json={"returnUrl": RETURN_URL}).status_code == 404
    assert "Add credit" not in api.get("/console/account?name=acme").text
    assert api.get("/prices").status_code == 404
    assert read_balance(api) == STARTING_BALANCE


def test_only_what_stripe_has_signed_is_booked_and_only_once(stand_in, system, api, sender):
    payment = stripe.checkout(500, currency="eur")
    refusals = [
        stripe.send_event(sender, payment, secret="whsec_other"),
        stripe.send_event(sender, payment, timestamp=int(time.time()) - 600),
        stripe.send_event(sender, payment, change=lambda body: body.replace("500", "900")),
        stripe.send_event(sender, ["no event"]),
        api.post("/v1/stripe/webhook", json=payment),
    ]
    assert [response.status_code for response in refusals] == [400, 400, 400, 400, 400]
    assert read_balance(api) == STARTING_BALANCE

    for _ in range(2):
        assert stripe.send_event(sender, payment).json()["result"] == "placed"
    assert read_balance(api) == Decimal("19.97")
    system.audit()


def test_an_event_that_cannot_be_placed_is_kept_to_be_retried_or_dismissed(stand_in, system, api, sender):
    for_unknown_account = stripe.checkout(300, "pi_2", client_reference_id="later")
    with_bad_amount = stripe.checkout("3.00", "pi_3")
    for event in (for_unknown_account, with_bad_amount):
        assert stripe.send_event(sender, event).json()["result"] == "kept"
    assert [event["amount"] for event in system.json("stripe", "list")] == ["3.00", None]
    [status] = system.json("status")
    assert status["unplacedPayments"] == 2

    api.post("/v1/accounts", json={"name": "later"})
    assert [outcome["result"] for outcome in system.json("stripe", "retry", status=1)] == ["placed", "kept"]
    in_pounds = stripe.checkout(400, "pi_4", currency="gbp", client_reference_id="later")
    assert stripe.send_event(sender, in_pounds).json()["result"] == "kept"
    for bad_retry in ({"credit": "5"}, {"ids": [in_pounds["id"]], "credit": "-5"}):
        assert api.post("/v1/stripe/events/retry", json=bad_retry).status_code == 422
    assert system.json("stripe", "retry", in_pounds["id"], "--credit", "5")[0]["result"] == "placed"
    assert api.delete(f"/v1/stripe/events/{with_bad_amount['id']}").is_success
    assert api.get("/v1/stripe/events").json()["items"] == []
    assert read_balance(api, "later") == 3 + 5
    system.audit()


def test_a_customer_gets_a_checkout_link_only_for_its_own_account(stand_in, system, url):
    body = {"returnUrl": RETURN_URL}
    with client(url, system.acme_key) as customer:
        assert customer.post("/v1/accounts/acme/portal", json=body).status_code == 409
        assert customer.post("/v1/accounts/rival/checkout", json=body).status_code == 404
        assert customer.post("/v1/accounts/acme/checkout", json=body | {"amount": "0.001"}).status_code == 422
        too_little = customer.post("/v1/accounts/acme/checkout", json=body | {"amount": "0.49"})
        assert too_little.json()["error"] == "amount: Stripe charges no less than €0.50"
        assert customer.post("/v1/accounts/acme/checkout", json=body | {"amount": "12.50"}).json()["url"]

        [(path, authorization, form)] = stand_in.asked
        assert path == "/v1/checkout/sessions"
        assert authorization == "Bearer sk_test_standin"
        assert form["client_reference_id"] == "acme"
        assert form["success_url"] == RETURN_URL
        assert form["line_items[0][price_data][currency]"] == "eur"
        assert form["line_items[0][price_data][unit_amount]"] == "1250"

        # The stand-in's refusal quotes the key, as Stripe's does.
        stand_in.status = 401
        failure = customer.post("/v1/accounts/acme/checkout", json=body)
        assert failure.status_code == 502
        assert "sk_test" not in failure.text
        assert "sk_test" not in system.log
