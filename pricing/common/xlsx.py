"""Converts the sheets of an .xlsx workbook to CSV, with each cell as a person sees it."""

import csv
import io
import warnings
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, BinaryIO

import openpyxl

from pricing.errors import BadFile, brief

_SIGNIFICANT_DIGITS = 15
"""How many digits of a number a spreadsheet keeps. Any further ones are floating-point noise."""

# Values of openpyxl's `data_type`. A cell with no value at all counts as a number.
_FORMULA = "f"
_NUMBER = "n"

_Grid = dict[int, dict[int, str]]
"""The text of the cells that have a value, by row and then by column. Both are counted from 1."""


def read_sheets(raw: BinaryIO, name: str, unpacked_bytes_max: float) -> dict[str, str]:
    """Return the CSV text of each visible sheet, by its title."""
    content = io.BytesIO(raw.read())
    try:
        unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        if unpacked_bytes > unpacked_bytes_max:
            raise BadFile(f"{name} unpacks to more than {unpacked_bytes_max:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions that it ignores.
            # openpyxl loads either the saved results of formulas or the formulas themselves, so load twice.
            values = openpyxl.load_workbook(content, data_only=True)
            formulas = openpyxl.load_workbook(content, data_only=False)
    except BadFile:
        raise
    except Exception:  # A damaged file can raise any error of the zip and XML libraries.
        raise BadFile(f"{name} is a zip archive, but no workbook that can be read; save it as .xlsx or CSV") from None

    sheets = {}
    for sheet in values.worksheets:
        if sheet.sheet_state == "visible":
            grid = _read_cells(sheet, formulas[sheet.title], name)
            _fill_merged_cells(grid, sheet)
            sheets[sheet.title] = _format_csv(grid)
    return sheets


def _read_cells(sheet: Any, formula_sheet: Any, workbook_name: str) -> _Grid:
    grid: _Grid = {}
    # The public `iter_rows` would create a cell for every blank, up to the last one that has a style.
    for (row, column), cell in sheet._cells.items():
        if cell.value is not None:
            grid.setdefault(row, {})[column] = _format_cell(cell)
        elif formula_sheet.cell(row, column).data_type == _FORMULA and cell.data_type == _NUMBER:
            place = f"{workbook_name}, sheet {brief(sheet.title)}, cell {cell.coordinate}"
            raise BadFile(f"{place}: the formula has no saved result; open the workbook and save it again")
    return grid


def _fill_merged_cells(grid: _Grid, sheet: Any) -> None:
    """Copy the text of a cell that spans several rows into each of those rows that is not blank."""
    for area in sheet.merged_cells.ranges:
        text = grid.get(area.min_row, {}).get(area.min_col)
        if text is None:
            continue
        for row in grid.keys() & range(area.min_row, area.max_row + 1):
            grid[row][area.min_col] = text


def _format_csv(grid: _Grid) -> str:
    """Format the cells as CSV. Blank rows are kept, so that error messages name the sheet's own row numbers."""
    last_row = max(grid, default=0)
    last_column = max((max(cells) for cells in grid.values()), default=0)
    output = io.StringIO()
    writer = csv.writer(output)
    for row in range(1, last_row + 1):
        if row in grid:
            writer.writerow([grid[row].get(column, "") for column in range(1, last_column + 1)])
        else:
            writer.writerow([])
    return output.getvalue()


def _format_cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, date | time):
        return value.isoformat()
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 10**_SIGNIFICANT_DIGITS:
        # The spreadsheet has rounded off the last digits. Scientific notation lets the parsers of ids and times detect
        # that.
        return f"{value:E}"
    number = Decimal(f"{value:.{_SIGNIFICANT_DIGITS}g}")
    if cell.number_format.endswith("%"):
        return f"{number.scaleb(2):f}%"
    return f"{number:f}"
