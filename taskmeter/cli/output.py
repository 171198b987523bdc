"""Prints to standard output: lines and tables for people, and JSON for programs.

Users' text is never interpreted as markup, and its control characters are escaped.
"""

import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pricing import money
from pricing.common import exact_json
from pricing.common.results import Result
from taskmeter.cli.common import escape_unprintable
from taskmeter.rendering.formatting import format_count as format_count
from taskmeter.rendering.formatting import format_signed as format_signed

STATE_STYLES = {"review": "yellow", "free": "dim", "waiting": "cyan", "pending": "cyan"}

_PIPED_WIDTH = 160


@cache
def console() -> Console:
    width = None if sys.stdout.isatty() else _PIPED_WIDTH
    return Console(width=width, markup=False, highlight=False, emoji=False)


def print_json(value: object) -> None:
    """Print a result, or any JSON value, on one line."""
    if isinstance(value, Result):
        value = value.to_json()
    sys.stdout.write(exact_json.dumps(value) + "\n")


def print_json_lines(values: Iterable[object]) -> None:
    for value in values:
        print_json(value)


def write_bytes(blocks: Iterable[bytes]) -> None:
    """Write bytes to standard output as they are."""
    sys.stdout.buffer.writelines(blocks)


def print_line(text: object = "", style: str = "") -> None:
    console().print(styled(text, style), soft_wrap=True)


def styled(text: object, style: str) -> Text:
    """Return text in a Rich style, such as "bold" or "yellow", for a cell of a table."""
    return Text(escape_unprintable(text), style)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], footer: Sequence[object] = ()) -> None:
    """Print a table. A heading that ends in ">" makes a column of numbers, which is right-aligned and never wrapped."""
    table = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, show_footer=bool(footer), footer_style="bold")
    for index, heading in enumerate(columns):
        is_numeric = heading.endswith(">")
        table.add_column(
            header=heading.rstrip(">"),
            footer=_to_cell(footer[index]) if footer else "",
            justify="right" if is_numeric else "left",
            no_wrap=is_numeric,
            overflow="fold",
        )
    for row in rows:
        table.add_row(*map(_to_cell, row))
    _print_without_trailing_spaces(table)


def print_fields(pairs: Iterable[tuple[str, object]]) -> None:
    """Print names and their values in two columns. Names with no value are left out."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in pairs:
        if value not in (None, ""):
            table.add_row(name, _to_cell(value))
    _print_without_trailing_spaces(table)


def _print_without_trailing_spaces(table: Table) -> None:
    with console().capture() as capture:
        console().print(table)
    sys.stdout.writelines(f"{line.rstrip()}\n" for line in capture.get().splitlines())


def _to_cell(value: object) -> Text:
    if isinstance(value, Text):
        return value
    return Text("" if value is None else escape_unprintable(value))


def format_amount(value: Decimal | str | None, currency: str | None) -> str:
    return "" if value is None else money.display(value, currency)
