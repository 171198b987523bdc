"""The first of several price versions that has a price for a task."""

from collections.abc import Iterable

from ledger.tasks import payer_terms
from measurers.files.restricted import FileNeeded, NoFiles
from pricing.book.prepared import PriceBook
from pricing.charge import Turns
from pricing.errors import Reason
from pricing.money import ZERO
from pricing.task import Task
from worker.billing import measure_and_rate
from worker.runtime import Runtime

LACKS_A_PRICE = {
    each.code for each in (Reason.NO_PRICE, Reason.BAD_PRICE, Reason.UNKNOWN_GROUP, Reason.UNPRICED_TOKENS)
}


def first_that_prices(runtime: Runtime, task: Task, versions: Iterable[str | None]) -> PriceBook:
    """If none has, the last. No file is opened."""
    *earlier, last = dict.fromkeys(filter(None, versions))
    for book in map(runtime.price_books.get, earlier):
        try:
            result = measure_and_rate(task, book, NoFiles(runtime.settings))
        except FileNeeded:
            # As far as the group, which is all that is left to lack.
            result = Turns(task, ZERO, "")
        if runtime.database.read(payer_terms.preview, result, book).reason_code not in LACKS_A_PRICE:
            return book
    return runtime.price_books.get(last)
