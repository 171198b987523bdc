"""prices load, import, check, list, show, diff and schema; quote and reconcile."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import NotFound, brief
from taskmeter.cli import common
from taskmeter.cli.common import AsJson, Encoding, MappingName, Prices, TaskFiles, With

if TYPE_CHECKING:
    from pricing.book.prepared import PriceBook
    from worker.runtime import Runtime

app = typer.Typer(help="Load, check and compare price books.", no_args_is_help=True)

BookFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="JSON, YAML, TOML, CSV, .xlsx or a Wiro Tool/List reply.")
]
Parameters = Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", help="The run's inputs.")]

_SHOWN_MAX = 100


@app.command()
def load(
    path: BookFile,
    starts: Annotated[str | None, typer.Option("--from", help="In force from this date; by default from now.")] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Keep the models that the file does not name.")] = False,
    onward: Annotated[
        bool, typer.Option("--onward", help="With --from, also replace the versions in force since.")
    ] = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Add a price version. Charges that were made already change only by `rerate`."""
    from taskmeter.cli import output
    from taskmeter.rendering import formatting
    from taskmeter.services import periods
    from taskmeter.services import prices as price_service

    runtime, book = common.open_runtime(stores=True), common.read_book_option(path, encoding)
    assert book
    result = price_service.load_prices(
        runtime, book, path.name, periods.typed_time(runtime, starts), merge=merge, onward=onward
    )
    if as_json:
        output.print_json(result)
    elif not result["loaded"]:
        output.print_line(f"Version {result['version']} is in force already, so nothing was loaded.")
    else:
        models = output.format_count(result["models"], "model")
        output.print_line(
            f"Loaded version {result['version']} with {models}, in force {formatting.describe_version_span(result)}."
        )
        for change, style in (("added", ""), ("changed", ""), ("dropped", "yellow")) if result["number"] > 1 else ():
            if names := result[change]:
                output.print_line(
                    f"{change.title()} {output.format_count(len(names), 'model')}: {formatting.format_list(names)}.",
                    style,
                )
        if result["dropped"]:
            remedy = "load the earlier book again, and then this file with --merge"
            output.print_line(f"The tasks of dropped models will go to review. To keep them, {remedy}.", "yellow")
        if result["affectedTasks"]:
            tasks = output.format_count(result["affectedTasks"], "billed task")
            output.print_line(
                f"It would affect {tasks}. Nothing is corrected yet; `taskmeter rerate` shows what would change.",
                "yellow",
            )
    if result["overtaken"] and not as_json:
        output.print_line(
            "Versions with a later date stay in force. --onward puts this book in their place too.", "yellow"
        )


@app.command()
def check(path: BookFile, as_json: AsJson = False, encoding: Encoding = None) -> None:
    """List every fault of a book: unknown fields and meters, negative prices, shadowed rows, gaps in a grid."""
    from measurers.registry import get_registry
    from pricing import book_validation
    from pricing.book import formats
    from taskmeter.cli import output

    book, faults = book_validation.validate_book(formats.read(path, encoding), get_registry().meters)
    for fault in faults:
        if as_json:
            output.print_json(fault.to_json())
        else:
            output.print_line(f"{fault.to_json()['level']}: {fault}", "red" if fault.fatal else "yellow")
    if not as_json:
        found = (
            output.format_count(len(faults), "fault")
            if faults
            else f"{output.format_count(len(book.models), 'model')}, no faults"
        )
        output.print_line(f"{path}: {found}." + " It cannot be loaded as it is." * any(fault.fatal for fault in faults))
    raise typer.Exit(1 if faults else 0)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the price versions."""
    from taskmeter.cli import output
    from taskmeter.rendering import formatting
    from taskmeter.services import prices as price_service

    versions = price_service.price_versions(common.open_runtime())
    if as_json:
        output.print_json_lines(versions)
    elif not versions:
        output.print_line("No price book is loaded. Load one with `taskmeter prices load FILE`.")
    else:
        output.print_table(
            ["#>", "Version", "When", "Models>", "Currency", "Source", ""],
            [
                [
                    each["number"],
                    each["version"],
                    formatting.describe_version_span(each),
                    each["models"],
                    each["currency"],
                    each["source"],
                    "in force" * each["inForce"],
                ]
                for each in versions
            ],
        )


def _named(runtime: "Runtime", name: str | None, encoding: str | None) -> "PriceBook":
    """A file, a version or its number; else the version in force."""
    from taskmeter.services import prices as price_service

    path = Path(name) if name and (Path(name).is_file() or not name.isalnum()) else None
    return common.read_book_option(path, encoding) or price_service.stored_book(runtime, name or "current")


@app.command()
def show(
    source: Annotated[str | None, typer.Argument(metavar="[VERSION]", help="A version, its number or a file.")] = None,
    model: Annotated[str | None, typer.Option(help="Only this model.")] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show the prices in force, or those of a version or a file. --json gives the native form."""
    from taskmeter.cli import output
    from taskmeter.explain import price_descriptions

    book = _named(common.open_runtime(), source, encoding)
    name = model and book.aliases.resolve(model.casefold())
    if model and not name:
        raise NotFound(f"version {book.version} has no model {brief(model)}")
    models = {name: book.models[name]} if name else book.models
    if as_json:
        chosen = book.document.model_copy(update={"models": models}) if model else book.document
        output.print_json(chosen.model_dump(by_alias=True, exclude_unset=True))
        return
    output.print_fields([("version", book.version), *price_descriptions.describe_book(book)])
    output.print_line()
    output.print_table(
        ["Model", "For", "Price"],
        [
            [name * (not index), *fact]
            for name, each in models.items()
            for index, fact in enumerate(price_descriptions.describe_model(each, book))
        ],
    )


