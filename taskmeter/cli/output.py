"""Tables and lines for people, and JSON for programs. Users' text is never taken for markup."""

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
    return Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH, markup=False, highlight=False, emoji=False)


def print_json(value: object) -> None:
    if isinstance(value, Result):
        value = value.to_json()
    sys.stdout.write(exact_json.dumps(value) + "\n")


def print_json_lines(values: Iterable[object]) -> None:
    for value in values:
        print_json(value)


def write(blocks: Iterable[bytes]) -> None:
    sys.stdout.buffer.writelines(blocks)


def print_line(text: object = "", style: str = "") -> None:
    console().print(Text(escape_unprintable(text), style), soft_wrap=True)


def styled(text: object, style: str) -> Text:
    return Text(escape_unprintable(text), style)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], footer: Sequence[object] = ()) -> None:
    """A heading that ends in > makes a column of figures."""
    shown = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, show_footer=bool(footer), footer_style="bold")
    for index, column in enumerate(columns):
        figures = column.endswith(">")
        foot = _cell(footer[index]) if footer else ""
        shown.add_column(
            column.rstrip(">"), foot, justify="right" if figures else "left", no_wrap=figures, overflow="fold"
        )
    for row in rows:
        shown.add_row(*map(_cell, row))
    _print(shown)


def print_fields(pairs: Iterable[tuple[str, object]]) -> None:
    """Those with no value are left out."""
    shown = Table.grid(padding=(0, 2))
    shown.add_column(style="dim", no_wrap=True)
    shown.add_column(overflow="fold")
    for name, value in pairs:
        if value not in (None, ""):
            shown.add_row(name, _cell(value))
    _print(shown)


def _print(shown: Table) -> None:
    with console().capture() as captured:
        console().print(shown)
    sys.stdout.writelines(f"{line.rstrip()}\n" for line in captured.get().splitlines())


def _cell(value: object) -> Text:
    return value if isinstance(value, Text) else Text("" if value is None else escape_unprintable(value))


def format_amount(value: Decimal | str | None, currency: str | None) -> str:
    return "" if value is None else money.display(value, currency)
