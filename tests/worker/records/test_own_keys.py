"""Tests that our own keys are removed from whatever is stored, and that nothing else is."""

import base64
import json
import pickle
from urllib.parse import quote

import pytest

from pricing.arrival import Arrival, Rejected
from tests.support.system import task
from worker.records.mappings import catalog
from worker.records.own_keys import remove_keys
from worker.records.validation import validate_record
from worker.settings import Settings
from worker.supervision.job_payloads import format_payload

SECRET = "tm_" + "aB3-x_9" * 6 + "Q"
OPERATOR_KEY = 'the operator/s "own" key'
URL = f"https://meter.example/v1/tasks?mapping=replicate&api_key={SECRET}"
SETTINGS = Settings(api_key=OPERATOR_KEY)


def encode(text):
    return base64.b64encode(text.encode()).decode()


def validate(record, mapping=None, **given):
    return validate_record(record, "test", SETTINGS, catalog.choose_mapping(mapping, given))


@pytest.mark.parametrize(
    "fields",
    [
        {"webhook": URL},
        {"webhook": f"https://user:{SECRET}@meter.example/v1/tasks"},
        {"webhook": "https://relay.example/?to=" + quote(URL, safe="")},
        {"webhook": quote(quote(URL, safe=""), safe="")},
        {"webhook": URL.replace("_", "%5F")},
        {"input": {"deep": [{"headers": {"authorization": f"Bearer {SECRET}"}}]}},
        {"input": json.dumps({"callback": URL}).replace("=", "\\u003d")},
        {"logs": f"the key is\n{SECRET}\n"},
        {"logs": f"clé{SECRET}"},
        {"seen": {SECRET: True}},
        {"key": SECRET},
    ],
)
@pytest.mark.parametrize("mapping", [None, "replicate"])
def test_a_key_is_removed_wherever_a_record_echoes_it(fields, mapping):
    arrival = validate(task("p1", status="succeeded", **fields), mapping)
    assert isinstance(arrival, Arrival)
    assert "aB3" not in arrival.text + repr(arrival.item)


def test_the_operators_key_is_removed_in_each_spelling():
    arrival = validate(task(1, stdout=OPERATOR_KEY, hook=f"https://a.example/?key={quote(OPERATOR_KEY, safe='')}"))
    assert "operator" not in arrival.text


def test_a_key_that_is_given_beside_the_record_is_removed():
    assert "aB3" not in validate(task(1), callback=URL).text


def test_a_key_in_base64_is_removed():
    header = remove_keys(f"Basic {encode(f'user:{SECRET}')}")
    assert base64.b64decode(header.removeprefix("Basic ")).startswith(b"user:removed-key-")

    event = {"id": "1", "source": "s", "type": "run", "data_base64": encode(json.dumps({"hook": URL}))}
    assert b"removed-key-" in base64.b64decode(json.loads(remove_keys(json.dumps(event)))["data_base64"])
    assert "aB3" not in validate(event, "cloudevents").text


def test_a_rejection_quotes_no_part_of_a_key():
    rejected = validate(task(1, elapsedseconds=f"https://a.example/?api_key={SECRET}"))
    assert isinstance(rejected, Rejected)
    assert "elapsedseconds" in rejected.problem
    assert "aB3" not in rejected.problem


def test_a_refused_job_that_is_not_text_is_kept_without_its_key():
    body = format_payload(pickle.dumps({"webhook": URL, "key": SECRET}))
    payload = base64.b64decode(body.removeprefix("base64:"))
    assert payload.count(b"removed-key-") == 2
    assert b"aB3" not in payload


def test_a_prompt_keeps_its_length_and_different_keys_stay_different():
    prompt = f"Say {SECRET} and {OPERATOR_KEY}"
    assert len(validate(task(1, parameters={"prompt": prompt})).item.prompt) == len(prompt)
    assert remove_keys(SECRET) != remove_keys(SECRET[:-1] + "A")


@pytest.mark.parametrize(
    "text",
    [f"https://a.example/?u{SECRET}=1", f"{SECRET}longer", SECRET[:-1], "Basic internationalization", "a secret"],
)
def test_other_text_is_left_alone(text):
    assert remove_keys(text, configured_key="secret") == text
