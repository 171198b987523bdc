"""The first of several price versions that has a price for a task."""

from collections.abc import Iterable

from ledger.tasks import payer_terms
from measurers.files.guards import FileNeeded, NoFiles
from pricing.book.prepared import PriceBook
from pricing.charge import TurnsCharge
from pricing.errors import Reason
from pricing.money import ZERO
from pricing.task import Task
from worker.pipeline.sources import measure_and_rate
from worker.runtime import Runtime

MISSING_PRICE_CODES = {
    each.code for each in (Reason.NO_PRICE, Reason.BAD_PRICE, Reason.UNKNOWN_GROUP, Reason.UNPRICED_TOKENS)
}


def find_book_with_price(runtime: Runtime, task: Task, versions: Iterable[str | None]) -> PriceBook:
    """If none has, the last. No file is opened."""
    *earlier, last = dict.fromkeys(filter(None, versions))
    for book in map(runtime.price_books.get, earlier):
        try:
            result = measure_and_rate(task, book, NoFiles(runtime.settings))
        except FileNeeded:
            # As far as the group, which is all that is left to lack.
            result = TurnsCharge(task, ZERO, "")
        if runtime.database.read(payer_terms.preview_billing, result, book).reason_code not in MISSING_PRICE_CODES:
            return book
    return runtime.price_books.get(last)
