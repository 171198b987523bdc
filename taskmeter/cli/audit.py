"""The `audit` command, which recomputes the ledger's balances and charges and reports any mismatch."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from taskmeter.cli import common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from taskmeter.services.audit import AuditSummary, Difference


def audit(as_json: AsJson = False) -> None:
    """Recompute every balance, and rate every charge again from its evidence. Exit status 1 is a difference."""
    from taskmeter.cli import output
    from taskmeter.services.audit import run_audit

    runtime = common.open_runtime()
    if as_json:
        summary = run_audit(runtime, on_difference=lambda difference: output.print_json(asdict(difference)))
        output.print_json(summary)
    else:
        summary = run_audit(runtime, on_difference=_print_difference)
        _print_summary(summary)
    raise typer.Exit(1 if summary.differences else 0)


def _print_difference(difference: "Difference") -> None:
    from taskmeter.cli import output

    output.print_line(f"{difference.subject}: {difference.problem}", "red")


def _print_summary(summary: "AuditSummary") -> None:
    from taskmeter.cli import output

    tasks = output.format_count(summary.tasks, "task")
    entries = output.format_count(summary.entries, "entry", "entries")
    accounts = output.format_count(summary.accounts, "account")
    differences = output.format_count(summary.differences, "difference") if summary.differences else "no differences"
    output.print_line(f"Checked {tasks}, {entries} and {accounts}: {differences}.")
