"""Computes the billing that one settled task should have under a price book. Rerating and amending both use it."""

from pathlib import Path

from ledger.tasks import corrections, payer_terms
from ledger.tasks.model import StoredTask
from ledger.tasks.sessions import apply_paid_turns
from measurers import Files
from measurers.files.guards import NoFiles
from pricing import charge
from pricing.billing import Billing, Terms
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.errors import NeedsReview, Reason
from pricing.pipeline import rate_task
from worker.pipeline.reused_evidence import ReusedEvidence
from worker.pipeline.sources import measure_and_rate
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
    """Bill a settled task again, without storing anything.

    `new` is the same task as `old`, or that task with an amended record. The payer's refunds and terms are kept,
    unless the payer has changed.

    Files are opened only with `remeasure`, or if an amended record names files that were not measured before. In the
    second case, FileNeeded is raised instead unless `open_files` is set.
    """
    is_amended = new.record_text is not old.record_text

    def rate_with(files: Files) -> RatingResult:
        if remeasure:
            return measure_and_rate(new.measurable_task, book, files)
        return rate_task(new.measurable_task, book, ReusedEvidence(files, old, runtime.price_books, is_amended))

    if remeasure or (is_amended and open_files):
        with runtime.access.files(Path(new.folder) if new.folder else None) as files:
            result = rate_with(files)
    else:
        result = rate_with(NoFiles(runtime.settings))
    billing = _apply_payer_terms(runtime, old, new, book, apply_paid_turns(new, result))
    return keep_refunds(runtime, old, new, billing)


def keep_refunds(runtime: Runtime, old: StoredTask, new: StoredTask, billing: Billing) -> Billing:
    """Return a task's new billing with the refunds that its new payer has received for it."""
    if old.account == new.account and not old.billing.refunded_amount:
        return billing
    return runtime.database.read(corrections.carry_over_refunds, old, new.account, billing)


def _apply_payer_terms(
    runtime: Runtime, old: StoredTask, new: StoredTask, book: PriceBook, result: RatingResult
) -> Billing:
    """Apply the terms of the original charge if the payer is the same, and otherwise the payer's present terms."""
    has_same_payer = (old.account, old.key, old.task.group) == (new.account, new.key, new.task.group)
    if old.state == "billed" and has_same_payer:
        if old.billing.currency != book.currency:
            problem = f"it was billed in {old.billing.currency}, and the new book is in {book.currency}"
            result = NeedsReview(problem, Reason.WRONG_CURRENCY)
        return charge.compute_billing(result, book, old.billing.terms)
    if payer_terms.get_chargeable_task(result) is None:
        return charge.compute_billing(result, book, Terms())
    known_only = runtime.settings.known_only
    return runtime.database.read(payer_terms.preview_with_payer_check, result, book, known_only, new.account)
