"""Tests how a mapping translates records, and how a faulty one is refused."""

import io
import json
from decimal import Decimal

import pytest

from pricing.errors import BadFile, BadValue
from pricing.limits import Limits
from pricing.record import envelope
from pricing.task import Outcome
from worker.records import task_files
from worker.records.mappings import catalog

CUSTOM_MAPPING = """
[fields]
id = "job.number"
status = "state"
elapsedseconds = "sum(steps[].ms)"
outputs = "result"

[parameters]
inputAudio = "job.upload"

[units]
elapsedseconds = "ms"

[statuses]
succeeded = ["Done", 200]
failed = ["5??"]
"""


def load_mapping(folder, definition=CUSTOM_MAPPING, file_name="own.toml", **defaults):
    path = folder / file_name
    path.write_text(definition)
    return catalog.choose_mapping(str(path), defaults)


def read_records(text, mapping):
    return list(task_files.read_records(io.BytesIO(text.encode()), "tasks", Limits(), mapping=mapping))


def test_numbers_stay_exact_and_the_original_record_is_kept(tmp_path):
    mapping = load_mapping(tmp_path, account="acme", resolution="720p")
    text = (
        '{"job": {"number": 7, "upload": "a.wav"}, "state": "DONE", '
        '"steps": [{"ms": 0.1}, {"ms": 12345678901.2000001}]}'
    )

    [arrival] = read_records(text, mapping)

    task = arrival.item
    assert task.id == "7"
    assert task.account == "acme"
    assert task.outcome is Outcome.SUCCEEDED
    assert task.elapsed_seconds == Decimal("12345678.9013000001")
    assert task.parameters == {"inputAudio": "a.wav", "resolution": "720p"}
    assert envelope.get_original_record(task.record) == json.loads(text, parse_float=Decimal)


def test_a_value_in_the_record_goes_before_a_default(tmp_path):
    mapping = load_mapping(tmp_path, account="acme")
    [arrival] = read_records('{"job": {"number": 7}, "steps": [], "state": 503, "account": "own"}', mapping)
    assert arrival.item.account == "own"
    assert arrival.item.outcome is Outcome.FAILED


def test_a_yaml_mapping_reads_a_table_with_json_cells_and_clock_durations(tmp_path):
    definition = """fields: {id: '"Run no"', elapsedseconds: took, model: spec.model}\nwith: {pexit: 0}"""
    mapping = load_mapping(tmp_path, definition, file_name="own.yaml")

    [arrival] = read_records('Run no;took;spec\nr1;01:02:03.5;"{""model"": ""a/b""}"\n', mapping)

    assert arrival.item.id == "r1"
    assert arrival.item.model == "a/b"
    assert arrival.item.elapsed_seconds == Decimal("3723.5")


def test_a_record_that_does_not_fit_is_rejected_alone(tmp_path):
    lines = ['{"state": "Done", "steps": []}', '{"job": {"number": 1}}', '{"job": {"number": 2}, "steps": []}']
    without_id, without_steps, valid = read_records("\n".join(lines), load_mapping(tmp_path))
    assert "looks for it at 'job.number'" in without_id.problem
    assert "does not fit" in without_steps.problem
    assert valid.item.id == "2"


def test_a_mapping_with_only_parameters_adds_to_records_of_our_own_format(tmp_path):
    mapping = load_mapping(tmp_path, '[parameters]\nresolution = "job.size"')
    record = {"id": 1, "modelslugowner": "a", "modelslugproject": "b", "uuid": "ada", "job": {"size": "720p"}}

    [arrival] = read_records(json.dumps(record | {"parameters": {"steps": 4}}), mapping)

    assert (arrival.item.model, arrival.item.account) == ("a/b", "ada")
    assert arrival.item.parameters == {"steps": 4, "resolution": "720p"}


def test_each_record_of_a_page_is_read():
    page = '{"next": null, "results": [{"id": "a", "status": "starting"}, {"id": "b", "status": "starting"}]}'
    arrivals = read_records(page, catalog.choose_mapping("cog", {}))
    assert [arrival.item.id for arrival in arrivals] == ["a", "b"]


@pytest.mark.parametrize(
    ("definition", "problem"),
    [
        ('[fields]\nacount = "a"', "did you mean account"),
        ('[fields]\nid = "a..b"', "fields.id: 'a..b' is not JMESPath"),
        ('[fields]\nid = "eval(a)"', "no function 'eval'"),
        ("[fields]\npexit = 0", r"goes under \[with\]"),
        ('[statuses]\nsucceeded = ["a"]\nfailed = ["A"]', "two outcomes"),
        ('extends = "fal"\n[units]\nelapsedseconds = "ticks"', "not one of"),
        ('extends = "../other"', "no mapping"),
        ('extends = "fal"\nformat = "xml"', "format: 'xml' is not cloudevents"),
        ('models = "x"', "this is no mapping"),
        ("[fields", "not valid TOML"),
    ],
)
def test_a_faulty_mapping_is_refused_with_the_place_of_the_fault(tmp_path, definition, problem):
    with pytest.raises(BadFile, match=problem):
        load_mapping(tmp_path, definition)


@pytest.mark.parametrize("name", ["acount", "Account", "user_id", "modle", "outputs"])
def test_a_default_whose_name_looks_like_a_mistake_is_refused(name):
    with pytest.raises(BadValue, match="cannot be given"):
        catalog.choose_mapping("fal", {name: "x"})
