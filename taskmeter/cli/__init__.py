"""The `taskmeter` command. Each command imports what it needs when it runs, which keeps `--help` quick."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import Refused, TaskmeterError
from taskmeter.cli import (
    accounts,
    billing,
    common,
    corrections,
    fixtures,
    invoices,
    keys,
    mappings,
    operate,
    prices,
    reports,
    review,
    stripe,
    tasks,
)

app = typer.Typer(
    help="Measures what finished AI tasks really used, rates it against a price book and charges each task once.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Billing": [billing.bill, billing.enqueue, billing.show, tasks.tasks, billing.measure, fixtures.check],
    "Prices": [prices.quote, corrections.simulate, prices.reconcile],
    "Money": [
        corrections.refund,
        corrections.rerate,
        corrections.amend,
        reports.usage,
        invoices.invoice,
        reports.audit,
    ],
    "Running": [operate.work, operate.serve, operate.status, operate.doctor],
}
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)
app.add_typer(review.app, name="review", rich_help_panel="Billing")
app.add_typer(mappings.app, name="mappings", rich_help_panel="Billing")
app.add_typer(prices.app, name="prices", rich_help_panel="Prices")
app.add_typer(accounts.app, name="account", rich_help_panel="Money")
app.add_typer(keys.app, name="key", rich_help_panel="Money")
app.add_typer(stripe.app, name="stripe", rich_help_panel="Money")


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"taskmeter {version('taskmeter')}")
        raise typer.Exit


@app.callback()
def _settings(
    home: Annotated[Path | None, typer.Option(help="Folder of the embedded database and queue.")] = None,
    config: Annotated[Path | None, typer.Option(help="TOML file of settings; by default ./taskmeter.toml.")] = None,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any setting, such as engine=ffprobe.")
    ] = None,
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    from taskmeter.rendering import formatting

    flags = {name.replace("-", "_"): value for name, value in formatting.parse_pairs(setting).items()}
    common.configure(flags | ({"home": home} if home else {}), config)


def _settings_first(arguments: list[str]) -> list[str]:
    """So that they may also stand after the command."""
    first, others, rest = list[str](), list[str](), iter(arguments)
    for each in rest:
        if each == "--":
            others += [each, *rest]
        elif each.partition("=")[0] in ("--home", "--config", "--set"):
            value = [] if "=" in each else list(islice(rest, 1))
            (first if value or "=" in each else others).extend([each, *value])
        else:
            others.append(each)
    return first + others


def main() -> None:
    # Most of a short command's time goes to importing libraries. Collecting among those objects, as they are made and
    # again at exit, frees nothing.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(_settings_first(sys.argv[1:]), prog_name="taskmeter")
        finally:
            common.close()
            sys.stdout.flush()
    except TaskmeterError as error:
        common.print_error(f"taskmeter: {error}")
        sys.exit(1 if isinstance(error, Refused) else 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        common.print_error(": ".join(map(str, filter(None, ["taskmeter", error.filename, error.strerror or error]))))
        sys.exit(2)
