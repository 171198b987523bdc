"""Tests that price books and tasks are read from Excel workbooks and from gzip."""

import gzip
import io
from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import pytest

from pricing import book_validation
from pricing.book import formats
from pricing.errors import BadFile
from pricing.limits import Limits
from worker.records import task_files


def build_workbook(**rows_by_title):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in rows_by_title.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


def save(workbook):
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def read_tasks(content, **options):
    return list(task_files.read_records(io.BytesIO(content), "t", Limits(), **options))


def test_a_price_book_is_read_from_a_workbook_as_a_person_sees_it():
    rows = [
        ["Prices 2027"],
        ["Model", "Size", "Method", "Price", "Discount"],
        ["a/b", 512, "cpr", 0.1 + 0.2, 0.1],
        [None, 1024, "cpr", 3e-07],
    ]
    workbook = build_workbook(Notes=[["Read me"]], Prices=rows)
    workbook["Prices"].merge_cells("A3:A4")
    workbook["Prices"]["E3"].number_format = "0%"

    parsed = formats.parse(io.BytesIO(save(workbook)), "p.xlsx")
    book, faults = book_validation.require_usable_book(parsed, "p", ())

    model = book.models["a/b"]
    assert [(row.inputs, row.price) for row in model.dynamicprice] == [
        ({"Size": "512"}, Decimal("0.3")),
        ({"Size": "1024"}, Decimal("3e-7")),
    ]
    assert model.discount == 10
    assert faults == []


def test_tasks_in_a_workbook_keep_their_row_numbers_dates_and_ids():
    created_at = datetime(2026, 11, 3, 9, 15, tzinfo=UTC)
    id_with_lost_digits = 1.2345678901234567e17
    rows = [["id", "createtime"], [7, created_at.replace(tzinfo=None)], [], [id_with_lost_digits, None]]

    arrival, rejected = read_tasks(save(build_workbook(Runs=rows)))

    assert arrival.item.id == "7"
    assert arrival.item.created_at == created_at
    assert "line 4" in rejected.place
    assert "shortened" in rejected.problem


@pytest.mark.parametrize(
    ("sheets", "problem"),
    [
        ({"A": [["id", "model"]], "B": [["id", "model"]]}, "sheets 'A' and 'B'"),
        ({"A": [["id", "elapsedseconds"], [1, "=2*3"]]}, "cell B2: the formula has no saved result"),
    ],
)
def test_a_workbook_is_refused_if_reading_it_would_lose_data(sheets, problem):
    content = save(build_workbook(**sheets))
    with pytest.raises(BadFile, match=problem):
        read_tasks(content)


def test_a_damaged_workbook_is_refused():
    with pytest.raises(BadFile, match="no workbook"):
        read_tasks(b"PK\x03\x04 not a workbook")


def test_gzip_that_is_cut_off_is_refused():
    packed = gzip.compress(b'{"id": 1}\n' * 1000)
    with pytest.raises(BadFile, match="damaged or cut off"):
        read_tasks(packed[:-9])


def test_gzip_of_several_members_is_unpacked_before_it_is_decoded():
    content = "id;model\n1;ä/b\n".encode("utf-16")
    packed = gzip.compress(content[:12]) + gzip.compress(content[12:])
    assert [arrival.item.model for arrival in read_tasks(packed)] == ["ä/b"]


def test_gzip_that_unpacks_to_more_than_the_limit_is_refused():
    with pytest.raises(BadFile, match="more than 1,000 bytes"):
        read_tasks(gzip.compress(b" " * 10**6), unpacked_bytes_max=1000)
