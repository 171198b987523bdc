"""Waiting for tasks to be billed, and printing how they came out."""

import math
import signal
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ledger.tasks import batches
from ledger.tasks import queries as task_queries
from pricing import money
from pricing.billing import Billing, task_id_of
from pricing.common import timestamps
from pricing.common.exact_json import Json
from taskmeter.cli import output
from taskmeter.cli.common import print_error
from taskmeter.explain import charge_steps
from taskmeter.rendering import formatting
from worker.runtime import Runtime
from worker.supervision.supervisor import Supervisor

_ROWS_MAX = 200
_NOTES_MAX = 40
_MAPPED_MAX = 3
_FETCHED_AT_ONCE = 200
_PATIENCE_SECONDS = 20


class Results:
    """Streams JSON. For people it keeps a row for each task of a short run, and only sums for a long one."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._states: Counter[str] = Counter()
        self._rows: list[list[object]] = []
        self._notes: list[str] = []
        self._mapped: list[Json] = []
        self._reviews: list[tuple[str, Billing]] = []
        self._sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        self._counts: Counter[str] = Counter()
        self._before: dict[str, Decimal] = defaultdict(Decimal)
        self._before_count = 0

    def reject(self, rejected: object) -> None:
        self._states["rejected"] += 1
        print_error(f"rejected: {rejected}")

    def add(self, record: Json, billing: Billing, model: str, *, before: bool = False) -> None:
        state, cost, currency = billing.state, billing.totalcost or money.ZERO, billing.currency or ""
        self._states[state] += 1
        if self._as_json:
            output.print_json(record)
            return
        task_id = task_id_of(record)
        if "mapped" in record["billing"] and len(self._mapped) < _MAPPED_MAX:
            self._mapped.append(record["billing"])
        self._counts[model] += 1
        self._before_count += before
        if state == "billed":
            self._sums[model, currency] = money.add(self._sums[model, currency], cost)
            if before:
                self._before[currency] = money.add(self._before[currency], cost)
        if len(self._rows) <= _ROWS_MAX:
            what = output.styled(
                "see below" if state == "review" else charge_steps.summarize(billing),
                output.STATE_STYLES.get(state, ""),
            )
            what.append_text(output.styled(" (billed before)" * (before and state == "billed"), "dim"))
            shown = (
                output.format_amount(cost, currency)
                if state == "billed"
                else output.styled(state, output.STATE_STYLES[state])
            )
            self._rows.append([task_id, model, what, shown])
        if state == "review" and len(self._reviews) < _NOTES_MAX:
            self._reviews.append((task_id, billing))
        self._notes += [f"{task_id}: {warning}" for warning in billing.warnings][: _NOTES_MAX - len(self._notes)]

    def finish(self, closing: str = "") -> int:
        """Gives the exit status."""
        if not self._as_json:
            self._print_mapped()
            self._print_table()
            self._print_notes()
            names = {"review": "in review"}
            order = ("billed", "free", "waiting", "review", "rejected")
            counts = ", ".join(
                f"{self._states[each]:,} {names.get(each, each)}" for each in order if self._states[each]
            )
            output.print_line(f"{counts or 'No tasks'}. {closing}".strip())
            if self._before_count:
                earlier = f" ({_amounts(self._before)})" if self._before else ""
                output.print_line(
                    f"Billed before, and not charged again: {output.format_count(self._before_count, 'task')}{earlier}."
                )
        return 1 if self._states["review"] or self._states["rejected"] else 0

    def _print_mapped(self) -> None:
        for billing in self._mapped:
            output.print_line(f"The mapping {billing['mapping']} reads {billing['taskId']} as:", "bold")
            output.print_fields(
                (f"  {name}", formatting.shorten_value(value, 300)) for name, value in billing["mapped"].items()
            )
            output.print_line()
        if len(self._mapped) == _MAPPED_MAX < self._counts.total():
            output.print_line("--json shows what each was mapped to, as billing.mapped.", "dim")

    def _print_table(self) -> None:
        totals: dict[str, Decimal] = defaultdict(Decimal)
        by_model: dict[str, dict[str, Decimal]] = defaultdict(dict)
        for (model, currency), cost in self._sums.items():
            totals[currency], by_model[model][currency] = money.add(totals[currency], cost), cost
        if len(self._rows) > _ROWS_MAX:
            rows = [(model, f"{count:,}", _amounts(by_model[model])) for model, count in sorted(self._counts.items())]
            output.print_table(
                ["Model", "Tasks>", "Cost>"], rows, ["Total", f"{self._counts.total():,}", _amounts(totals)]
            )
        elif self._rows:
            output.print_table(["Task", "Model", "Measured", "Cost>"], self._rows, ["Total", "", "", _amounts(totals)])
        if self._rows:
            output.print_line()

    def _print_notes(self) -> None:
        for note in self._notes:
            output.print_line(f"Warning for {note}.", "yellow")
        for task_id, billing in self._reviews:
            output.print_line(f"In review: {task_id}: {billing.reason}.", "yellow")
            output.print_line(f"  {billing.remedy}")
        if self._reviews:
            more = "`taskmeter review list` shows them all, and " * (self._states["review"] > len(self._reviews))
            output.print_line(f"{more}`taskmeter review --help` shows how to retry, waive or charge.", "dim")
        if self._notes or self._reviews:
            output.print_line()


def _amounts(by_currency: Mapping[str, Decimal]) -> str:
    return " + ".join(money.display(cost, currency) for currency, cost in by_currency.items()) or "0"


@contextmanager
def progress_bar(as_json: bool) -> Iterator[Progress]:
    """Only on a terminal, and not where JSON would scroll through it."""
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not sys.stderr.isatty() or (as_json and sys.stdout.isatty())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=hidden, redirect_stdout=False) as bar:
        yield bar


@contextmanager
def told_if_interrupted(runtime: Runtime, seqs: Collection[int]) -> Iterator[None]:
    """`seqs` holds the tasks that have been stored so far."""
    try:
        yield
    except KeyboardInterrupt:
        remaining, pending = iter(seqs), 0
        while chunk := list(islice(remaining, _FETCHED_AT_ONCE)):
            pending += runtime.database.read(task_queries.count_pending, chunk)
        print_error(
            f"Interrupted. Of {output.format_count(len(seqs), 'stored task')}, {pending:,} stay queued for `taskmeter work`."
        )
        print_error("Run the same command again to finish. It takes the rest of the files, and charges no task twice.")
        raise SystemExit(128 + signal.SIGINT) from None


def _pending_among(runtime: Runtime, seqs: list[int]) -> int:
    """Those that were stored before, and wait in the shared queue, are taken over: no other worker may be running."""
    database = runtime.database
    pending = database.read(task_queries.count_pending, seqs)
    if pending and runtime.private_queue and database.read(batches.adoptable, seqs, timestamps.now()):
        database.write(batches.adopt, seqs, runtime.private_queue, timestamps.now())
    return pending


def await_tasks(
    runtime: Runtime, supervisor: Supervisor, seqs: Mapping[int, bool], results: Results, bar: Progress
) -> None:
    """Hands the tasks on in order as they are done. `seqs` says of each whether it was settled before this run."""
    database, remaining = runtime.database, iter(seqs)
    line, done = bar.add_task("Billing", total=len(seqs)), 0
    while chunk := list(islice(remaining, _FETCHED_AT_ONCE)):
        waiting_since = time.monotonic()
        while pending := _pending_among(runtime, chunk):
            supervisor.check()
            if time.monotonic() - waiting_since > _PATIENCE_SECONDS:
                waiting_since = math.inf
                hint = "A file that is out of reach is tried for up to an hour; Ctrl-C leaves the tasks queued."
                print_error(f"Still waiting for {output.format_count(pending, 'task')}. {hint}")
            bar.update(
                line, completed=max(done + len(chunk) - pending, min(supervisor.counts().total(), len(seqs) - 1))
            )
            time.sleep(0.03)
        for stored in task_queries.iter_tasks(database, chunk):
            results.add(stored.billed_record(), stored.billing, stored.model, before=seqs[stored.seq])
        done += len(chunk)
        bar.update(line, completed=max(done, min(supervisor.counts().total(), len(seqs))))
    supervisor.finish_deliveries()
