"""The audit: runs every check of the ledger, from single entries to invoices, tasks and price books.

Every check streams its rows, or reads one account's lots at a time, so the audit's memory does not grow with the tasks.
"""

from collections.abc import Callable, Iterator

from sqlalchemy import Connection, Table, func, select

from ledger.audit import credit_checks, invoice_checks, journal_checks, rollup_checks, stripe_checks, task_checks
from ledger.audit.differences import Difference
from ledger.schema import accounts, entries, price_books, tasks
from pricing.book.prepared import PriceBook, compute_version
from pricing.common.results import Result


class RowCounts(Result):
    """How much the ledger holds."""

    tasks: int
    entries: int
    accounts: int


def find_differences(connection: Connection, get_book: Callable[[str], PriceBook]) -> Iterator[Difference]:
    """Recompute every balance from the journal and every charge from its evidence, and yield what differs.

    Run it in a snapshot, so that workers can go on billing. `get_book` returns the price book of a version.
    """
    yield from journal_checks.check_entries(connection)
    yield from journal_checks.check_running_totals(connection)
    yield from invoice_checks.check_invoices(connection)
    yield from credit_checks.check_credit(connection)
    yield from credit_checks.check_currencies(connection)
    yield from task_checks.check_tasks(connection, get_book)
    yield from rollup_checks.check_rollups(connection)
    yield from stripe_checks.check_payments(connection)
    yield from _check_price_books(connection)


def _check_price_books(connection: Connection) -> Iterator[Difference]:
    # A book can be large, so only one is fetched at a time.
    for row in connection.execute(select(price_books), execution_options={"yield_per": 1}):
        if compute_version(row.body) != row.version:
            yield Difference(f"price version {row.version}", "its content has changed")


def count_rows(connection: Connection) -> RowCounts:
    def count(table: Table) -> int:
        return connection.scalar(select(func.count()).select_from(table)) or 0

    return RowCounts(tasks=count(tasks), entries=count(entries), accounts=count(accounts))
