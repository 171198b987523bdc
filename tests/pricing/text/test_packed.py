"""Workbooks and gzip, as price books and as tasks."""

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


def workbook(change=lambda sheet: None, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(sheet)
    made.save(out := io.BytesIO())
    return io.BytesIO(out.getvalue())


def tasks(raw, **options):
    return list(task_files.read_records(raw, "t", Limits(), **options))


def test_a_book_as_a_person_sees_it():
    def dress(sheet):
        sheet.merge_cells("A3:A4")
        sheet["E3"].number_format = "0%"

    rows = [
        ["Prices 2027"],
        ["Model", "Size", "Method", "Price", "Discount"],
        ["a/b", 512, "cpr", 0.1 + 0.2, 0.1],
        [None, 1024, "cpr", 3e-07],
    ]
    book, faults = book_validation.require_usable_book(
        formats.parse(workbook(dress, Notes=[["Read me"]], Prices=rows), "p.xlsx"), "p", ()
    )
    model = book.models["a/b"]
    assert [(row.inputs, row.price) for row in model.dynamicprice] == [
        ({"Size": "512"}, Decimal("0.3")),
        ({"Size": "1024"}, Decimal("3e-7")),
    ]
    assert (model.discount, faults) == (10, [])


def test_tasks_keep_their_rows_dates_and_ids():
    at = datetime(2026, 11, 3, 9, 15, tzinfo=UTC)
    good, rounded = tasks(
        workbook(Runs=[["id", "createtime"], [7, at.replace(tzinfo=None)], [], [1.2345678901234567e17, None]])
    )
    assert (good.item.id, good.item.created_at) == ("7", at)
    assert "line 4" in rounded.place and "shortened" in rounded.problem


@pytest.mark.parametrize(
    ("raw", "problem"),
    [
        (workbook(A=[["id", "model"]], B=[["id", "model"]]), "sheets 'A' and 'B'"),
        (workbook(A=[["id", "elapsedseconds"], [1, "=2*3"]]), "cell B2: the formula has no saved result"),
        (io.BytesIO(b"PK\x03\x04 not a workbook"), "no workbook"),
        (io.BytesIO(gzip.compress(b'{"id": 1}\n' * 1000)[:-9]), "damaged or cut off"),
    ],
)
def test_what_would_lose_data_is_refused(raw, problem):
    with pytest.raises(BadFile, match=problem):
        tasks(raw)


def test_gzip_of_any_form_and_within_a_bound():
    packed = gzip.compress("id;model\n1;ä/b\n".encode("utf-16")[:12]) + gzip.compress(
        "id;model\n1;ä/b\n".encode("utf-16")[12:]
    )
    assert [each.item.model for each in tasks(io.BytesIO(packed))] == ["ä/b"]
    with pytest.raises(BadFile, match="more than 1,000 bytes"):
        tasks(io.BytesIO(gzip.compress(b" " * 10**6)), unpacked_bytes_max=1000)


def test_columns_that_no_task_would_match_on_are_pointed_out():
    text = b"model,resolution,voice,unit,provider_cost,team,method,price\n"
    text += b"a/b,720p,x,clip,0.1,red,cpr,1\na/b,720p,y,clip,0.2,red,cpr,2\n"
    _, faults = book_validation.validate_book(formats.parse(io.BytesIO(text), "p.csv"), ())
    assert [each.place for each in faults if each.place.startswith("column")] == [
        "column 'unit'",
        "column 'provider_cost'",
        "column 'team'",
    ]
