"""One task's charge, told step by step."""

from pathlib import Path
from typing import TYPE_CHECKING

from pricing.billing import Billing
from pricing.common import exact_json, timestamps
from pricing.record import envelope
from pricing.task import record_id
from taskmeter.cli import output
from taskmeter.explain import charge_steps
from taskmeter.rendering import formatting

if TYPE_CHECKING:
    from taskmeter.services.preview.fixtures import Case
    from taskmeter.services.receipts import Receipt


def show(receipt: "Receipt") -> None:
    stored = receipt.stored
    billing, task_id = stored.billing, record_id(stored.record)
    currency = billing.currency
    output.print_fields(
        [
            ("Task", task_id),
            ("State", output.styled(stored.state, output.STATE_STYLES.get(stored.state, "green"))),
            ("Why", None if stored.state == "billed" else charge_steps.summarize(billing)),
            ("Model", stored.model + (f" at {stored.task.provider}" if stored.task.provider else "")),
            ("Time", formatting.format_time(timestamps.format_iso(stored.at))),
            ("Account", stored.account),
            ("Key", stored.key),
            ("Price", charge_steps.describe_price_row(billing)),
            ("Mapping", envelope.get_mapping_name(stored.record)),
            ("Version", billing.price_version),
            ("Was in review", formatting.describe_decision(billing)),
            *(("Warning", output.styled(each, "yellow")) for each in billing.warnings),
            ("Write-back", formatting.describe_delivery(receipt.deliveries)),
        ]
    )
    if evidence := [each for each in billing.measurements if each.meter != "request"]:
        output.print_line()
        output.print_table(
            ["Source", "Measured", "Method", "Note"],
            [formatting.describe_measurement(each, currency) for each in evidence],
        )
    if stored.state == "billed":
        output.print_line()
        steps(billing)
        output.print_line(f"Total: {output.format_amount(stored.totalcost, currency)}", "bold")
    for done, was, sums in map(formatting.describe_revision, receipt.revisions):
        output.print_line()
        output.print_line(done, "yellow")
        for line in (was, *sums):
            output.print_line(f"  {line}")
    if any(entry["account"] for entry in receipt.entries):
        output.print_line()
        output.print_table(
            ["Entry", "Kind", "Account", "Balance>", "Owed>", "Note"],
            [
                [
                    entry["entry"],
                    entry["kind"],
                    entry["account"],
                    *(
                        output.format_signed(entry[name], entry["currency"])
                        for name in ("balanceChange", "unpaidChange")
                    ),
                    formatting.describe_entry_note(entry),
                ]
                for entry in receipt.entries
            ],
        )
    if stored.state == "review":
        output.print_line()
        output.print_line(billing.remedy)
        for command in formatting.list_review_commands(task_id):
            output.print_line(f"  {command}", "dim")


def steps(billing: Billing) -> None:
    for step in charge_steps.list_steps(billing):
        output.print_line(step)


def difference(suite: Path, case: "Case") -> None:
    output.print_line(f"{suite}: {case.id}: {case.difference}", "bold")
    if case.expect is not None:
        output.print_line(f"  - expected {exact_json.dumps_readable(case.expect)}", "red")
    output.print_line(f"  + got      {exact_json.dumps_readable(case.got)}", "green")
    for line in case.report():
        output.print_line(f"    {line}")
    output.print_line()
