"""What every command shares: its settings, its common options and its input files."""

import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pricing.errors import BadFile

if TYPE_CHECKING:
    from pricing.book.prepared import PriceBook
    from pricing.record.arrival import Arrival, Rejected
    from worker.records.mappings.mapping import Mapping
    from worker.runtime import Runtime

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Encoding = Annotated[str | None, typer.Option(help="Code page of files that are not Unicode, such as cp1252.")]
TaskFiles = Annotated[list[Path], typer.Argument(metavar="TASKS...", help="Task files; - is standard input.")]
Prices = Annotated[Path | None, typer.Option("--prices", help="Use this price book, not the loaded versions.")]
MappingName = Annotated[
    str | None, typer.Option("--mapping", metavar="NAME|FILE", help="Read another platform's records through this.")
]
With = Annotated[
    list[str] | None, typer.Option("--with", metavar="NAME=VALUE", help="What the records lack, such as account=acme.")
]
Workers = Annotated[int, typer.Option(min=1, max=256, help="Worker processes.")]
Since = Annotated[str | None, typer.Option("--since", "--from", help="From this date or time.")]
Until = Annotated[str | None, typer.Option("--until", "--to", help="Up to this time, or through this day.")]
Model = Annotated[str | None, typer.Option(help="Only this model's tasks.")]
Account = Annotated[str | None, typer.Option(help="Only this account's tasks.")]
TaskIds = Annotated[list[str] | None, typer.Argument(metavar="[ID]...")]
Month = Annotated[str | None, typer.Option(help="One month, such as 2026-11.")]

_WARNINGS_SHOWN = 10
_flags: dict[str, Any] = {}
_config: Path | None = None
_opened: list["Runtime"] = []


def configure(flags: dict[str, Any], config: Path | None) -> None:
    global _flags, _config
    _flags, _config = flags, config


def open_runtime(
    *, service: bool = False, any_file: bool = False, own_tasks: bool = False, stores: bool = False, **overrides: Any
) -> "Runtime":
    """A command that is no long-running `service` prints its own results, so it logs only errors, as text.

    `any_file` is for files that are named on the command line: whoever does that may read them anyway.
    `own_tasks` gives it a private queue, so that its workers bill nothing else with this shell's settings.
    Only a service, and a command that `stores` something new, makes a store where there is none.
    """
    from worker import logs, settings
    from worker.runtime import Runtime

    loaded = settings.load(_flags | {name: value for name, value in overrides.items() if value is not None}, _config)
    if any_file:
        loaded = loaded.model_copy(update={"media_roots": [*loaded.media_roots, Path("/")]})
    if not service:
        quiet = {"log_level": "error", "log_format": "text"}
        loaded = loaded.model_copy(update={name: quiet[name] for name in quiet.keys() - loaded.model_fields_set})
    logs.configure_logging(loaded)
    _opened.append(
        Runtime(loaded, f"billing-{secrets.token_hex(8)}" if own_tasks else None, makes_store=service or stores)
    )
    return _opened[-1]


def close() -> None:
    while _opened:
        _opened.pop().close()


def escape_unprintable(text: object) -> str:
    """Users' text, with nothing left in it that a terminal would obey."""
    shown = str(text)
    return (
        shown if shown.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in shown)
    )


def print_error(message: object) -> None:
    print(escape_unprintable(message), file=sys.stderr)


def read_book_option(path: Path | None, encoding: str | None) -> "PriceBook | None":
    if path is None:
        return None
    from worker import book_loader

    loaded, faults = book_loader.read(path, encoding)
    for fault in faults[:_WARNINGS_SHOWN]:
        print_error(f"warning: {path}: {fault}")
    if len(faults) > _WARNINGS_SHOWN:
        print_error(
            f"warning: {path} has {len(faults) - _WARNINGS_SHOWN} more; `taskmeter prices check` lists them all"
        )
    return loaded


def read_mapping_option(runtime: "Runtime", name: str | None, given: list[str] | None) -> "Mapping | None":
    from taskmeter.rendering import formatting

    return runtime.mapping(name, formatting.parse_pairs(given))


def open_task_files(
    runtime: "Runtime", paths: list[Path], encoding: str | None, mapping_name: str | None, given: list[str] | None
) -> list[tuple[Iterator["Arrival | Rejected"], Path | None]]:
    """The records of each file, and its folder. A file that is unusable stops the command before any is read."""
    from pricing.common import text_files
    from worker.records import task_files

    chosen = read_mapping_option(runtime, mapping_name, given)

    def records(path: Path) -> Iterator["Arrival | Rejected"]:
        if str(path) == "-":
            yield from task_files.read_records(sys.stdin.buffer, "standard input", runtime.settings, encoding, chosen)
            return
        with text_files.open_binary(path) as raw:
            try:
                yield from task_files.read_records(raw, str(path), runtime.settings, encoding, chosen)
            except OSError as error:
                raise BadFile(f"{path}: {error.strerror}") from None

    def is_stream(path: Path) -> bool:
        return str(path) == "-" or str(path).startswith(("/dev/std", "/dev/fd/")) or path.is_fifo()

    for path in paths:
        if not is_stream(path):
            with text_files.open_binary(path) as raw:
                task_files.read_records(raw, str(path), runtime.settings, encoding, chosen)
    return [(records(path), None if is_stream(path) else path.parent.resolve()) for path in paths]


def parse_clearable(text: str) -> str | None:
    """The word none, or nothing, clears a setting."""
    return None if text.strip().lower() in ("", "none") else text.strip()
