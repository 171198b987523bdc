"""Tests how a CloudEvent is read from the headers of a request, and how its data is decoded."""

import base64
from decimal import Decimal

import pytest

from pricing.errors import BadRecord, BadValue
from worker.records.cloud_events import build_event, decode_data, is_binary_mode

ENCODED = base64.b64encode(b'{"seconds": 0.1}').decode()
DATA = {"seconds": Decimal("0.1")}


def test_the_content_type_of_a_structured_event_goes_before_its_headers():
    assert is_binary_mode({"ce-specversion": "1.0"})
    assert not is_binary_mode({"ce-specversion": "1.0", "content-type": "Application/CloudEvents-batch+json"})
    assert not is_binary_mode({"content-type": "application/json"})


@pytest.mark.parametrize(
    ("header", "subject"),
    [("Zo%C3%AB", "Zoë"), ("Zo\xc3\xab", "Zoë"), ("Zo\xeb", "Zoë"), ('"a \\"b\\""', 'a "b"'), ("a+b 5%", "a+b 5%")],
)
def test_a_header_is_decoded(header, subject):
    assert build_event({"ce-subject": header, "x-api-key": "secret"}, "") == {"subject": subject}


@pytest.mark.parametrize(
    ("headers", "body", "problem"), [({"ce-id": "%C0%A0"}, "{}", "ce-id"), ({}, "<run/>", "data must be JSON")]
)
def test_a_request_that_cannot_be_read_is_refused(headers, body, problem):
    with pytest.raises(BadValue, match=problem):
        build_event(headers, body)


@pytest.mark.parametrize(
    "fields",
    [
        {"data": DATA},
        {"data": '{"seconds": 0.1}'},
        {"data_base64": ENCODED},
        {"data_base64": f"{ENCODED[:8]}\r\n{ENCODED[8:]}", "data": None},
        {"data": ENCODED, "datacontentencoding": "Base64"},
    ],
)
def test_each_form_of_data_is_decoded_exactly(fields):
    assert decode_data({"id": "1"} | fields) == {"id": "1", "data": DATA}


@pytest.mark.parametrize(("encoded", "problem"), [("{}", "not base64"), (7, "not base64"), ("/9j/", "must be JSON")])
def test_base64_that_holds_no_json_is_refused(encoded, problem):
    with pytest.raises(BadRecord, match=problem):
        decode_data({"data_base64": encoded})
