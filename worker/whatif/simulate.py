"""What past tasks would have cost under another price book, from their stored evidence."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Literal

from ledger.tasks import lookup
from ledger.tasks.stored import StoredTask
from measurers.files.restricted import FileNeeded, NoFiles
from measurers.registry import installed
from pricing import charge, money, times
from pricing.billing import Terms
from pricing.book.prepared import PriceBook
from pricing.errors import NeedsReview
from pricing.meters import FROM_USAGE, Measurement
from pricing.money import ZERO
from pricing.plan import Free, Plan, replanned
from pricing.rating import rate
from pricing.text.jsontext import Json
from worker.planning import checked_plan
from worker.runtime import Runtime


@dataclass(slots=True)
class _Sum:
    tasks: int = 0
    old: Decimal = ZERO
    new: Decimal = ZERO


def simulate(runtime: Runtime, book: PriceBook, since: datetime | None, until: datetime | None) -> Iterator[Json]:
    """Gives each task that cannot be rated as it is met, then the sums by model, by account and in all."""
    sums: dict[tuple[Literal["model", "account", "total"], str], _Sum] = defaultdict(_Sum, {("total", ""): _Sum()})
    with runtime.reports.snapshot() as connection:
        for stored in lookup.settled(connection, since, until):
            new = _cost_under(runtime, stored, book)
            if isinstance(new, str):
                yield {"type": "unrated", "id": stored.id, "model": stored.model, "reason": new}
                continue
            old = stored.billing.real_amount
            for total in (sums["model", stored.model], sums["account", stored.account or ""], sums["total", ""]):
                total.tasks, total.old, total.new = (
                    total.tasks + 1,
                    money.add(total.old, old),
                    money.add(total.new, new),
                )
    for kind in ("model", "account", "total"):
        for (_, name), total in sorted(each for each in sums.items() if each[0][0] == kind):
            amounts = {"old": total.old, "new": total.new, "change": money.add(total.new, total.old.copy_negate())}
            named = {} if kind == "total" else {kind: name or None}
            yield {"type": kind, **named, "tasks": total.tasks} | {
                key: money.fixed(value) for key, value in amounts.items()
            }


def _cost_under(runtime: Runtime, stored: StoredTask, book: PriceBook) -> Decimal | str:
    """The cost before any refund, or why there is none."""
    old = stored.billing
    if stored.state == "billed" and old.currency != book.currency:
        return f"it was billed in {old.currency}, and the new book is in {book.currency}"
    if old.decision or old.price_method == "turns_taken":
        return old.real_amount  # No price row made this amount, so no book changes it.
    try:
        planned = checked_plan(stored.task, book, times.now())
        if isinstance(planned, Free):
            return ZERO
        measurements = _measurements(runtime, stored, planned)
        if isinstance(measurements, str):
            return measurements
        terms = old.terms if stored.state == "billed" else Terms(stored.task.group)
        new = charge.billing_of(rate(planned, measurements), book, terms)
    except NeedsReview as problem:
        return str(problem)
    return new.real_amount if new.state == "billed" else str(new.reason)


def _measurements(runtime: Runtime, stored: StoredTask, planned: Plan) -> list[Measurement] | str:
    before = replanned(stored.task, runtime.price_books.get(stored.billing.price_version or ""), stored.billing)
    evidence = stored.billing.measurements
    known: set[str] = set()
    if isinstance(before, Plan):
        # Evidence holds for a meter only if it was taken with the options and the parameters that the new row has.
        known = {meter for meter in before.meters if _same_view(meter, before, planned)}
    found = [each for each in evidence if each.meter in known and each.meter in planned.meters]
    missing = [meter for meter in planned.meters if meter not in known]
    from_usage = [meter for meter in missing if meter in FROM_USAGE]
    # What is in the stored record can still be counted. Files may be long gone.
    for meters in (from_usage, *([meter] for meter in missing if meter not in from_usage)):
        try:
            found += installed().measure(planned.task, meters, NoFiles(runtime.settings))
        except FileNeeded:
            return f"{meters[0]} was not measured when the task was billed"
    return found


def _same_view(meter: str, before: Plan, after: Plan) -> bool:
    old, new = before.task, after.task
    if meter.startswith("input_") and meter.endswith(("_seconds", "_megapixels")):
        return old.options.input_parameters == new.options.input_parameters and old.input_files() == new.input_files()
    if meter.startswith("output_") or meter == "image":
        return old.options.outputs == new.options.outputs
    if meter in FROM_USAGE:
        return False  # The record is at hand, and another row may tell apart what this one had no need to.
    return replace(old.options, priced=new.options.priced) == new.options and old.parameters == new.parameters
