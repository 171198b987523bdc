"""Where the `totalcost` that another system wrote differs from ours, and the likely cause."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Decimal
from pathlib import Path

from pricing import charge, methods, money, unit_labels
from pricing.billing import Billing
from pricing.book import matching
from pricing.book.prepared import PriceBook
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NeedsReview
from pricing.meters import Measurement
from pricing.plan import Plan, replanned
from pricing.rating import rate
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Task
from taskmeter.explain import charge_steps
from taskmeter.services.preview.dry_run import DryRun
from worker.intake.submit import split_into_chunks
from worker.runtime import Runtime

_ROUNDINGS = (ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_DOWN, ROUND_UP)


def reconcile(
    runtime: Runtime, records: Iterable[Arrival | Rejected], folder: Path | None, pinned: PriceBook | None
) -> Iterator[Json | Rejected]:
    """Ours is the stored charge where there is one and no book is pinned. Otherwise it is worked out now."""
    dry_run = DryRun(runtime, pinned)
    for chunk in split_into_chunks(records):
        yield from (each for each in chunk if isinstance(each, Rejected))
        given = [each.item for each in chunk if isinstance(each, Arrival) and isinstance(each.item, Task)]
        stored, loaded = dry_run.settled(given)
        fresh = dry_run.billings([task for task in given if task.id not in stored], folder)
        for task in given:
            if task.id in stored:
                known = next(loaded)
                yield _compared(
                    task, known.task, known.billing, runtime.price_books.get(known.billing.price_version or "")
                )
            else:
                yield _compared(task, task, next(fresh), dry_run.book_for(task))


def _compared(given: Task, task: Task, billing: Billing, book: PriceBook) -> Json:
    ours, written = billing.totalcost, given.record.get("totalcost")
    theirs = difference = None
    try:
        theirs = None if written in (None, "") else money.number(written)
        with money.exact():
            difference = None if theirs is None or ours is None else theirs - ours
            explanation = _explanation(theirs, task, billing, book)
    except BadValue as error:
        explanation = f"their totalcost: {error}"
    return {
        "id": task.id,
        "model": task.model,
        "matches": explanation is None,
        "theirs": None if theirs is None else money.plain(theirs),
        "ours": None if ours is None else money.fixed(ours),
        "difference": None if difference is None else money.plain(difference),
        "currency": billing.currency or book.currency,
        "explanation": explanation,
    }


def _explanation(theirs: Decimal | None, task: Task, billing: Billing, book: PriceBook) -> str | None:
    ours = billing.totalcost
    if ours is None:
        unfinished = billing.state == "waiting"
        return None if unfinished and not theirs else f"We have no cost for it: {charge_steps.summarize(billing)}."
    if theirs == ours:
        return None
    if billing.state == "free":
        return None if theirs is None else f"They charged, and it is free: {billing.reason}."
    cause = "they have no totalcost" if theirs is None else next(_causes(theirs, task, billing, book), None)
    sums = "; ".join(map(str, charge_steps.list_steps(billing)))
    return f"{cause[0].upper()}{cause[1:]}. Ours: {sums}." if cause else f"Ours: {sums}."


def _causes(theirs: Decimal, task: Task, billing: Billing, book: PriceBook) -> Iterator[str]:
    """Tries the usual slips, the likeliest first. A slip is named only if it gives exactly their figure."""
    if not theirs:
        yield "they charged nothing"
    before = {"refund": billing.real_amount, "discount": billing.bill_amount, "group's rate": billing.origin_amount}
    for slip, figure in before.items():
        if theirs == figure:
            yield f"they left out the {slip}"
    if billing.price_row and isinstance(planned := replanned(task, book, billing), Plan):
        for slip, other_plan, measurements in _slips(planned, list(billing.measurements), book):
            try:
                other = charge.compute_billing(rate(other_plan, measurements), book, billing.terms).totalcost
            except NeedsReview:
                continue
            if other == theirs:
                yield slip
    ours, step = billing.real_amount, Decimal(1).scaleb(min(int(theirs.normalize().as_tuple().exponent), -2))
    if any(ours.quantize(step, rounding) == theirs for rounding in _ROUNDINGS) or money.rounded(theirs) == ours:
        yield "they rounded differently"
    if len(lines := billing.lines) == 1 and ours:
        quantity = round(lines[0].quantity * theirs / ours, 3)
        if lines[0].code not in ("request", "manual", *unit_labels.AMOUNTS):
            yield f"at our price, their figure is {unit_labels.format_quantity(lines[0].code, quantity)}"
    yield f"they charged {'more' if theirs > ours else 'less'}, by another price or rule"


def _slips(
    planned: Plan, evidence: list[Measurement], book: PriceBook
) -> Iterator[tuple[str, Plan, list[Measurement]]]:
    task = planned.task

    def altered(suffix: str, quantity: object) -> list[Measurement]:
        return [
            replace(each, quantity=money.number(quantity)) if each.meter.endswith(suffix) else each for each in evidence
        ]

    claims = [replace(each, quantity=each.claimed or each.quantity) for each in evidence]
    yield "they trusted the length in the file's header", planned, claims
    if str(duration := task.parameters.get("duration")).replace(".", "", 1).isdecimal() and len(str(duration)) < 12:
        yield "they billed the requested duration, not the real one", planned, altered("o_seconds", duration)
    if task.started_at and task.ended_at:
        seconds = (task.ended_at - task.started_at) // timedelta(seconds=1)
        yield "they billed endtime − starttime, not elapsedseconds", planned, altered("run_seconds", seconds)
    for rounding in _ROUNDINGS:
        whole = [replace(each, quantity=Decimal(each.quantity).to_integral_value(rounding)) for each in evidence]
        yield "they billed whole seconds", planned, whole
    outputs = [each for each in evidence if each.meter.startswith("output_")]
    yield "they billed only the first output", planned, [each for each in evidence if each not in outputs] + outputs[:1]
    yield "they left out the inputs", planned, [each for each in evidence if not each.meter.startswith("input_")]
    if entry := book.entry(task.model, task.provider):
        for number, row in enumerate(entry.rows, 1):
            if (method := methods.find_method(row, entry.prices.billing_mode)) and row is not planned.row:
                other = replace(planned, row=row, parts=method(row))
                yield f"they used row {number} ({matching.describe_inputs(row.inputs)})", other, evidence
