"""Settles the tasks that wait for a person's decision."""

from collections.abc import Iterator
from decimal import Decimal

from ledger import price_versions
from ledger.tasks import queries as task_queries
from ledger.tasks import review as task_review
from ledger.tasks.model import StoredTask
from ledger.tasks.queries import TaskSelection
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from worker.runtime import Runtime


def retry(runtime: Runtime, wanted: TaskSelection, book: PriceBook | None) -> list[int]:
    if book:
        runtime.database.write(price_versions.store_version, book)
    return runtime.reports.write(
        task_review.requeue_for_retry, wanted, book.version if book else None, timestamps.now(), runtime.private_queue
    )


def waive(runtime: Runtime, wanted: TaskSelection, reason: str) -> Iterator[str]:
    """Gives each task's id once it is free."""
    for task_id in runtime.reports.write(task_review.lock_selected, wanted, "waiting").values():
        runtime.database.write(task_review.settle_manually, task_id, None, reason, timestamps.now())
        yield task_id


def charge(runtime: Runtime, task_id: str, amount: Decimal, reason: str) -> None:
    runtime.database.write(
        task_review.settle_manually, task_id, amount, reason, timestamps.now(), runtime.settings.known_only
    )


def close_session(runtime: Runtime, task_id: str, reason: str) -> None:
    book = get_book_for_task(runtime, runtime.database.read(task_queries.get_task, task_id))
    runtime.database.write(task_review.close_session, task_id, book, reason, timestamps.now())


def get_book_for_task(runtime: Runtime, stored: StoredTask) -> PriceBook:
    return runtime.price_books.get(stored.price_version(runtime.database.read(price_versions.read_schedule)))