@app.command()
def diff(
    first: Annotated[str, typer.Argument(metavar="OLD", help="A version, its number or a file.")],
    second: Annotated[
        str | None, typer.Argument(metavar="[NEW]", help="Without it, OLD is taken as the new book.")
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show what differs between two books, or between the prices in force and one book."""
    from dataclasses import asdict

    from taskmeter.cli import output
    from taskmeter.explain import price_descriptions

    runtime = common.open_runtime()
    old, new = (_named(runtime, name, encoding) for name in ((first, second) if second else (None, first)))
    changes = price_descriptions.diff_books(old, new)
    if as_json:
        output.print_json_lines(map(asdict, changes))
    elif not changes:
        output.print_line("The prices are the same.")
    else:
        rows = [(each.model or "the book", each.what, each.old or "none", each.new or "none") for each in changes]
        output.print_table(["Model", "For", f"Old ({old.version})", f"New ({new.version})"], rows)


class PriceList(StrEnum):
    litellm = "litellm"
    openrouter = "openrouter"


@app.command("import")
def import_(
    source: PriceList,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="LiteLLM's price map, or OpenRouter's list of models.")],
    markup: Annotated[str, typer.Option(metavar="PERCENT", help="Add this to every price.")] = "0",
    model: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Only these models, such as 'gpt-*'.")
    ] = None,
) -> None:
    """Print a price book made from a published list. What it cannot express is listed on standard error."""
    from pricing import importers, money
    from pricing.common import exact_json

    book, remarks = importers.convert(source.value, path, money.number(markup.strip().removesuffix("%")), model or [])
    print(exact_json.dumps_readable(book, indent=1))
    for remark, names in remarks.items():
        common.print_error(f"{remark}: {', '.join(names)}")
    common.print_error(f"Imported {len(book['models']):,} model{'s' * (len(book['models']) != 1)}.")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a price book, for editors."""
    from pricing.book.schema import json_schema
    from pricing.common import exact_json

    print(exact_json.dumps_readable(json_schema(), indent=2))


def quote(
    model: str,
    parameters: Parameters = None,
    budget: Annotated[str | None, typer.Option(help="Say how many such runs this amount buys.")] = None,
    prices: Prices = None,
    provider: Annotated[str | None, typer.Option(help="Who runs the model.")] = None,
    account: Annotated[str | None, typer.Option(help="Apply this account's group and discounts.")] = None,
    key: Annotated[str | None, typer.Option(help="Apply this key's group.")] = None,
    group: Annotated[str | None, typer.Option(help="Apply this group's billing rate.")] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Price a run beforehand. Input files are measured."""
    from pricing import money
    from pricing.billing import Billing
    from taskmeter.cli import output, receipt
    from taskmeter.rendering import formatting
    from taskmeter.services.preview import quote as quoting

    amount = None if budget is None else money.amount(budget)
    request = quoting.QuoteRequest(model, formatting.parse_pairs(parameters), provider, account, key, group, amount)
    answer = quoting.quote(
        common.open_runtime(any_file=True), request, common.read_book_option(prices, encoding), Path.cwd()
    )
    if as_json:
        output.print_json(answer)
        return
    billing = Billing.from_json(answer["billing"])
    receipt.steps(billing)
    for warning in billing.warnings:
        output.print_line(f"Warning: {warning}.", "yellow")
    about = "about " * answer["estimated"]
    output.print_line(
        f"A run of {answer['model']} costs {about}{output.format_amount(answer['totalcost'], billing.currency)}.",
        "bold",
    )
    if amount is not None:
        output.print_line(formatting.describe_budget(answer, billing.currency))


def reconcile(
    paths: TaskFiles,
    prices: Prices = None,
    mapping: MappingName = None,
    given: With = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Compare the totalcost that another system wrote with ours, and explain each difference. No money moves."""
    from collections import defaultdict
    from decimal import Decimal

    from pricing import money
    from pricing.record.arrival import Rejected
    from taskmeter.cli import output
    from taskmeter.services.preview import reconcile as reconciliation

    runtime, book = common.open_runtime(), common.read_book_option(prices, encoding)
    rows, net = [], defaultdict[str, Decimal](Decimal)
    matching = differing = rejected = 0
    for records, folder in common.open_task_files(runtime, paths, encoding, mapping, given):
        for row in reconciliation.reconcile(runtime, records, folder, book):
            if isinstance(row, Rejected):
                rejected += 1
                common.print_error(f"rejected: {row}")
                continue
            matching, differing, currency = matching + row["matches"], differing + (not row["matches"]), row["currency"]
            if as_json:
                output.print_json(row)
            elif not row["matches"]:
                net[currency] = money.add(net[currency], Decimal(row["difference"] or 0))
                figures = [output.format_amount(row[side], currency) or "none" for side in ("theirs", "ours")]
                rows += [
                    [row["id"], *figures, output.format_signed(row["difference"], currency), row["explanation"]]
                ] * (differing <= _SHOWN_MAX)
    if not as_json:
        if rows:
            total = ", ".join(output.format_signed(value, currency) for currency, value in net.items())
            output.print_table(["Task", "Theirs>", "Ours>", "Difference>", "Why"], rows, ["Total", "", "", total, ""])
            output.print_line()
        output.print_line(
            f"{matching:,} the same, {differing:,} different." + " --json gives them all." * (differing > len(rows))
        )
    raise typer.Exit(1 if differing or rejected else 0)
