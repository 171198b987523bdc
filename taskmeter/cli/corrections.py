"""refund, rerate, simulate and amend."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.accounts import Ref
from taskmeter.cli.common import (
    Account,
    AsJson,
    Encoding,
    MappingName,
    Model,
    Month,
    Prices,
    Since,
    TaskFiles,
    TaskIds,
    Until,
    With,
)

if TYPE_CHECKING:
    from pricing.common.exact_json import Json
    from taskmeter.services.corrections.rerate import Summary

_WHY = "Why; it is kept in the ledger."


def refund(
    task_id: Annotated[str, typer.Argument(metavar="ID")],
    amount: Annotated[str | None, typer.Argument(help="By default, all that is left of the charge.")] = None,
    reason: Annotated[str, typer.Option(help=_WHY)] = "no reason given",
    ref: Ref = None,
    as_json: AsJson = False,
) -> None:
    """Give back a charge, or part of it."""
    from ledger.tasks import queries as task_queries
    from pricing import money
    from taskmeter.cli import output
    from taskmeter.services.corrections import refund as refund_service

    runtime = common.open_runtime()
    refunded = refund_service.refund(runtime, task_id, None if amount is None else money.amount(amount), reason, ref)
    stored = runtime.database.read(task_queries.get_task, task_id)
    if as_json:
        output.print_json(stored.billed_record())
        return
    currency = stored.billing.currency
    news = f"Refunded {output.format_amount(refunded, currency)}" if refunded else f"The refund {ref} was booked before"
    output.print_line(f"{news}. The totalcost of {task_id} is now {output.format_amount(stored.totalcost, currency)}.")


def rerate(
    task_ids: TaskIds = None,
    month: Month = None,
    since: Since = None,
    until: Until = None,
    model: Model = None,
    account: Account = None,
    prices: Prices = None,
    remeasure: Annotated[bool, typer.Option("--remeasure", help="Read the records and files again.")] = False,
    apply: Annotated[bool, typer.Option("--apply", help="Post the differences. It needs --reason.")] = False,
    reason: Annotated[str | None, typer.Option(help=_WHY)] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show what settled tasks cost at the prices now in force for their time, and with --apply correct them."""
    from ledger.tasks import queries as task_queries
    from pricing.billing import SETTLED
    from taskmeter.cli import output
    from taskmeter.cli.results import progress_bar
    from taskmeter.services import periods
    from taskmeter.services.corrections import rerate as rerating

    if apply and reason is None:
        raise BadValue("--apply needs --reason TEXT, which is kept with every correction")
    if month and (since or until):
        raise BadValue("give either --month, or --since and --until")
    runtime = common.open_runtime()
    wanted = task_queries.TaskSelection(
        task_ids or (), model, account, None, *periods.period(runtime, since, until, month)
    )
    job = rerating.Rerating(wanted, common.read_book_option(prices, encoding), remeasure, reason if apply else None)
    with progress_bar(as_json) as bar:
        total = (
            None if bar.disable else sum(runtime.reports.read(task_queries.count_by_model, wanted, SETTLED).values())
        )
        line = bar.add_task("Correcting" if apply else "Rating", total=total)
        rows = _gathered(rerating.rerate(runtime, job, lambda count: bar.advance(line, count)), as_json)
    if not as_json:
        _print_sums(rows, "Is>" if apply else "Would be>")
        changed, count = (sum(each[name] for each in rows.sums["total"]) for name in ("changed", "tasks"))
        if rows.pinned_count and not prices:
            pinned = output.format_count(rows.pinned_count, "task")
            output.print_line(
                f"This includes {pinned} that had been billed by a book of their own, with --prices.", "yellow"
            )
        if not changed:
            output.print_line("Nothing changes." if count + rows.unrated_count else "No settled task matches.")
        elif apply:
            output.print_line(f"Corrected {output.format_count(changed, 'task')}.", "bold")
        else:
            output.print_line(
                f"{output.format_count(changed, 'task')} would change. Add --apply --reason TEXT to post that.", "bold"
            )
    raise typer.Exit(1 if rows.unrated_count else 0)


def simulate(
    prices: Annotated[Path, typer.Option(help="The new price book.")],
    since: Since = None,
    until: Until = None,
    month: Month = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show what past tasks would have cost under another book. No money moves."""
    from ledger.tasks.queries import TaskSelection
    from taskmeter.services import periods
    from taskmeter.services.corrections import rerate as rerating

    runtime = common.open_runtime()
    book, (start, end) = common.read_book_option(prices, encoding), periods.period(runtime, since, until, month)
    assert book
    rows = _gathered(rerating.simulate(runtime, book, TaskSelection(since=start, until=end)), as_json)
    if not as_json:
        _print_sums(rows, "Would be>")
    raise typer.Exit(1 if rows.unrated_count else 0)


def _gathered(rows: Iterable["Json"], as_json: bool) -> "Summary":
    from taskmeter.cli import output
    from taskmeter.services.corrections.rerate import Summary

    summary = Summary()
    for row in rows:
        summary.add(row)
        if as_json:
            output.print_json(row)
    return summary


def _print_sums(rows: "Summary", new_heading: str) -> None:
    from decimal import Decimal

    from taskmeter.cli import output

    def cells(row: "Json") -> list[str]:
        percent = f"{Decimal(row['change']) * 100 / Decimal(row['old']):+.1f} %" if row["old"] != "0" else ""
        amounts = (output.format_amount(row[side], row["currency"]) for side in ("old", "new"))
        name = row.get(row["type"], "Total") or "(none)"
        return [name, f"{row['tasks']:,}", *amounts, output.format_signed(row["change"], row["currency"]), percent]

    *totals, last = map(cells, rows.sums["total"])
    for kind in ("model", "account") if rows.sums["model"] else ():
        output.print_table(
            [kind.title(), "Tasks>", "Was>", new_heading, "Change>", ">"], [*map(cells, rows.sums[kind]), *totals], last
        )
        output.print_line()
    if rows.unrated_count:
        output.print_table(
            ["Not rated", "Model", "Why"], [(each["id"], each["model"], each["reason"]) for each in rows.unrated]
        )
        output.print_line(
            f"Left as they are, and out of both sums: {output.format_count(rows.unrated_count, 'task')}.", "yellow"
        )


def amend(
    paths: TaskFiles,
    reason: Annotated[str, typer.Option(help=_WHY)],
    mapping: MappingName = None,
    given: With = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Replace the records of settled tasks with corrected ones, and post the differences."""
    from collections import Counter

    from pricing.record.arrival import Rejected
    from taskmeter.cli import output
    from taskmeter.services.corrections import amend as amending

    def told(side: "Json", currency: str | None) -> str:
        return f"{output.format_amount(side['totalcost'], currency)} to {side['account'] or 'no account'}"

    runtime, counts = common.open_runtime(), Counter[str]()
    for records, folder in common.open_task_files(runtime, paths, encoding, mapping, given):
        for each in amending.amend(runtime, records, folder, reason):
            counts["rejected" if isinstance(each, Rejected) else each["result"]] += 1
            if isinstance(each, Rejected):
                common.print_error(f"rejected: {each}")
            elif as_json:
                output.print_json(each)
            elif each["result"] == "amended":
                output.print_line(
                    f"{each['id']} was {told(each['was'], each['currency'])}, and is {told(each, each['currency'])}."
                )
    if not as_json:
        output.print_line((", ".join(f"{count:,} {result}" for result, count in counts.items()) or "No tasks") + ".")
    raise typer.Exit(1 if counts["rejected"] else 0)
