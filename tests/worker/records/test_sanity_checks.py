"""Tests that fields under other names and impossible times stop a bill, or at least give a warning."""

from datetime import timedelta

import pytest

from pricing.common import timestamps
from tests.support.pricing import billing

PER_RUN = {"priceMethod": "cpr", "price": 1}
PER_FILE = {"priceMethod": "cpo", "price": 1}
PER_VIDEO_SECOND = {"priceMethod": "per-output-video-second", "price": 1}
PER_CHARACTER = {"priceMethod": "per-input-character", "price": 1}
PER_INPUT_MEGAPIXEL = {"priceMethod": "itemized", "items": [{"meter": "input_megapixels", "price": 1}]}
BY_SIZE = {"dynamicprice": [PER_RUN | {"inputs": {"size": "big"}}]}
BY_SIZE_WITH_DEFAULT = BY_SIZE | {"defaults": {"size": "big"}}


@pytest.mark.parametrize(
    ("price", "fields", "misnamed_field"),
    [
        (PER_FILE, {"output": "https://a.example/1"}, "output"),
        (PER_FILE, {"outputs": [], "images": [{"url": "a.png"}]}, "images"),
        (PER_FILE, {"result": {"files": ["a.png"]}}, "result"),
        (PER_VIDEO_SECOND, {"video_url": "a.mp4"}, "video_url"),
        (BY_SIZE, {"params": {"size": "big"}}, "params"),
        (BY_SIZE, {"input": '{"size": "big"}'}, "input"),
        (BY_SIZE_WITH_DEFAULT, {"parameters": {}, "size": "small"}, "size"),
        (PER_CHARACTER, {"prompt": "Hello"}, "prompt"),
        (PER_INPUT_MEGAPIXEL, {"inputs": {"image": "a.png"}}, "inputs"),
    ],
)
def test_a_misnamed_field_stops_only_a_bill_that_depends_on_it(price, fields, misnamed_field):
    result = billing(price, **fields)
    assert result["reasonCode"] == "unread_field"
    assert repr(misnamed_field) in result["reason"]
    assert billing(PER_RUN, **fields)["state"] == "billed"
    assert billing(price, **fields, status="failed")["state"] == "free"


@pytest.mark.parametrize(
    ("price", "fields"),
    [
        (PER_FILE, {"outputs": ["a.png"], "images": ["a.png"]}),
        (PER_FILE, {"output": None, "images": [], "result": "ok", "output_tokens": 5}),
        (PER_FILE, {"outputs": [None, {}, {"type": "text", "text": "Done"}]}),
        (BY_SIZE, {"parameters": {"size": "big"}, "input": {"size": "small"}}),
        (BY_SIZE_WITH_DEFAULT, {"input": "a boat"}),
    ],
)
def test_a_field_that_cannot_change_the_price_does_not_stop_the_bill(price, fields):
    assert billing(price, **fields)["realAmount"] == "1.000000000000"


def test_a_misnamed_payer_or_time_gives_a_warning():
    misnamed = {"user_id": "ada", "created_at": "2026-01-01"}
    result = billing(PER_RUN, **misnamed)
    assert result["state"] == "billed"
    payer_warning, time_warning = result["warnings"]
    assert "user_id" in payer_warning
    assert "created_at" in time_warning
    assert billing(PER_RUN, **misnamed, account="ada", starttime="2026-01-01")["warnings"] == []


def format_hours_from_now(hours):
    return timestamps.format_iso(timestamps.now() + timedelta(hours=hours))


@pytest.mark.parametrize("field", ["createtime", "starttime", "endtime"])
def test_an_impossible_time_sends_the_task_to_review(field):
    for time in ("1999-12-31T23:59:59Z", "0001-01-01T00:00:00Z", 86400, format_hours_from_now(25), "9999-12-31"):
        result = billing(PER_RUN, **{field: time})
        assert result["reasonCode"] == "bad_time"
        assert field in result["reason"]


@pytest.mark.parametrize("field", ["createtime", "starttime", "endtime"])
def test_a_time_that_is_just_possible_or_is_zero_is_billed(field):
    for time in ("2000-01-01", format_hours_from_now(23), 0):
        assert billing(PER_RUN, **{field: time})["state"] == "billed"
