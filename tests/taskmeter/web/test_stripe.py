import time
from decimal import Decimal

import pytest

from tests.support import stripe
from tests.support.web import client


@pytest.fixture
def stand_in(system):
    with stripe.StandIn() as server:
        system.set(stripe_webhook_secret=f"whsec_older,{stripe.SECRET}", stripe_credits="eur=2", **server.settings)
        yield server


def balance(api):
    return Decimal(api.get("/v1/accounts/acme").json()["balance"])


def test_it_is_off_without_its_settings(url, api):
    assert stripe.send(api, stripe.checkout(500), secret="").status_code == 404
    assert api.post("/v1/accounts/acme/checkout", json={"returnUrl": "https://app.example"}).status_code == 404
    assert "Add credit" not in api.get("/console/account?name=acme").text and api.get("/prices").status_code == 404
    assert balance(api) == Decimal("9.97")


def test_only_what_stripe_has_signed_counts(stand_in, system, url, api):
    paid = stripe.checkout(500, currency="eur")
    with client(url, None) as sender:
        refused = [
            stripe.send(sender, paid, secret="whsec_other"),
            stripe.send(sender, paid, timestamp=int(time.time()) - 600),
            stripe.send(sender, paid, change=lambda body: body.replace("500", "900")),
            stripe.send(sender, ["no event"]),
            api.post("/v1/stripe/webhook", json=paid),
        ]
        assert [each.status_code for each in refused] == [400] * 5 and balance(api) == Decimal("9.97")
        assert [stripe.send(sender, paid).json()["result"] for _ in range(2)] == ["placed"] * 2
        assert balance(api) == Decimal("19.97")

        lost, odd = stripe.checkout(300, "pi_2", client_reference_id="later"), stripe.checkout("3.00", "pi_3")
        assert [stripe.send(sender, each).json()["result"] for each in (lost, odd)] == ["kept"] * 2
    assert [each["amount"] for each in system.json("stripe", "list")] == ["3.00", None]
    assert system.json("status")[0]["unplacedPayments"] == 2
    api.post("/v1/accounts", json={"name": "later"})
    assert [each["result"] for each in system.json("stripe", "retry", status=1)] == ["placed", "kept"]
    assert (
        api.delete(f"/v1/stripe/events/{odd['id']}").is_success and api.get("/v1/stripe/events").json()["items"] == []
    )
    assert Decimal(api.get("/v1/accounts/later").json()["balance"]) == 3
    system.audit()


def test_links_to_checkout_and_the_portal(stand_in, system, url):
    back = {"returnUrl": "https://app.example/billing"}
    with client(url, system.acme_key) as customer:
        assert customer.post("/v1/accounts/acme/portal", json=back).status_code == 409
        assert customer.post("/v1/accounts/rival/checkout", json=back).status_code == 404
        assert customer.post("/v1/accounts/acme/checkout", json=back | {"amount": "0.001"}).status_code == 422
        assert customer.post("/v1/accounts/acme/checkout", json=back | {"amount": "12.50"}).json()["url"]
        [(path, authorization, form)] = stand_in.asked
        assert (path, authorization) == ("/v1/checkout/sessions", "Bearer sk_test_standin")
        price = [form[f"line_items[0][price_data][{name}]"] for name in ("currency", "unit_amount")]
        assert (form["client_reference_id"], form["success_url"], *price) == ("acme", back["returnUrl"], "eur", "1250")
        stand_in.status = 401
        failed = customer.post("/v1/accounts/acme/checkout", json=back)
        assert failed.status_code == 502 and "sk_test" not in failed.text + system.log
