"""Refunds a task in whole or in part."""

from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection

from ledger.tasks import corrections
from ledger.tasks import queries as task_queries
from ledger.tasks import review as task_review
from pricing.common import timestamps
from taskmeter.services.review import get_book_for_task
from worker.runtime import Runtime


def refund(runtime: Runtime, task_id: str, amount: Decimal | None, reason: str, ref: str | None) -> Decimal:
    """A session that was never finished is closed first, in the same transaction."""
    found = runtime.database.read(task_queries.get_task, task_id)
    book = get_book_for_task(runtime, found) if found.state == "waiting" else None  # No task goes back to waiting.

    def change(connection: Connection, now: datetime) -> Decimal:
        stored = task_queries.get_task(connection, task_id, lock=True)
        if book and stored.state == "waiting" and stored.turns_taken:
            task_review.close_session(connection, task_id, book, reason, now)
        return corrections.refund(connection, task_id, amount, reason, ref, now)

    return runtime.database.write(change, timestamps.now())
