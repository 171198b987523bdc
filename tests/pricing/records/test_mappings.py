import io
import json
from decimal import Decimal

import jmespath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing.errors import BadFile, BadValue, NotFound
from pricing.limits import Limits
from pricing.record import envelope
from tests.support.system import FIXTURES
from worker.records import task_files
from worker.records.mappings import catalog, expressions, files

OWN = """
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


def read(tmp_path, text, mapping=OWN, name="own.toml", **given):
    (tmp_path / name).write_text(mapping)
    chosen = catalog.choose_mapping(str(tmp_path / name), given)
    return list(task_files.read_records(io.BytesIO(text.encode()), "tasks", Limits(), mapping=chosen))


def test_numbers_stay_exact_and_the_record_stays_whole(tmp_path):
    text = '{"job": {"number": 7, "upload": "a.wav"}, "state": "DONE", '
    text += '"steps": [{"ms": 0.1}, {"ms": 12345678901.2000001}]}'
    [found] = read(tmp_path, text, account="acme", resolution="720p")
    task = found.item
    assert (task.id, task.account, task.outcome.value) == ("7", "acme", "succeeded")
    assert task.elapsed_seconds == Decimal("12345678.9013000001")
    assert task.parameters == {"inputAudio": "a.wav", "resolution": "720p"}
    assert envelope.get_original_record(task.record) == json.loads(text, parse_float=Decimal)


def test_the_record_goes_before_what_is_given(tmp_path):
    [found] = read(tmp_path, '{"job": {"number": 7}, "steps": [], "state": 503, "account": "own"}', account="acme")
    assert (found.item.account, found.item.outcome.value) == ("own", "failed")


def test_a_table_in_yaml_with_json_cells_and_a_clock(tmp_path):
    mapping = """fields: {id: '"Run no"', elapsedseconds: took, model: spec.model}\nwith: {pexit: 0}"""
    [found] = read(tmp_path, 'Run no;took;spec\nr1;01:02:03.5;"{""model"": ""a/b""}"\n', mapping, "own.yaml")
    assert (found.item.id, found.item.model, found.item.elapsed_seconds) == ("r1", "a/b", Decimal("3723.5"))


def test_a_record_that_does_not_fit_is_rejected_alone(tmp_path):
    lines = ['{"state": "Done", "steps": []}', '{"job": {"number": 1}}', '{"job": {"number": 2}, "steps": []}']
    no_id, no_steps, good = read(tmp_path, "\n".join(lines))
    assert "looks for it at 'job.number'" in no_id.problem and "does not fit" in no_steps.problem
    assert good.item.id == "2"


@pytest.mark.parametrize(
    ("mapping", "problem"),
    [
        ('[fields]\nacount = "a"', "did you mean account"),
        ('[fields]\nid = "a..b"', "fields.id: 'a..b' is not JMESPath"),
        ('[fields]\nid = "eval(a)"', "no function 'eval'"),
        ("[fields]\npexit = 0", "goes under .with."),
        ('[statuses]\nsucceeded = ["a"]\nfailed = ["A"]', "two outcomes"),
        ('extends = "fal"\n[units]\nelapsedseconds = "ticks"', "not one of"),
        ('extends = "../other"', "no mapping"),
        ('models = "x"', "this is no mapping"),
        ("[fields", "not valid TOML"),
    ],
)
def test_a_faulty_mapping_says_where(tmp_path, mapping, problem):
    with pytest.raises(BadFile, match=problem):
        read(tmp_path, "", mapping)


@pytest.mark.parametrize("name", ["acount", "Account", "user_id", "modle", "outputs"])
def test_a_slip_in_what_is_given_is_refused(name):
    with pytest.raises(BadValue, match="cannot be given"):
        catalog.choose_mapping("fal", {name: "x"})


def test_a_name_from_a_request_is_never_a_path():
    with pytest.raises(NotFound):
        catalog.choose_mapping(str(FIXTURES / "mappings" / "fal" / "mapping.toml"), {}, files=False)


@pytest.mark.parametrize("name", catalog.list_mappings())
def test_each_built_in_form_is_recognised_as_itself(name):
    first = json.loads((FIXTURES / "mappings" / name / "tasks.jsonl").read_text().splitlines()[0])
    assert f"--mapping {name}," in catalog.suggest_mapping(first)
    assert catalog.suggest_mapping({"id": 1, "status": "done", "model": "a/b"}) is None


def test_a_page_of_predictions_is_opened():
    page = b'{"next": null, "results": [{"id": "a", "status": "starting"}, {"id": "b", "status": "starting"}]}'
    found = task_files.read_records(io.BytesIO(page), "page", Limits(), mapping=catalog.choose_mapping("cog", {}))
    assert [each.item.id for each in found] == ["a", "b"]


@pytest.mark.parametrize(
    ("output", "urls"),
    [
        ("s3://bucket/my clip.mp4", ["s3://bucket/my clip.mp4"]),
        ({"a": [{"b": {"url": "https://x.example/1", "file_name": "one.png"}}]}, ["https://x.example/1"]),
        ({"mask": "m.png", "text": "notes.txt", "version": "1.2"}, ["m.png"]),
        (["a.png", None, "b.png"], ["a.png", "b.png"]),
        ({"filename": "/out/a.png"}, ["/out/a.png"]),
        (["Go", " to", " ", "https://x.example"], []),
        ("Saved as a.png", []),
    ],
)
def test_output_files_are_found_and_text_is_not_taken_for_them(output, urls):
    assert [each["url"] for each in files.as_outputs(output) if "url" in each] == urls


def test_input_files_go_by_their_name_and_then_by_their_type():
    given = {
        "audio_file": "a.mp4",
        "refs": ["b.png", "c.zip"],
        "prompt": "d.png",
        "video": {"url": "https://x.example/e"},
    }
    assert files.as_inputs(given) == {
        "inputAudio": ["a.mp4"],
        "inputImage": ["b.png"],
        "inputVideo": ["https://x.example/e"],
    }


_LEAVES = st.sampled_from(["a", "b", "a[0]", "'x'", "`0`", "`[]`", "!a"])
_EXPRESSIONS = st.recursive(
    _LEAVES,
    lambda inner: st.builds(
        str.format, st.sampled_from(["({} || {})", "({} && {})", "({}).b.a || {}", "{{a: {}, b: {}}}"]), inner, inner
    ),
    max_leaves=5,
)
_DATA = st.recursive(
    st.sampled_from([None, 0, 1, "", "t", True, False]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=6,
)


@given(_EXPRESSIONS, _DATA)
def test_expressions_give_what_the_library_gives(text, data):
    assert json.dumps(expressions.compiled(text)(data)) == json.dumps(jmespath.search(text, data))
