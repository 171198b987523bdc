"""Shows what loading a price book would change, before it is loaded."""

from dataclasses import dataclass
from datetime import datetime

from ledger import price_versions
from ledger.tasks.queries import TaskSelection
from pricing.book.prepared import PriceBook
from pricing.book_merge import merge_books
from pricing.common import timestamps
from taskmeter.explain import price_descriptions
from taskmeter.explain.price_descriptions import PriceChange
from taskmeter.services.corrections import rerate
from taskmeter.services.corrections.rerate_results import RerateSummary, summarize_rows
from worker.runtime import Runtime


@dataclass(frozen=True, slots=True)
class PriceChangePreview:
    version: str
    """The version under which the uploaded book is now stored, though not in force."""
    changes: list[PriceChange]
    dropped_models: list[str]
    month: str
    """The last whole month."""
    simulation: RerateSummary
    """What that month's tasks would have cost under the new prices."""


def preview_price_change(
    runtime: Runtime, book: PriceBook, starts_at: datetime | None, *, merge: bool
) -> PriceChangePreview:
    """Compare a book with the one that it would replace, and rate last month's tasks by it.

    The book is stored without being put in force, so that what is loaded afterwards is exactly what was shown.
    """
    now = timestamps.now()
    old = runtime.price_books.get_in_force(starts_at or now)
    new = merge_books(old, book) if merge else book
    month = timestamps.previous_month(timestamps.format_month(now))
    since, until = timestamps.month_range(month)
    simulation = summarize_rows(rerate.simulate(runtime, new, TaskSelection(since=since, until=until)))
    runtime.database.write_in_stored_zone(price_versions.store_version, book)
    return PriceChangePreview(
        version=book.version,
        changes=price_descriptions.diff_books(old, new),
        dropped_models=sorted(old.models.keys() - new.models.keys()),
        month=month,
        simulation=simulation,
    )
