"""One task's charge, told step by step."""

from pathlib import Path
from typing import TYPE_CHECKING

from pricing import mapped, times
from pricing.billing import Billing
from pricing.task import record_id
from pricing.text import jsontext
from pricing.wording import explain
from taskmeter.cli import output
from taskmeter.rendering import words

if TYPE_CHECKING:
    from taskmeter.service import Receipt
    from worker.whatif.fixtures import Case


def show(receipt: "Receipt") -> None:
    stored = receipt.stored
    billing, task_id = stored.billing, record_id(stored.record)
    currency = billing.currency
    output.facts(
        [
            ("Task", task_id),
            ("State", output.styled(stored.state, output.STATE_STYLES.get(stored.state, "green"))),
            ("Why", None if stored.state == "billed" else explain.summary(billing)),
            ("Model", stored.model + (f" at {stored.task.provider}" if stored.task.provider else "")),
            ("Time", words.moment(times.iso(stored.at))),
            ("Account", stored.account),
            ("Key", stored.key),
            ("Price", explain.price_row(billing)),
            ("Mapping", mapped.by(stored.record)),
            ("Version", billing.price_version),
            ("Was in review", words.decision(billing)),
            *(("Warning", output.styled(each, "yellow")) for each in billing.warnings),
            ("Write-back", words.delivery(receipt.deliveries)),
        ]
    )
    if evidence := [each for each in billing.measurements if each.meter != "request"]:
        output.say()
        output.table(["Source", "Measured", "Method", "Note"], [words.measurement(each, currency) for each in evidence])
    if stored.state == "billed":
        output.say()
        steps(billing)
        output.say(f"Total: {output.amount(stored.totalcost, currency)}", "bold")
    for done, was, sums in map(words.revision, receipt.revisions):
        output.say()
        output.say(done, "yellow")
        for line in (was, *sums):
            output.say(f"  {line}")
    if any(entry["account"] for entry in receipt.entries):
        output.say()
        output.table(
            ["Entry", "Kind", "Account", "Balance>", "Owed>", "Note"],
            [
                [
                    entry["entry"],
                    entry["kind"],
                    entry["account"],
                    *(output.signed(entry[name], entry["currency"]) for name in ("balanceChange", "unpaidChange")),
                    words.note(entry),
                ]
                for entry in receipt.entries
            ],
        )
    if stored.state == "review":
        output.say()
        output.say(billing.remedy)
        for command in words.review_commands(task_id):
            output.say(f"  {command}", "dim")


def steps(billing: Billing) -> None:
    for step in explain.steps(billing):
        output.say(step)


def difference(suite: Path, case: "Case") -> None:
    output.say(f"{suite}: {case.id}: {case.difference}", "bold")
    if case.expect is not None:
        output.say(f"  - expected {jsontext.readable(case.expect)}", "red")
    output.say(f"  + got      {jsontext.readable(case.got)}", "green")
    for line in case.report():
        output.say(f"    {line}")
    output.say()
