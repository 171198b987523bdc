"""Tests how the files that are embedded in a model's response are counted as outputs."""

import base64
import json
from decimal import Decimal

import pytest

from tests.support.pricing import billing
from tests.support.system import FIXTURES

PER_RUN = {"priceMethod": "cpr", "price": 1}
PER_FILE = {"priceMethod": "cpo", "price": 1}

PNG = (FIXTURES / "methods" / "1mp.png").read_bytes()
PNG_BASE64 = base64.b64encode(PNG).decode()
# Its first bytes show no format, so only its field or a stated type can show that it is a file.
OPAQUE_BASE64 = base64.b64encode(bytes(range(200))).decode()


def raw_output(content):
    return {"contenttype": "raw", "content": content}


def gemini_output(parts):
    return raw_output({"candidates": [{"content": {"parts": parts}}]})


def gemini_image(*, is_draft):
    return {"inlineData": {"data": PNG_BASE64}, "thought": is_draft, "thoughtSignature": OPAQUE_BASE64}


OPENAI_IMAGE = {"b64_json": PNG_BASE64}
TWO_EMBEDDED_IMAGES = raw_output({"data": [OPENAI_IMAGE] * 2})
DATA_URI_IMAGE = {"image_url": {"url": f"data:image/png;base64,{PNG_BASE64}"}}
TOOL_CALL_AND_REASONING = [
    {"type": "image_generation_call", "result": PNG_BASE64},
    {"encrypted_content": OPAQUE_BASE64},
]
GEMINI_AUDIO = {"inlineData": {"mimeType": "audio/L16;rate=24000", "data": OPAQUE_BASE64}}
CHAT_AUDIO = {"message": {"audio": {"id": "a", "data": OPAQUE_BASE64}}}
LISTED_COPY = {"url": "a.png", "size": len(PNG)}


@pytest.mark.parametrize(
    ("outputs", "charged_files"),
    [
        ([raw_output(json.dumps({"data": [OPENAI_IMAGE] * 3}))], 3),
        ([OPENAI_IMAGE] * 2, 2),
        ([raw_output({"images": [PNG_BASE64] * 2, "parameters": {"init_images": [PNG_BASE64]}})], 2),
        ([raw_output({"choices": [{"message": {"images": [DATA_URI_IMAGE] * 2}}]})], 2),
        ([raw_output({"output": TOOL_CALL_AND_REASONING * 2})], 2),
        ([gemini_output([gemini_image(is_draft=True), gemini_image(is_draft=False), gemini_image(is_draft=False)])], 2),
        ([gemini_output([GEMINI_AUDIO] * 2)], 2),
        ([raw_output({"choices": [CHAT_AUDIO] * 2})], 2),
        # Embeddings are not files, and a task is charged for at least one.
        ([raw_output({"data": [{"embedding": OPAQUE_BASE64}] * 2})], 1),
        # A listed file is a copy of an embedded one if it is of the same kind and size.
        ([TWO_EMBEDDED_IMAGES, LISTED_COPY, LISTED_COPY], 2),
        ([TWO_EMBEDDED_IMAGES, {"url": "a.png", "size": 5}], 3),
        ([TWO_EMBEDDED_IMAGES, "log.txt"], 3),
    ],
)
def test_files_inside_a_response_are_charged_once_each(outputs, charged_files):
    assert Decimal(billing(PER_FILE, outputs=outputs)["realAmount"]) == charged_files
    assert billing(PER_RUN, outputs=outputs)["state"] == "billed"


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        ([TWO_EMBEDDED_IMAGES, "a.png"], "may or may not"),
        ([raw_output({"data": [{"url": "https://a.example/1"}] * 2})], "outputs[0].content.data[0].url"),
        (["a.png", {"uri": "b.png"}], "outputs[1] has the fields 'uri'"),
        (["a.png", ["b.png"]], "outputs[1] is"),
    ],
)
def test_outputs_that_cannot_be_counted_stop_only_a_bill_that_depends_on_them(outputs, reason):
    assert reason in billing(PER_FILE, outputs=outputs)["reason"]
    assert billing(PER_RUN, outputs=outputs)["state"] == "billed"
