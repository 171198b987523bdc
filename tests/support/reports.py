"""Reads the invoices and the usage log of a test's `Ledger`, at that ledger's time."""

from ledger.invoices import issuing, statements
from ledger.reports import usage
from ledger.reports.usage import UsageFilter

ISSUER = issuing.Issuer(details="The platform", due_days=14)


def read_invoice(ledger, month="2026-01", account="acme"):
    return ledger.database.read(statements.build_invoice, account, month, ledger.now)


def issue_invoice(ledger, month="2026-01", account="acme"):
    """Issue an account's invoices through a month, and return that month's."""
    ledger.database.write(issuing.issue_invoices, account, month, ledger.now, ISSUER)
    return read_invoice(ledger, month, account)


def export_entries(ledger, **conditions):
    usage_filter = UsageFilter(**conditions)
    return ledger.database.read(lambda connection: list(usage.stream_entries(connection, usage_filter)))


def sum_usage(ledger, *by, **conditions):
    usage_filter = UsageFilter(**conditions)
    return ledger.database.read(lambda connection: list(usage.sum_usage(connection, usage_filter, by)))
