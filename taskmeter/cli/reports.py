"""usage and audit."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from taskmeter.cli import common
from taskmeter.cli.common import AsJson, Month, Since, Until

if TYPE_CHECKING:
    from ledger.reports.usage import Dimension, UsageFilter
    from worker.runtime import Runtime

_SUMS = {
    "requests": "Requests",
    "tokens": "Tokens",
    "requestsPerMinute": "Requests/min",
    "tokensPerMinute": "Tokens/min",
}
_SUMS_IF_ANY = {
    "inputTokens": "Input",
    "outputTokens": "Output",
    "cachedTokens": "Cached",
    "images": "Images",
    "seconds": "Seconds",
    "latencyMs": "Latency ms",
    "firstTokenMs": "First token ms",
}


class EntryType(StrEnum):
    consume = "consume"
    system = "system"


class UsageFormat(StrEnum):
    table = "table"
    csv = "csv"
    jsonl = "jsonl"


def usage(
    since: Since = None,
    until: Until = None,
    month: Month = None,
    account: Annotated[str | None, typer.Option(help="Only this account.")] = None,
    key: Annotated[str | None, typer.Option(help="Only this key.")] = None,
    group: Annotated[str | None, typer.Option(help="Only this billing-rate group.")] = None,
    model: Annotated[str | None, typer.Option(help="Only this model.")] = None,
    kind: Annotated[EntryType | None, typer.Option("--type", help="Tasks' entries, or top-ups and the like.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(help="Sum by account, key, group, model, type, minute, hour, day or month.")
    ] = None,
    form: Annotated[
        UsageFormat, typer.Option("--format", help="csv and jsonl export all that matches.")
    ] = UsageFormat.table,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="Entries on a page of the table.")] = 30,
    before: Annotated[int | None, typer.Option(min=0, max=2**62, help="Go on from this entry.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show, sum or export the usage log."""
    from ledger.reports import usage as log
    from taskmeter.cli import output
    from taskmeter.rendering import export
    from taskmeter.services import periods

    runtime, dimensions = common.open_runtime(), log.dimensions(by or [])
    wanted = log.UsageFilter(
        *periods.period(runtime, since, until, month), account, key, group, model, kind.value if kind else None
    )
    if as_json or form is not UsageFormat.table:
        with runtime.reports.snapshot() as connection:
            rows = log.totals(connection, wanted, dimensions) if dimensions else log.export(connection, wanted)
            columns = (*dimensions, *log.FIGURES) if dimensions else log.COLUMNS
            output.write(export.csv_text(columns, rows) if form is UsageFormat.csv else export.json_lines(rows))
    elif dimensions:
        _totals(runtime, wanted, dimensions)
    else:
        _page(runtime, wanted, limit, before)


def _totals(runtime: "Runtime", wanted: "UsageFilter", dimensions: "list[Dimension]") -> None:
    from ledger.reports import usage as log
    from pricing import money
    from taskmeter.cli import output

    with runtime.reports.snapshot() as connection:
        found = list(log.totals(connection, wanted, dimensions))
    sums = _SUMS | {
        name: title for name, title in _SUMS_IF_ANY.items() if any(row[name] not in (None, 0, "0") for row in found)
    }
    rows = [
        [
            *(row[name] or "(none)" for name in dimensions),
            output.format_amount(row["spend"], row["currency"]),
            *("" if row[name] is None else money.grouped(row[name]) for name in sums),
        ]
        for row in found
    ]
    output.print_table([*map(str.title, dimensions), "Spend>", *(f"{title}>" for title in sums.values())], rows)


def _page(runtime: "Runtime", wanted: "UsageFilter", limit: int, before: int | None) -> None:
    from ledger.reports import usage as log
    from pricing.common import timestamps
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    page = runtime.reports.read(log.page, wanted, limit + 1, before)
    if not page:
        output.print_line("No entry matches.")
        return
    output.print_table(
        [f"Time ({timestamps.current_zone()})", "Kind", "Account", "Key", "Model", "Task", "Tokens>", "Amount>"],
        [
            [
                formatting.format_clock(each["time"]),
                *(each[name] for name in ("kind", "account", "key", "model")),
                each["task"] or each["ref"] or each["note"],
                f"{each['tokens']:,}" if each["tokens"] else "",
                formatting.format_entry_amount(each),
            ]
            for each in page[:limit]
        ],
    )
    output.print_line()
    if len(page) > limit:
        output.print_line(f"For older entries, add --before {page[limit - 1]['entry']}.", "dim")
    totals = runtime.reports.read(log.quick_totals, wanted)
    if totals is None:
        output.print_line("For the sums of so many entries, add --by model, or any other --by.", "dim")
    for row in totals or ():
        output.print_line(formatting.describe_usage_total(row))


def audit(as_json: AsJson = False) -> None:
    """Recompute every balance, and rate every charge again from its evidence. Exit status 1 is a difference."""
    from dataclasses import asdict

    from ledger.audit import checks as auditor
    from taskmeter.cli import output

    runtime, differences = common.open_runtime(), 0
    with runtime.reports.snapshot() as connection:
        for difference in auditor.audit(connection, runtime.price_books.get):
            differences += 1
            if as_json:
                output.print_json(asdict(difference))
            else:
                output.print_line(f"{difference.subject}: {difference.problem}", "red")
        counts = auditor.counts(connection)
    if as_json:
        output.print_json(counts | {"differences": differences})
    else:
        checked = [
            output.format_count(counts["tasks"], "task"),
            output.format_count(counts["entries"], "entry", "entries"),
        ]
        found = output.format_count(differences, "difference") if differences else "no differences"
        output.print_line(
            f"Checked {', '.join(checked)} and {output.format_count(counts['accounts'], 'account')}: {found}."
        )
    raise typer.Exit(1 if differences else 0)
