"""Events in Stripe's shapes, signed by its library, and a stand-in for its API on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from urllib.parse import parse_qsl

import stripe

SECRET = "whsec_only_for_these_tests"
JANUARY = 1_769_860_800  # 2026-01-31 12:00 UTC
DAY = 86_400
_numbers = count(1)


def event(kind, day=0, **subject):
    head = {"id": f"evt_{next(_numbers)}", "object": "event", "type": kind, "created": JANUARY + day * DAY}
    return head | {"data": {"object": subject}}


def checkout(cents, payment="pi_1", kind="completed", **fields):
    session = {"id": f"cs_of_{payment}", "mode": "payment", "payment_status": "paid", "payment_intent": payment}
    session |= {"amount_total": cents, "currency": "usd", "client_reference_id": "acme", "customer": "cus_1"}
    return event(f"checkout.session.{kind}", **session | fields)


def refund(cents_in_all, payment="pi_1"):
    return event("charge.refunded", id=f"ch_of_{payment}", payment_intent=payment, amount_refunded=cents_in_all)


def dispute(cents, kind, status, payment="pi_1"):
    return event(f"charge.dispute.{kind}", id="dp_1", payment_intent=payment, amount=cents, status=status)


def invoice(number, day, *lines, kind="paid", newer=False, **fields):
    """Each line is a price, its cents and the day on which its period ends. `newer` is the shape since March 2025."""
    data = [
        {"amount": cents, "quantity": 1, "period": {"end": JANUARY + end * DAY}}
        | ({"pricing": {"price_details": {"price": price}}} if newer else {"price": {"id": price}})
        for price, cents, end in lines
    ]
    subject = {"id": f"in_{number}", "customer": "cus_1", "currency": "usd", "lines": {"data": data}}
    subject["amount_paid"] = sum(cents for _, cents, _ in lines)
    if newer:
        subject["parent"] = {"subscription_details": {"subscription": "sub_1"}}
    else:
        subject |= {"subscription": "sub_1", "payment_intent": f"pi_of_{number}"}
    return event(f"invoice.{kind}", day, **subject | fields)


def subscription(kind, day, price):
    items = {"data": [{"price": {"id": price}, "quantity": 1}]}
    return event(f"customer.subscription.{kind}", day, id="sub_1", customer="cus_1", status="active", items=items)


def send(session, sent, secret=SECRET, timestamp=None, change=str):
    body = json.dumps(sent, indent=2)
    signature = stripe.WebhookSignature.generate_signature_header(body, secret, timestamp=timestamp)
    return session.post("/v1/stripe/webhook", content=change(body), headers={"stripe-signature": signature})


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.asked, self.status = f"http://127.0.0.1:{self.server_port}", [], 200
        self.settings = {"stripe_api_key": "sk_test_standin", "stripe_api_url": self.url}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["content-length"])).decode()))
        self.server.asked.append((self.path, self.headers["authorization"], form))
        made = {"id": "cs_1", "url": f"{self.server.url}/page{self.path}"}
        refusal = {"error": {"message": "Invalid API Key provided: sk_test_standin"}}
        self._reply(self.server.status, json.dumps(made if self.server.status == 200 else refusal), "application/json")

    def do_GET(self):
        self._reply(200, f"<h1>{self.path}</h1>", "text/html")

    def _reply(self, status, text, kind):
        self.send_response(status)
        self.send_header("content-type", kind)
        self.send_header("content-length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
