"""The sheets of an .xlsx workbook as CSV, with each cell as a person sees it."""

import csv
import io
import warnings
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, BinaryIO

import openpyxl

from pricing.errors import BadFile, brief

_DIGITS = 15  # What a spreadsheet keeps of a number. The rest is the noise of its floats.


def sheets(raw: BinaryIO, name: str, unpacked_bytes_max: float) -> dict[str, str]:
    """Those that are not hidden, by title."""
    content = io.BytesIO(raw.read())
    try:
        if sum(each.file_size for each in zipfile.ZipFile(content).infolist()) > unpacked_bytes_max:
            raise BadFile(f"{name} unpacks to more than {unpacked_bytes_max:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            values, formulas = (openpyxl.load_workbook(content, data_only=each) for each in (True, False))
    except BadFile:
        raise
    except Exception:  # Damage surfaces as any error of the zip and XML libraries.
        raise BadFile(f"{name} is a zip archive, but no workbook that can be read; save it as .xlsx or CSV") from None
    shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: _as_csv(sheet, formulas[sheet.title], name) for sheet in shown}


def _as_csv(sheet: Any, formulas: Any, name: str) -> str:
    cells: dict[int, dict[int, str]] = {}
    # Not iter_rows, which would make a cell of every blank up to the last one that has a style.
    for (row, column), cell in sheet._cells.items():
        if cell.value is not None:
            cells.setdefault(row, {})[column] = _text(cell)
        elif formulas.cell(row, column).data_type == "f" and cell.data_type == "n":
            place = f"{name}, sheet {brief(sheet.title)}, cell {cell.coordinate}"
            raise BadFile(f"{place}: the formula has no saved result; open the workbook and save it again")
    for merged in sheet.merged_cells.ranges:  # A cell that spans several rows holds for each of them.
        if (text := cells.get(merged.min_row, {}).get(merged.min_col)) is not None:
            for row in cells.keys() & range(merged.min_row, merged.max_row + 1):
                cells[row][merged.min_col] = text
    width, out = max((max(row) for row in cells.values()), default=0), io.StringIO()
    csv.writer(out).writerows(
        [cells[row].get(column, "") for column in range(1, width + 1)] if row in cells else []
        for row in range(1, max(cells, default=0) + 1)
    )
    return out.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, date | time):
        return value.isoformat()
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 10**_DIGITS:  # Its last digits are lost, which this form lets the readers see.
        return f"{value:E}"
    number = Decimal(f"{value:.{_DIGITS}g}")
    return f"{number.scaleb(2):f}%" if cell.number_format.endswith("%") else f"{number:f}"
