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
    from taskmeter import service
    from taskmeter.cli import output
    from taskmeter.rendering import words
    from taskmeter.service import price_changes

    runtime, book = common.runtime(stores=True), common.book(path, encoding)
    assert book
    result = price_changes.load_prices(
        runtime, book, path.name, service.typed_time(runtime, starts), merge=merge, onward=onward
    )
    if as_json:
        output.emit(result)
    elif not result["loaded"]:
        output.say(f"Version {result['version']} is in force already, so nothing was loaded.")
    else:
        models = output.counted(result["models"], "model")
        output.say(f"Loaded version {result['version']} with {models}, in force {words.span(result)}.")
        for change, style in (("added", ""), ("changed", ""), ("dropped", "yellow")) if result["number"] > 1 else ():
            if names := result[change]:
                output.say(f"{change.title()} {output.counted(len(names), 'model')}: {words.listed(names)}.", style)
        if result["dropped"]:
            remedy = "load the earlier book again, and then this file with --merge"
            output.say(f"The tasks of dropped models will go to review. To keep them, {remedy}.", "yellow")
        if result["affectedTasks"]:
            tasks = output.counted(result["affectedTasks"], "billed task")
            output.say(
                f"It would affect {tasks}. Nothing is corrected yet; `taskmeter rerate` shows what would change.",
                "yellow",
            )
    if result["overtaken"] and not as_json:
        output.say("Versions with a later date stay in force. --onward puts this book in their place too.", "yellow")


@app.command()
def check(path: BookFile, as_json: AsJson = False, encoding: Encoding = None) -> None:
    """List every fault of a book: unknown fields and meters, negative prices, shadowed rows, gaps in a grid."""
    from measurers.registry import installed
    from pricing import bookcheck
    from pricing.book import formats
    from taskmeter.cli import output

    book, faults = bookcheck.check(formats.read(path, encoding), installed().meters)
    for fault in faults:
        if as_json:
            output.emit(fault.to_json())
        else:
            output.say(f"{fault.to_json()['level']}: {fault}", "red" if fault.fatal else "yellow")
    if not as_json:
        found = (
            output.counted(len(faults), "fault")
            if faults
            else f"{output.counted(len(book.models), 'model')}, no faults"
        )
        output.say(f"{path}: {found}." + " It cannot be loaded as it is." * any(fault.fatal for fault in faults))
    raise typer.Exit(1 if faults else 0)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the price versions."""
    from taskmeter.cli import output
    from taskmeter.rendering import words
    from taskmeter.service import price_changes

    versions = price_changes.price_versions(common.runtime())
    if as_json:
        output.emit_all(versions)
    elif not versions:
        output.say("No price book is loaded. Load one with `taskmeter prices load FILE`.")
    else:
        output.table(
            ["#>", "Version", "When", "Models>", "Currency", "Source", ""],
            [
                [
                    each["number"],
                    each["version"],
                    words.span(each),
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
    from taskmeter.service import price_changes

    path = Path(name) if name and (Path(name).is_file() or not name.isalnum()) else None
    return common.book(path, encoding) or price_changes.stored_book(runtime, name or "current")


@app.command()
def show(
    source: Annotated[str | None, typer.Argument(metavar="[VERSION]", help="A version, its number or a file.")] = None,
    model: Annotated[str | None, typer.Option(help="Only this model.")] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show the prices in force, or those of a version or a file. --json gives the native form."""
    from pricing.wording import bookview
    from taskmeter.cli import output

    book = _named(common.runtime(), source, encoding)
    name = model and book.aliases.resolve(model.casefold())
    if model and not name:
        raise NotFound(f"version {book.version} has no model {brief(model)}")
    models = {name: book.models[name]} if name else book.models
    if as_json:
        chosen = book.document.model_copy(update={"models": models}) if model else book.document
        output.emit(chosen.model_dump(by_alias=True, exclude_unset=True))
        return
    output.facts([("version", book.version), *bookview.book_facts(book)])
    output.say()
    output.table(
        ["Model", "For", "Price"],
        [
            [name * (not index), *fact]
            for name, each in models.items()
            for index, fact in enumerate(bookview.model_facts(each, book))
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

    from pricing.wording import bookview
    from taskmeter.cli import output

    runtime = common.runtime()
    old, new = (_named(runtime, name, encoding) for name in ((first, second) if second else (None, first)))
    changes = bookview.changes(old, new)
    if as_json:
        output.emit_all(map(asdict, changes))
    elif not changes:
        output.say("The prices are the same.")
    else:
        rows = [(each.model or "the book", each.what, each.old or "none", each.new or "none") for each in changes]
        output.table(["Model", "For", f"Old ({old.version})", f"New ({new.version})"], rows)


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
    from pricing.text import jsontext

    book, remarks = importers.convert(source.value, path, money.number(markup.strip().removesuffix("%")), model or [])
    print(jsontext.readable(book, indent=1))
    for remark, names in remarks.items():
        common.complain(f"{remark}: {', '.join(names)}")
    common.complain(f"Imported {len(book['models']):,} model{'s' * (len(book['models']) != 1)}.")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a price book, for editors."""
    from pricing.book.schema import json_schema
    from pricing.text import jsontext

    print(jsontext.readable(json_schema(), indent=2))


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
    from taskmeter.rendering import words
    from worker.whatif import quote as quoting

    amount = None if budget is None else money.amount(budget)
    request = quoting.Request(model, words.pairs(parameters), provider, account, key, group, amount)
    answer = quoting.quote(common.runtime(any_file=True), request, common.book(prices, encoding), Path.cwd())
    if as_json:
        output.emit(answer)
        return
    billing = Billing.from_json(answer["billing"])
    receipt.steps(billing)
    for warning in billing.warnings:
        output.say(f"Warning: {warning}.", "yellow")
    about = "about " * answer["estimated"]
    output.say(
        f"A run of {answer['model']} costs {about}{output.amount(answer['totalcost'], billing.currency)}.", "bold"
    )
    if amount is not None:
        output.say(words.budget(answer, billing.currency))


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
    from pricing.records.taskfile import Rejected
    from taskmeter.cli import output
    from worker.whatif import reconcile as reconciliation

    runtime, book = common.runtime(), common.book(prices, encoding)
    rows, net = [], defaultdict[str, Decimal](Decimal)
    matching = differing = rejected = 0
    for records, folder in common.task_files(runtime, paths, encoding, mapping, given):
        for row in reconciliation.reconcile(runtime, records, folder, book):
            if isinstance(row, Rejected):
                rejected += 1
                common.complain(f"rejected: {row}")
                continue
            matching, differing, currency = matching + row["matches"], differing + (not row["matches"]), row["currency"]
            if as_json:
                output.emit(row)
            elif not row["matches"]:
                net[currency] = money.add(net[currency], Decimal(row["difference"] or 0))
                figures = [output.amount(row[side], currency) or "none" for side in ("theirs", "ours")]
                rows += [[row["id"], *figures, output.signed(row["difference"], currency), row["explanation"]]] * (
                    differing <= _SHOWN_MAX
                )
    if not as_json:
        if rows:
            total = ", ".join(output.signed(value, currency) for currency, value in net.items())
            output.table(["Task", "Theirs>", "Ours>", "Difference>", "Why"], rows, ["Total", "", "", total, ""])
            output.say()
        output.say(
            f"{matching:,} the same, {differing:,} different." + " --json gives them all." * (differing > len(rows))
        )
    raise typer.Exit(1 if differing or rejected else 0)
