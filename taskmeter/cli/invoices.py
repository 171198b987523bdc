"""invoice."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue, Refused
from taskmeter.cli import common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from pricing.common.exact_json import Json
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
    from ledger.accounts import queries as account_queries
    from ledger.invoices import statements
    from taskmeter.cli import output
    from taskmeter.rendering import export, pages
    from taskmeter.services import invoices as invoice_service

    if every == (name is not None):
        raise BadValue("give either an account or --all")
    runtime = common.open_runtime()
    names = runtime.database.read(account_queries.list_account_names) if name is None else [name]
    if not draft and _may_issue(runtime, name, month, yes):
        for each in names:
            invoice_service.issue(runtime, each, month)
    found = (invoice_service.invoice(runtime, each, month) for each in names)
    if as_json or form is InvoiceFormat.json:
        output.print_json_lines(found)
    elif form is InvoiceFormat.html:
        output.write([pages.render("invoice.html", invoices=list(found), month=month)])
    elif form is InvoiceFormat.csv:
        output.write(
            export.csv_text(_HEAD, found) if every else export.csv_text(statements.COLUMNS, next(found)["lines"])
        )
    elif every:
        _print_heads(list(found))
    else:
        _print(next(found))


def _may_issue(runtime: "Runtime", name: str | None, month: str, yes: bool) -> bool:
    """False where there is nothing to issue."""
    from ledger.accounts import queries as account_queries
    from ledger.invoices import issuing, statements
    from pricing.common import timestamps
    from taskmeter.rendering import formatting

    names = [
        each
        for each in runtime.database.read(account_queries.list_account_names, open_in=month)
        if name in (None, each)
    ]
    if not issuing.has_ended(month, timestamps.now()) or not names:
        return False
    common.print_error(formatting.describe_unsettled(runtime.reports.read(statements.unsettled, name, month), month))
    if sys.stdin.isatty() and not yes:
        question = f"Issue {formatting.format_count(len(names), 'invoice')}, and close {month} for good?"
        if not typer.confirm(question, err=True):
            raise Refused("nothing was issued")
    return True


def _print_heads(found: "list[Json]") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    rows = [
        [
            *(each[name] for name in ("number", "account", "status")),
            *(output.format_amount(each[name], each["currency"]) for name in ("total", "amountDue")),
            formatting.format_day(each["dueAt"]),
        ]
        for each in found
    ]
    output.print_table(["Number>", "Account", "Status", "Total>", "Amount due>", "Due"], rows)


def _print(found: "Json") -> None:
    from pricing import money
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    currency, number = found["currency"], f" {found['number']}" if found["number"] else ""
    state = found["status"] if found["closed"] else "a draft, since the month is open"
    tasks = output.format_count(found["tasks"], "task")
    output.print_line(f"Invoice{number} of {found['account']} for {found['month']} ({state}): {tasks}", "bold")
    parties = [(title, found[name]) for title, name in (("From", "issuer"), ("To", "customer")) if found[name]]
    dates = [("Issued", formatting.format_day(found["issuedAt"])), ("Due", formatting.format_day(found["dueAt"]))]
    output.print_fields([*((title, ", ".join(text.splitlines())) for title, text in parties), *dates])
    output.print_line()
    rows = [
        [
            each["model"],
            formatting.describe_fee_item(each["item"]),
            money.grouped(each["quantity"]),
            *(output.format_amount(each[key], currency) for key in ("listAmount", "amount")),
        ]
        for each in found["lines"]
    ]
    total = ["Total", "", "", "", output.format_amount(found["total"], currency)]
    output.print_table(["Model", "Item", "Quantity>", "List price>", "Amount>"], rows, total)
    for part in filter(None, (formatting.list_amount_due_steps(found), formatting.list_usage_differences(found))):
        output.print_line()
        output.print_fields(part)
