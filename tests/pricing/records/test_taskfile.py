import csv
import io
import json
import tracemalloc
from decimal import Decimal

import pytest

from pricing.errors import BadFile
from pricing.limits import Limits
from pricing.record.arrival import Rejected
from worker.records import task_files

RECORDS = [
    {"id": "1", "model": "a/b", "pexit": "0", "elapsedseconds": "6.5", "parameters": {"prompt": 'é "x",\n]}'}},
    {"id": "2", "model": "a/b", "pexit": "0", "elapsedseconds": "0.25", "parameters": {"prompt": "\\"}},
]
LINES = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in RECORDS)


def sheet(headers, delimiter=",", comma=False):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(headers)
    for each in RECORDS:
        seconds = each["elapsedseconds"].replace(".", ",") if comma else each["elapsedseconds"]
        writer.writerow([each["id"], each["model"], 0, seconds, json.dumps(each["parameters"], ensure_ascii=False)])
    return text.getvalue()


FORMS = {
    "lines": LINES,
    "lines with gaps": "\n" + LINES.replace("}}\n", "}}\r\n\r\n"),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2, ensure_ascii=False),
    "indented objects": "\n".join(json.dumps(each, indent=2) for each in RECORDS),
    "reply": json.dumps({"total": "2", "errors": [], "tasklist": RECORDS, "result": True}, indent=1),
    "reply with more before": json.dumps({"meta": {"page": 1}, "tasklist": RECORDS}),
    "csv": sheet(RECORDS[0]),
    "csv with a title": "Tasks, November\n\n"
    + sheet([" Task ID", "MODEL ", "Pexit", "Elapsed Seconds", "Parameters"])
    + ",,,,\n",
    "semicolons": "sep=;\n" + sheet(RECORDS[0], ";", comma=True),
    "tabs": sheet(RECORDS[0], "\t"),
}


def read(content, encoding=None, **limits):
    data = content.encode() if isinstance(content, str) else content
    return list(task_files.read_records(io.BytesIO(data), "f", Limits(**limits), encoding))


def shown(results):
    return [str(each) if isinstance(each, Rejected) else each.item.id for each in results]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tasks(form, encoding):
    got = [(each.item.id, each.item.elapsed_seconds, each.item.prompt) for each in read(FORMS[form].encode(encoding))]
    assert got == [("1", Decimal("6.5"), 'é "x",\n]}'), ("2", Decimal("0.25"), "\\")]


@pytest.mark.parametrize("form", ["lines", "indented array", "csv"])
def test_a_code_page_is_asked_for_and_never_guessed(form):
    first, second = shown(read(FORMS[form].encode("cp1252")))
    assert "0xE9 is not UTF-8" in first and "--encoding" in first and second == "2"
    assert read(FORMS[form].encode("cp1252"), "cp1252")[0].item.prompt.startswith("é")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"id": "x", "pexit": ', "not valid JSON"),
        ("not json at all", "not valid JSON"),
        ("42", "a task is a JSON object"),
        ('{"model": "a/b"}', "id: missing"),
        ('{"id": "x", "elapsedseconds": "1,234"}', "task 'x': elapsedseconds: '1,234' is ambiguous"),
        ('{"id": "x", "createtime": "01/02/2024"}', "task 'x': createtime: '01/02/2024' is ambiguous"),
        ('{"id": "x", "parameters": "{oops"}', "task 'x': parameters: not valid JSON"),
        ('{"id": "x", "type": "task_cost"}', "cumulativeCost"),
        ('{"id": "x", "a": ' + "[" * 64 + "]" * 64 + "}", "TASKMETER_RECORD_DEPTH_MAX"),
        ('{"id": "x", "a": ' + "[" * 100_000 + "]" * 100_000 + "}", "TASKMETER_RECORD_DEPTH_MAX"),
        (json.dumps({"id": "x", "usage": "[" * 500 + "]" * 500}), "TASKMETER_RECORD_DEPTH_MAX"),
        (json.dumps({"id": "x", "outputs": [{"url": "a"}] * 1001}), "TASKMETER_RECORD_FILES_MAX"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.parametrize("place", [0, 1])
def test_a_bad_line_is_named_and_the_others_are_read(line, message, place):
    lines = LINES.splitlines()
    got = shown(read("\n".join([*lines[:place], line, *lines[place:]])))
    assert (problem := got.pop(place)).startswith(f"f, line {place + 1}") and message in problem
    assert got == ["1", "2"]


def test_a_bad_member_of_an_array_costs_only_itself():
    first, bad, last = shown(read('[\n{"id": 1},\n{"id": 2, "a": oops},\n{"id": 3}\n]'))
    assert (first, last) == ("1", "3") and bad.startswith("f, line 3: not valid JSON")


def test_an_array_that_is_cut_off_says_so():
    assert "cut off" in shown(read('[{"id": 1}, {"id": 2}'))[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;elapsedseconds\n1;1.234\n", "ambiguous in a file with semicolons"),
        ("id,pexit,account\n1,0\n", "2 cells and the header 3"),
        ("id,model,pexit\nTotal,,0\n", "a row of totals"),
        ("id,pexit\n1.23457E+11,0\n", "a spreadsheet has shortened it"),
    ],
)
def test_what_a_spreadsheet_has_spoilt_is_refused(text, message):
    [problem] = shown(read(text))
    assert message in problem


@pytest.mark.parametrize("content", [b"PK\x03\x04", b"\x1f\x8b\x08", b"name,price\na,1\n", b"id,Id\n1,2\n"])
def test_a_file_that_holds_no_tasks_is_refused_whole(content):
    with pytest.raises(BadFile):
        read(content)


@pytest.mark.parametrize(("start", "between", "end"), [("", "\n", ""), ("[", ",", "]"), ('{"tasklist": [', ",", "]}")])
def test_large_files_and_oversized_records_are_never_held_whole(tmp_path, start, between, end):
    records = [json.dumps({"id": number, "stdout": 'a\\"' * 600}) for number in range(4000)]
    records[2000] = json.dumps({"id": "huge", "stdout": "x" * 12_000_000})
    (tmp_path / "f").write_text(start + between.join(records) + end)
    tracemalloc.start()
    with (tmp_path / "f").open("rb") as raw:
        got = shown(task_files.read_records(raw, "f", Limits(record_bytes_max=100_000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "TASKMETER_RECORD_BYTES_MAX" in got.pop(2000)
    assert got == [str(number) for number in range(4000) if number != 2000]
    assert peak < 4_000_000
