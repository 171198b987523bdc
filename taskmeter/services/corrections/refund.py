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
    """Refund an amount of a task's charge, or all that is left of it, and return the amount that was refunded.

    That is zero if a refund with this `ref` was booked before. A realtime session that was never finished is closed
    first, in the same transaction.
    """
    unlocked = runtime.database.read(task_queries.get_task, task_id)
    # A task never goes back to waiting, so one that is not waiting now needs no book under the lock either.
    book = get_book_for_task(runtime, unlocked) if unlocked.state == "waiting" else None

    def close_and_refund(connection: Connection, now: datetime) -> Decimal:
        stored = task_queries.get_task(connection, task_id, lock=True)
        if book and stored.state == "waiting" and stored.turns_taken:
            task_review.close_session(connection, task_id, book, reason, now)
        return corrections.refund(connection, task_id, amount, reason, ref, now)

    return runtime.database.write(close_and_refund, timestamps.now())
