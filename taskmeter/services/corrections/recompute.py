"""What one settled task comes to under a price book, from its evidence where that holds."""

from dataclasses import replace
from pathlib import Path

from ledger.tasks import payer_terms
from ledger.tasks.duplicates import are_same_files
from ledger.tasks.model import StoredTask
from ledger.tasks.sessions import apply_paid_turns
from measurers import Files
from measurers.files.guards import FileNeeded, NoFiles
from measurers.registry import get_registry
from pricing import charge
from pricing.billing import Billing, Terms
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.common import timestamps
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.meters import FROM_USAGE
from pricing.plan import Free, Plan, replanned
from pricing.rating import rate
from worker.pipeline.plan_checks import plan_with_checks
from worker.pipeline.sources import check_measurable, measure_and_rate
from worker.runtime import Runtime


def recompute_billing(
    runtime: Runtime,
    old: StoredTask,
    new: StoredTask,
    book: PriceBook,
    *,
    remeasure: bool = False,
    open_files: bool = True,
) -> Billing:
    """`new` is `old`, or has a corrected record. Refunds stay, and so do the payer's terms if the payer does.

    Files are opened only with `remeasure`, or where a corrected record names others than were measured.
    Without `open_files`, the second raises FileNeeded instead.
    """
    before, amended = old.billing, new.record_text is not old.record_text
    if remeasure or (amended and open_files):
        with runtime.access.files(Path(new.folder) if new.folder else None) as files:
            result = (
                measure_and_rate(new.to_measure, book, files)
                if remeasure
                else _from_evidence(runtime, old, new, book, files)
            )
    else:
        result = _from_evidence(runtime, old, new, book, NoFiles(runtime.settings))
    result = apply_paid_turns(new, result)
    if old.state == "billed" and (old.account, old.key, old.task.group) == (new.account, new.key, new.task.group):
        if before.currency != book.currency:
            problem = f"it was billed in {before.currency}, and the new book is in {book.currency}"
            result = NeedsReview(problem, Reason.WRONG_CURRENCY)
        billing = charge.compute_billing(result, book, before.terms)
    elif payer_terms.get_chargeable_task(result):
        known_only = runtime.settings.known_only
        billing = runtime.database.read(payer_terms.preview_with_payer_check, result, book, known_only, new.account)
    else:
        billing = charge.compute_billing(result, book, Terms())
    return billing._replace(refunded_amount=before.refunded_amount)


def _from_evidence(runtime: Runtime, old: StoredTask, new: StoredTask, book: PriceBook, files: Files) -> RatingResult:
    try:
        planned = plan_with_checks(new.to_measure, book, timestamps.now())
        if isinstance(planned, Free):
            return planned
        known: set[str] = set()
        if old.billing.price_row:
            before = replanned(old.to_measure, runtime.price_books.get(old.billing.price_version or ""), old.billing)
            if isinstance(before, Plan):
                known = _still_measured(before, planned, new.record_text is old.record_text)
        found = [each for each in old.billing.measurements if each.meter in known]
        missing = [meter for meter in planned.meters if meter not in known]
        check_measurable(new.task, missing)
        from_usage = [meter for meter in missing if meter in FROM_USAGE]
        # What is in the stored record can still be counted. Files may be long gone.
        for meters in filter(None, (from_usage, *([meter] for meter in missing if meter not in from_usage))):
            try:
                found += get_registry().measure(planned.task, meters, files)
            except FileNeeded:
                if new.record_text is not old.record_text:
                    raise
                raise Unmeasurable(f"{meters[0]} was not measured when the task was billed") from None
        return rate(planned, found)
    except NeedsReview as problem:
        return problem


def _still_measured(before: Plan, after: Plan, same_record: bool) -> set[str]:
    """Evidence holds for a meter only if it was taken from the same things, with the same options."""
    old, new = before.task, after.task
    # Another row may tell apart tokens that this one had no need to.
    same_usage = (
        same_record
        and old.options.priced == new.options.priced
        and set(after.meters) & set(FROM_USAGE) <= set(before.meters)
    )

    def holds(meter: str) -> bool:
        if meter.startswith("input_") and meter.endswith(("_seconds", "_megapixels")):
            return (same_record or bool(new.input_files())) and are_same_files(old.input_files(), new.input_files())
        if meter in FROM_USAGE:
            return same_usage
        if meter.startswith("output_") or meter == "image":
            options = [(each.options.outputs, each.options.raw_audio) for each in (old, new)]
            return options[0] == options[1] and (same_record or are_same_files(old.output_files, new.output_files))
        return (
            same_record
            and replace(old.options, priced=new.options.priced) == new.options
            and old.parameters == new.parameters
        )

    return {meter for meter in before.meters if meter in after.meters and holds(meter)}
