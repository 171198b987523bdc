"""Audits the ledger: recomputes every balance and every charge, and reports what differs from the stored figures."""

from collections.abc import Callable

from ledger.audit import checks
from ledger.audit.differences import Difference as Difference
from pricing.common.results import Result
from worker.runtime import Runtime


class AuditSummary(Result):
    """How much the audit has checked, and how many differences it has found."""

    tasks: int
    entries: int
    accounts: int
    differences: int


def run_audit(runtime: Runtime, on_difference: Callable[[Difference], None]) -> AuditSummary:
    """Audit one snapshot of the ledger, while workers go on billing.

    Each difference is passed to `on_difference` as it is found, so that memory stays flat however many there are.
    """
    difference_count = 0
    with runtime.report_database.snapshot() as connection:
        for difference in checks.find_differences(connection, runtime.price_books.get):
            difference_count += 1
            on_difference(difference)
        counts = checks.count_rows(connection)
    return AuditSummary(
        tasks=counts.tasks, entries=counts.entries, accounts=counts.accounts, differences=difference_count
    )
