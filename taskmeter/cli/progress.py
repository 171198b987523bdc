"""Shows the progress bar of long-running commands."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


@contextmanager
def progress_bar(as_json: bool) -> Iterator[Progress]:
    """Show a progress bar on standard error.

    The bar is hidden if standard error is not a terminal, or if JSON is being printed to the terminal.
    """
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not sys.stderr.isatty() or (as_json and sys.stdout.isatty())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=hidden, redirect_stdout=False) as bar:
        yield bar
