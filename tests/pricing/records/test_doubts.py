"""Fields under other names, outputs that cannot be read, files inside a response, and impossible times."""

import base64
import json
from datetime import timedelta
from decimal import Decimal

import pytest

from pricing.common import timestamps
from tests.support.pricing import billing
from tests.support.system import FIXTURES

FLAT, EACH = {"priceMethod": "cpr", "price": 1}, {"priceMethod": "cpo", "price": 1}
FILM, SPEAK = {"priceMethod": "per-output-video-second", "price": 1}, {"priceMethod": "per-input-character", "price": 1}
GRID = {"dynamicprice": [FLAT | {"inputs": {"size": "big"}}]}
DEFAULTED = GRID | {"defaults": {"size": "big"}}
EDIT = {"priceMethod": "itemized", "items": [{"meter": "input_megapixels", "price": 1}]}
PNG = (FIXTURES / "methods" / "1mp.png").read_bytes()
B64 = base64.b64encode(PNG).decode()
SOUND = base64.b64encode(bytes(range(200))).decode()


@pytest.mark.parametrize(
    ("price", "fields"),
    [
        (EACH, {"output": "https://a.example/1"}),
        (EACH, {"outputs": [], "images": [{"url": "a.png"}]}),
        (EACH, {"result": {"files": ["a.png"]}}),
        (FILM, {"video_url": "a.mp4"}),
        (GRID, {"params": {"size": "big"}}),
        (GRID, {"input": '{"size": "big"}'}),
        (DEFAULTED, {"parameters": {}, "size": "small"}),
        (SPEAK, {"prompt": "Hello"}),
        (EDIT, {"inputs": {"image": "a.png"}}),
    ],
)
def test_a_look_alike_stops_only_a_bill_that_depends_on_it(price, fields):
    got = billing(price, **fields)
    assert got["reasonCode"] == "unread_field" and repr([*fields][-1]) in got["reason"]
    assert billing(FLAT, **fields)["state"] == "billed"
    assert billing(price, **fields, status="failed")["state"] == "free"


@pytest.mark.parametrize(
    ("price", "fields"),
    [
        (EACH, {"outputs": ["a.png"], "images": ["a.png"]}),
        (EACH, {"output": None, "images": [], "result": "ok", "output_tokens": 5}),
        (EACH, {"outputs": [None, {}, {"type": "text", "text": "Done"}]}),
        (GRID, {"parameters": {"size": "big"}, "input": {"size": "small"}}),
        (DEFAULTED, {"input": "a boat"}),
    ],
)
def test_no_needless_review(price, fields):
    assert billing(price, **fields)["realAmount"] == "1.000000000000"


def raw(content):
    return {"contenttype": "raw", "content": content}


def gemini(*parts):
    return raw({"candidates": [{"content": {"parts": list(parts)}}]})


@pytest.mark.parametrize(
    ("outputs", "expected"),
    [
        ([raw(json.dumps({"data": [{"b64_json": B64}] * 3}))], 3),
        ([{"b64_json": B64}] * 2, 2),
        ([raw({"images": [B64] * 2, "parameters": {"init_images": [B64]}})], 2),
        (
            [raw({"choices": [{"message": {"images": [{"image_url": {"url": f"data:image/png;base64,{B64}"}}] * 2}}]})],
            2,
        ),
        ([raw({"output": [{"type": "image_generation_call", "result": B64}, {"encrypted_content": SOUND}] * 2})], 2),
        (
            [
                gemini(
                    *(
                        {"inlineData": {"data": B64}, "thought": draft, "thoughtSignature": SOUND}
                        for draft in (True, False, False)
                    )
                )
            ],
            2,
        ),
        ([gemini(*[{"inlineData": {"mimeType": "audio/L16;rate=24000", "data": SOUND}}] * 2)], 2),
        ([raw({"choices": [{"message": {"audio": {"id": "a", "data": SOUND}}}] * 2})], 2),
        ([raw({"data": [{"embedding": SOUND}] * 2})], 1),
        ([raw({"data": [{"b64_json": B64}] * 2}), *[{"url": "a.png", "size": len(PNG)}] * 2], 2),
        ([raw({"data": [{"b64_json": B64}] * 2}), {"url": "a.png", "size": 5}], 3),
        ([raw({"data": [{"b64_json": B64}] * 2}), "log.txt"], 3),
        ([raw({"data": [{"b64_json": B64}] * 2}), "a.png"], "may or may not"),
        ([raw({"data": [{"url": "https://a.example/1"}] * 2})], "outputs[0].content.data[0].url"),
        (["a.png", {"uri": "b.png"}], "outputs[1] has the fields 'uri'"),
        (["a.png", ["b.png"]], "outputs[1] is"),
    ],
)
def test_outputs_inside_a_response(outputs, expected):
    got = billing(EACH, outputs=outputs)
    assert expected in got["reason"] if isinstance(expected, str) else Decimal(got["realAmount"]) == expected
    assert billing(FLAT, outputs=outputs)["state"] == "billed"


def test_a_look_alike_of_the_payer_or_the_time_gives_a_warning():
    theirs = {"user_id": "ada", "created_at": "2026-01-01"}
    got = billing(FLAT, **theirs)
    assert got["state"] == "billed"
    assert [name in warning for name, warning in zip(theirs, got["warnings"], strict=True)] == [True, True]
    assert billing(FLAT, **theirs, account="ada", starttime="2026-01-01")["warnings"] == []


@pytest.mark.parametrize("field", ["createtime", "starttime", "endtime"])
def test_an_impossible_time(field):
    ahead = [timestamps.format_iso(timestamps.now() + timedelta(hours=hours)) for hours in (23, 25)]
    for time in ("1999-12-31T23:59:59Z", "0001-01-01T00:00:00Z", 86400, ahead[1], "9999-12-31"):
        got = billing(FLAT, **{field: time})
        assert got["reasonCode"] == "bad_time" and field in got["reason"]
    assert [billing(FLAT, **{field: time})["state"] for time in ("2000-01-01", ahead[0], 0)] == ["billed"] * 3
