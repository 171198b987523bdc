"""invoice."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue, Refused
from taskmeter.cli import common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from pricing.text.jsontext import Json
    from worker.runtime import Runtime

_HEAD = ("number", "account", "month", "status", "currency", "total", "creditApplied", "amountDue", "issuedAt", "dueAt")


class InvoiceFormat(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    html = "html"


def invoice(
    month: Annotated[str, typer.Option(help="Such as 2026-11.")],
    name: Annotated[str | None, typer.Argument(help="The account.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every account.")] = False,
    form: Annotated[InvoiceFormat, typer.Option("--format", help="html is for printing.")] = InvoiceFormat.table,
    draft: Annotated[bool, typer.Option("--draft", help="Only look; leave the month open.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Issue the invoice of a month that has ended, which closes that month for good, or show it again."""
    from ledger.accounts import summary
    from ledger.reports import invoices
    from taskmeter.cli import output
    from taskmeter.rendering import export, pages
    from taskmeter.service import month_end

    if every == (name is not None):
        raise BadValue("give either an account or --all")
    runtime = common.runtime()
    names = runtime.database.read(summary.names) if name is None else [name]
    if not draft and _may_issue(runtime, name, month, yes):
        for each in names:
            month_end.issue(runtime, each, month)
    found = (month_end.invoice(runtime, each, month) for each in names)
    if as_json or form is InvoiceFormat.json:
        output.emit_all(found)
    elif form is InvoiceFormat.html:
        output.write([pages.render("invoice.html", invoices=list(found), month=month)])
    elif form is InvoiceFormat.csv:
        output.write(
            export.csv_text(_HEAD, found) if every else export.csv_text(invoices.COLUMNS, next(found)["lines"])
        )
    elif every:
        _print_heads(list(found))
    else:
        _print(next(found))


def _may_issue(runtime: "Runtime", name: str | None, month: str, yes: bool) -> bool:
    """False where there is nothing to issue."""
    from ledger.accounts import summary
    from ledger.reports import invoices, issuing
    from pricing import times
    from taskmeter.rendering import words

    names = [each for each in runtime.database.read(summary.names, open_in=month) if name in (None, each)]
    if not issuing.has_ended(month, times.now()) or not names:
        return False
    common.complain(words.unsettled(runtime.reports.read(invoices.unsettled, name, month), month))
    if sys.stdin.isatty() and not yes:
        question = f"Issue {words.counted(len(names), 'invoice')}, and close {month} for good?"
        if not typer.confirm(question, err=True):
            raise Refused("nothing was issued")
    return True


def _print_heads(found: "list[Json]") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import words

    rows = [
        [
            *(each[name] for name in ("number", "account", "status")),
            *(output.amount(each[name], each["currency"]) for name in ("total", "amountDue")),
            words.day(each["dueAt"]),
        ]
        for each in found
    ]
    output.table(["Number>", "Account", "Status", "Total>", "Amount due>", "Due"], rows)


def _print(found: "Json") -> None:
    from pricing import money
    from taskmeter.cli import output
    from taskmeter.rendering import words

    currency, number = found["currency"], f" {found['number']}" if found["number"] else ""
    state = found["status"] if found["closed"] else "a draft, since the month is open"
    tasks = output.counted(found["tasks"], "task")
    output.say(f"Invoice{number} of {found['account']} for {found['month']} ({state}): {tasks}", "bold")
    parties = [(title, found[name]) for title, name in (("From", "issuer"), ("To", "customer")) if found[name]]
    dates = [("Issued", words.day(found["issuedAt"])), ("Due", words.day(found["dueAt"]))]
    output.facts([*((title, ", ".join(text.splitlines())) for title, text in parties), *dates])
    output.say()
    rows = [
        [
            each["model"],
            words.item(each["item"]),
            money.grouped(each["quantity"]),
            *(output.amount(each[key], currency) for key in ("listAmount", "amount")),
        ]
        for each in found["lines"]
    ]
    total = ["Total", "", "", "", output.amount(found["total"], currency)]
    output.table(["Model", "Item", "Quantity>", "List price>", "Amount>"], rows, total)
    for part in filter(None, (words.amount_due(found), words.usage_bridge(found))):
        output.say()
        output.facts(part)
