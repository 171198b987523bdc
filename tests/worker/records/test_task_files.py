"""Tests that tasks are read from files of every format and encoding, and that a bad record spoils no other."""

import csv
import io
import json
import tracemalloc
from decimal import Decimal

import pytest

from pricing.arrival import Rejected
from pricing.errors import BadFile
from pricing.limits import Limits
from worker.records import task_files

# The prompts hold characters that mean something in JSON or in CSV.
RECORDS = [
    {"id": "1", "model": "a/b", "pexit": "0", "elapsedseconds": "6.5", "parameters": {"prompt": 'é "x",\n]}'}},
    {"id": "2", "model": "a/b", "pexit": "0", "elapsedseconds": "0.25", "parameters": {"prompt": "\\"}},
]
JSON_LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
HEADERS = ("id", "model", "pexit", "elapsedseconds", "parameters")
UNTIDY_HEADERS = (" Task ID", "MODEL ", "Pexit", "Elapsed Seconds", "Parameters")


def format_csv(headers=HEADERS, delimiter=",", decimal_mark="."):
    output = io.StringIO()
    writer = csv.writer(output, delimiter=delimiter)
    writer.writerow(headers)
    for record in RECORDS:
        seconds = record["elapsedseconds"].replace(".", decimal_mark)
        parameters = json.dumps(record["parameters"], ensure_ascii=False)
        writer.writerow([record["id"], record["model"], record["pexit"], seconds, parameters])
    return output.getvalue()


TEXT_BY_FORMAT = {
    "lines": JSON_LINES,
    "lines with gaps": "\n" + JSON_LINES.replace("}}\n", "}}\r\n\r\n"),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2, ensure_ascii=False),
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "reply": json.dumps({"total": "2", "errors": [], "tasklist": RECORDS, "result": True}, indent=1),
    "reply with more before": json.dumps({"meta": {"page": 1}, "tasklist": RECORDS}),
    "csv": format_csv(),
    "csv with a title": "Tasks, November\n\n" + format_csv(UNTIDY_HEADERS) + ",,,,\n",
    "semicolons": "sep=;\n" + format_csv(delimiter=";", decimal_mark=","),
    "tabs": format_csv(delimiter="\t"),
}


def read_records(content, encoding=None):
    if isinstance(content, str):
        content = content.encode()
    return list(task_files.read_records(io.BytesIO(content), "f", Limits(), encoding))


def summarize(results):
    """Return the id of each accepted task, and the message of each rejected record."""
    return [str(result) if isinstance(result, Rejected) else result.item.id for result in results]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("file_format", TEXT_BY_FORMAT)
def test_every_format_and_encoding_gives_the_same_tasks(file_format, encoding):
    tasks = [arrival.item for arrival in read_records(TEXT_BY_FORMAT[file_format].encode(encoding))]
    assert [task.id for task in tasks] == ["1", "2"]
    assert [task.elapsed_seconds for task in tasks] == [Decimal("6.5"), Decimal("0.25")]
    assert [task.prompt for task in tasks] == ['é "x",\n]}', "\\"]


@pytest.mark.parametrize("file_format", ["lines", "indented array", "csv"])
def test_a_code_page_is_asked_for_and_never_guessed(file_format):
    content = TEXT_BY_FORMAT[file_format].encode("cp1252")

    problem, second_id = summarize(read_records(content))
    assert "0xE9 is not UTF-8" in problem
    assert "--encoding" in problem
    assert second_id == "2"

    first_task = read_records(content, encoding="cp1252")[0].item
    assert first_task.prompt.startswith("é")


def nest_arrays(depth):
    return "[" * depth + "]" * depth


@pytest.mark.parametrize(
    ("bad_line", "message"),
    [
        ('{"id": "x", "pexit": ', "not valid JSON"),
        ("not json at all", "not valid JSON"),
        ("42", "a task is a JSON object"),
        ('{"model": "a/b"}', "id: missing"),
        ('{"id": "x", "elapsedseconds": "1,234"}', "task 'x': elapsedseconds: '1,234' is ambiguous"),
        ('{"id": "x", "createtime": "01/02/2024"}', "task 'x': createtime: '01/02/2024' is ambiguous"),
        ('{"id": "x", "parameters": "{oops"}', "task 'x': parameters: not valid JSON"),
        ('{"id": "x", "type": "task_cost"}', "cumulativeCost"),
        ('{"id": "x", "a": ' + nest_arrays(64) + "}", "TASKMETER_RECORD_DEPTH_MAX"),
        ('{"id": "x", "a": ' + nest_arrays(100_000) + "}", "TASKMETER_RECORD_DEPTH_MAX"),
        (json.dumps({"id": "x", "usage": nest_arrays(500)}), "TASKMETER_RECORD_DEPTH_MAX"),
        (json.dumps({"id": "x", "outputs": [{"url": "a"}] * 1001}), "TASKMETER_RECORD_FILES_MAX"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.parametrize("index", [0, 1])
def test_a_bad_line_is_named_and_the_others_are_read(bad_line, message, index):
    lines = JSON_LINES.splitlines()
    lines.insert(index, bad_line)

    results = summarize(read_records("\n".join(lines)))

    problem = results.pop(index)
    assert problem.startswith(f"f, line {index + 1}")
    assert message in problem
    assert results == ["1", "2"]


def test_a_bad_member_of_an_array_is_rejected_alone():
    first_id, problem, last_id = summarize(read_records('[\n{"id": 1},\n{"id": 2, "a": oops},\n{"id": 3}\n]'))
    assert first_id == "1"
    assert problem.startswith("f, line 3: not valid JSON")
    assert last_id == "3"


def test_an_array_that_is_cut_off_is_reported():
    results = summarize(read_records('[{"id": 1}, {"id": 2}'))
    assert "cut off" in results[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;elapsedseconds\n1;1.234\n", "ambiguous in a file with semicolons"),
        ("id,pexit,account\n1,0\n", "2 cells and the header 3"),
        ("id,model,pexit\nTotal,,0\n", "a row of totals"),
        ("id,pexit\n1.23457E+11,0\n", "a spreadsheet has shortened it"),
    ],
)
def test_a_row_that_a_spreadsheet_has_spoilt_is_rejected(text, message):
    [problem] = summarize(read_records(text))
    assert message in problem


@pytest.mark.parametrize("content", [b"PK\x03\x04", b"\x1f\x8b\x08", b"name,price\na,1\n", b"id,Id\n1,2\n"])
def test_a_file_that_holds_no_tasks_is_refused_whole(content):
    with pytest.raises(BadFile):
        read_records(content)


@pytest.mark.parametrize(
    ("prefix", "separator", "suffix"),
    [("", "\n", ""), ("[", ",", "]"), ('{"tasklist": [', ",", "]}")],
    ids=["lines", "array", "reply"],
)
def test_large_files_and_oversized_records_are_never_held_whole(tmp_path, prefix, separator, suffix):
    record_count = 4000
    oversized_index = 2000
    records = [json.dumps({"id": index, "stdout": 'a\\"' * 600}) for index in range(record_count)]
    records[oversized_index] = json.dumps({"id": "huge", "stdout": "x" * 12_000_000})
    path = tmp_path / "f"
    path.write_text(prefix + separator.join(records) + suffix)

    tracemalloc.start()
    with path.open("rb") as raw:
        results = summarize(task_files.read_records(raw, "f", Limits(record_bytes_max=100_000)))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert "TASKMETER_RECORD_BYTES_MAX" in results.pop(oversized_index)
    assert results == [str(index) for index in range(record_count) if index != oversized_index]
    assert peak_bytes < 4_000_000
