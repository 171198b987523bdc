"""Tests what a customer's key sees of the values that a row's rules read."""

import json
from dataclasses import fields

from ledger.tasks.model import StoredTask
from pricing.billing import Billing
from taskmeter.services import customer_view
from tests.support.pricing import billing


def view(item, added_fields=(), **record):
    """Bill a task by one item, and return its billing as the platform and as the customer see it."""
    whole = billing({"priceMethod": "itemized", "items": [{"meter": "request", **item}]}, **record)
    columns = dict.fromkeys(field.name for field in fields(StoredTask) if field.init)
    columns |= {"record_text": json.dumps({"id": 1, "model": "a/b", **record}), "billing_text": json.dumps(whole)}
    return whole, customer_view.restrict_task(StoredTask(**columns), added_fields).billing.to_json()


def test_secret_parameters_are_masked_in_the_values_and_the_working():
    when = {"param.hfToken": {"given": True}, "param.mode": "pro"}
    item = {"rates": [{"when": when, "price": 1}], "factors": [{"when": when, "times": 2}]}
    whole, shown = view(item, parameters={"hfToken": "hunter2", "mode": "pro"})
    assert "hunter2" not in json.dumps(shown)
    assert shown["priceRow"]["values"] == {"param.hftoken": "***", "param.mode": "pro"}
    assert shown["ratingDetails"][0]["working"]["reason"].endswith("mode pro")
    assert shown["realAmount"] == whole["realAmount"] == "2.000000000000"


def test_reported_values_are_listed_only_where_the_usage_is_shown():
    item = {"when": {"usage.upstream_cost": {"given": True}}, "price": 1}
    whole, shown = view(item, usage={"upstream_cost": "0.37"})
    assert whole["priceRow"]["values"] == {"usage.upstream_cost": "0.37"}
    assert "0.37" not in json.dumps(shown)
    _, shown = view(item, added_fields=["usage"], usage={"upstream_cost": "0.37"})
    assert shown["priceRow"] == whole["priceRow"]


def test_a_secret_is_masked_in_the_reason_for_review():
    reason = "request: no rate holds for param.api_key=hunter2, param.mode=pro"
    columns = dict.fromkeys(field.name for field in fields(StoredTask) if field.init)
    stored = StoredTask(**columns | {"billing_text": json.dumps(Billing("review", reason).to_json())})
    assert customer_view.restrict_listed_task(stored, ()).billing.reason == reason.replace("hunter2", "***")
