"""The `invoice` command, which issues a month's invoices and shows them."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue, Refused
from taskmeter.cli import common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from collections.abc import Iterable

    from taskmeter.services.invoices import Invoice
    from worker.runtime import Runtime

# The columns of `--all --format csv`, which has a row for each invoice.
_SUMMARY_COLUMNS = (
    "number",
    "account",
    "month",
    "status",
    "currency",
    "total",
    "creditApplied",
    "amountDue",
    "issuedAt",
    "dueAt",
)


class InvoiceFormat(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    html = "html"


def invoice(
    month: Annotated[str, typer.Option(help="Such as 2026-11.")],
    name: Annotated[str | None, typer.Argument(help="The account.")] = None,
    all_accounts: Annotated[bool, typer.Option("--all", help="Every account.")] = False,
    output_format: Annotated[
        InvoiceFormat, typer.Option("--format", help="html is for printing.")
    ] = InvoiceFormat.table,
    draft: Annotated[bool, typer.Option("--draft", help="Only look; leave the month open.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Issue the invoice of a month that has ended, which closes that month for good, or show it again."""
    from taskmeter.cli import output
    from taskmeter.rendering import export, invoice_text, pages
    from taskmeter.services import invoices as invoice_service

    if all_accounts == (name is not None):
        raise BadValue("give either an account or --all")
    runtime = common.open_runtime()
    names = invoice_service.list_account_names(runtime) if name is None else [name]
    if not draft:
        _issue_open_invoices(runtime, name, month, ask_first=sys.stdin.isatty() and not yes)

    invoices = (invoice_service.get_invoice(runtime, account_name, month) for account_name in names)
    if as_json or output_format is InvoiceFormat.json:
        output.print_json_lines(invoices)
    elif output_format is InvoiceFormat.html:
        output.write_bytes(
            [pages.render("invoice.html", invoices=list(invoices), month=month, invoice_text=invoice_text)]
        )
    elif output_format is InvoiceFormat.csv and all_accounts:
        output.write_bytes(export.stream_csv(_SUMMARY_COLUMNS, invoices))
    elif output_format is InvoiceFormat.csv:
        output.write_bytes(export.stream_csv(invoice_service.LINE_COLUMNS, next(invoices).lines))
    elif all_accounts:
        _print_summaries(invoices)
    else:
        _print_invoice(next(invoices))


def _issue_open_invoices(runtime: "Runtime", name: str | None, month: str, *, ask_first: bool) -> None:
    """Issue one account's invoice, or every account's. Nothing happens if the month is running or already closed."""
    from taskmeter.rendering import formatting, invoice_text
    from taskmeter.services import invoices as invoice_service

    status = invoice_service.read_month_end_status(runtime, month, name)
    if not status.can_issue:
        return
    common.print_error(invoice_text.describe_unsettled(status.unsettled_tasks, month))
    question = f"Issue {formatting.format_count(status.open_account_count, 'invoice')}, and close {month} for good?"
    if ask_first and not typer.confirm(question, err=True):
        raise Refused("nothing was issued")
    if name is None:
        invoice_service.issue_all_invoices(runtime, month)
    else:
        invoice_service.issue_invoice(runtime, name, month)


def _print_summaries(invoices: "Iterable[Invoice]") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    rows = [
        [
            invoice.number,
            invoice.account,
            invoice.status,
            output.format_amount(invoice.total, invoice.currency),
            output.format_amount(invoice.amount_due, invoice.currency),
            formatting.format_day(invoice.due_at),
        ]
        for invoice in invoices
    ]
    output.print_table(["Number>", "Account", "Status", "Total>", "Amount due>", "Due"], rows)


def _print_invoice(invoice: "Invoice") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import invoice_text

    _print_heading(invoice)
    output.print_line()
    _print_lines(invoice)
    for steps in (invoice_text.list_amount_due_steps(invoice), invoice_text.list_usage_differences(invoice)):
        if steps:
            output.print_line()
            output.print_fields(steps)


def _print_heading(invoice: "Invoice") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    title = f"Invoice {invoice.number}" if invoice.number else "Invoice"
    state = invoice.status if invoice.closed else "a draft, since the month is open"
    tasks = output.format_count(invoice.tasks, "task")
    output.print_line(f"{title} of {invoice.account} for {invoice.month} ({state}): {tasks}", "bold")
    output.print_fields(
        [
            ("From", _join_lines(invoice.issuer)),
            ("To", _join_lines(invoice.customer)),
            ("Issued", formatting.format_day(invoice.issued_at)),
            ("Due", formatting.format_day(invoice.due_at)),
        ]
    )


def _join_lines(address: str | None) -> str:
    return ", ".join((address or "").splitlines())


def _print_lines(invoice: "Invoice") -> None:
    from pricing import money
    from taskmeter.cli import output
    from taskmeter.rendering import invoice_text

    rows = [
        [
            line.model,
            invoice_text.describe_item(line),
            money.grouped(line.quantity),
            invoice_text.describe_unit_price(line, invoice.currency),
            output.format_amount(line.list_amount, invoice.currency),
            output.format_amount(line.amount, invoice.currency),
        ]
        for line in invoice.lines
    ]
    footer = ["Total", "", "", "", "", output.format_amount(invoice.total, invoice.currency)]
    output.print_table(["Model", "Item", "Quantity>", "Unit price>", "List price>", "Amount>"], rows, footer)
