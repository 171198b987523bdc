"""Builds events in Stripe's shapes, signs them with its library, and stands in for its API on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import Literal, NamedTuple
from urllib.parse import parse_qsl

import stripe

SECRET = "whsec_only_for_these_tests"

# The builders count days from this Unix time, which is 2026-01-31 12:00 UTC.
_DAY_ZERO = 1_769_860_800
_DAY_SECONDS = 86_400
_event_numbers = count(1)


class Line(NamedTuple):
    """A line of an invoice."""

    price: str
    cents: int
    end_day: int
    """The day on which the line's period ends. It starts on the day of the invoice."""
    proration: Literal["unused", "remaining", False] | None = None
    """Which side of a change of plan it is. With None, the event does not say."""
    quantity: int = 1
    discount: int = 0
    tax: int = 0
    unit_cents: int | None = None
    """What the price costs for a whole period, which only the older API states on a line."""


def event(kind, day=0, **subject):
    """Build an event with a new id. The keywords are the fields of its object."""
    return {
        "id": f"evt_{next(_event_numbers)}",
        "object": "event",
        "type": kind,
        "created": _to_unix_time(day),
        "data": {"object": subject},
    }


def checkout(cents, payment="pi_1", kind="completed", **fields):
    """Build the event of a Checkout that the account acme has paid in dollars."""
    session = {
        "id": f"cs_of_{payment}",
        "mode": "payment",
        "payment_status": "paid",
        "payment_intent": payment,
        "amount_total": cents,
        "currency": "usd",
        "client_reference_id": "acme",
        "customer": "cus_1",
    }
    return event(f"checkout.session.{kind}", **(session | fields))


def refund(cents_in_all, payment="pi_1"):
    return event("charge.refunded", id=f"ch_of_{payment}", payment_intent=payment, amount_refunded=cents_in_all)


def dispute(cents, kind, status, payment="pi_1", dispute_id="dp_1", day=0):
    return event(f"charge.dispute.{kind}", day, id=dispute_id, payment_intent=payment, amount=cents, status=status)


def invoice(number, day, *lines, kind="paid", newer=False, **fields):
    """Build the event of a subscription's invoice. With `newer`, it has the shape of the API since March 2025.

    It is paid in full by the payment intent `pi_of_NUMBER`. With `subscription=None`, it is a one-off invoice.
    """
    lines = [Line(*line) for line in lines]
    total = sum(line.cents - line.discount + line.tax for line in lines)
    subject = {
        "id": f"in_{number}",
        "customer": "cus_1",
        "currency": "usd",
        "lines": {"data": [_encode_line(line, day, newer=newer) for line in lines]},
        "total": total,
        "total_excluding_tax": total - sum(line.tax for line in lines),
        "amount_paid": max(total, 0),
    }
    subscription_id = fields.pop("subscription", "sub_1")
    if newer:
        subject["parent"] = subscription_id and {"subscription_details": {"subscription": subscription_id}}
    else:
        subject["subscription"] = subscription_id
        subject["payment_intent"] = f"pi_of_{number}"
    return event(f"invoice.{kind}", day, **(subject | fields))


def _encode_line(line, day, *, newer):
    encoded = {
        "amount": line.cents,
        "quantity": line.quantity,
        "period": {"start": _to_unix_time(day), "end": _to_unix_time(line.end_day)},
        "discount_amounts": [{"amount": line.discount}],
    }
    details = {}
    if line.proration is not None:
        credited_items = {"invoice": "in_earlier"} if line.proration == "unused" else None
        details = {"proration": bool(line.proration), "proration_details": {"credited_items": credited_items}}
    if newer:
        encoded["pricing"] = {"price_details": {"price": line.price}}
        encoded["taxes"] = [{"amount": line.tax, "tax_behavior": "exclusive"}]
        encoded["parent"] = {"subscription_item_details": details}
        return encoded
    encoded["price"] = {"id": line.price, "unit_amount": line.unit_cents}
    encoded["tax_amounts"] = [{"amount": line.tax, "inclusive": False}]
    return encoded | details


def invoice_payment(number):
    """Build the event that says, since March 2025, which payment intent paid an invoice."""
    return event("invoice_payment.paid", invoice=f"in_{number}", payment={"payment_intent": f"pi_of_{number}"})


def subscription(kind, day, price, unit_cents=None, **fields):
    items = {"data": [{"price": {"id": price, "currency": "usd", "unit_amount": unit_cents}, "quantity": 1}]}
    subject = {"id": "sub_1", "customer": "cus_1", "status": "active", "items": items}
    return event(f"customer.subscription.{kind}", day, **(subject | fields))


def _to_unix_time(day):
    return _DAY_ZERO + day * _DAY_SECONDS


def send_event(session, payload, secret=SECRET, timestamp=None, change=str):
    """Sign an event and post it to our webhook. `change` edits the body after it has been signed."""
    body = json.dumps(payload, indent=2)
    signature = stripe.WebhookSignature.generate_signature_header(body, secret, timestamp=timestamp)
    return session.post("/v1/stripe/webhook", content=change(body), headers={"stripe-signature": signature})


class ApiRequest(NamedTuple):
    path: str
    authorization: str
    form: dict[str, str]


class StandIn(ThreadingHTTPServer):
    """Answers in place of Stripe's API: a POST creates a session, and a GET shows that session's page."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.settings = {"stripe_api_key": "sk_test_standin", "stripe_api_url": self.url}
        self.asked = []
        """Every POST so far, as an `ApiRequest`."""
        self.status = 200
        """With any other status, a POST is refused with a message that quotes the key."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"])).decode()
        self.server.asked.append(ApiRequest(self.path, self.headers["authorization"], dict(parse_qsl(body))))
        if self.server.status == 200:
            answer = {"id": "cs_1", "url": f"{self.server.url}/page{self.path}"}
        else:
            answer = {"error": {"message": "Invalid API Key provided: sk_test_standin"}}
        self._reply(self.server.status, json.dumps(answer), "application/json")

    def do_GET(self):
        self._reply(200, f"<h1>{self.path}</h1>", "text/html")

    def _reply(self, status, text, content_type):
        self.send_response(status)
        self.send_header("content-type", content_type)
        self.send_header("content-length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
