"""Invoices: looking at them, and issuing them."""

from collections.abc import Iterator

from ledger.accounts import funding
from ledger.accounts import queries as account_queries
from ledger.invoices import issuing, statements
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused
from worker.runtime import Runtime


def invoice(runtime: Runtime, name: str, month: str) -> Json:
    funding.apply_due_grants_and_expiries(runtime.database, timestamps.now(), name)
    return runtime.reports.read(statements.invoice, name, month, timestamps.now(), runtime.settings.invoice_issuer)


def issue(runtime: Runtime, name: str, month: str) -> None:
    """One that has been issued stays as it is."""
    issuer = issuing.Issuer(runtime.settings.invoice_issuer, runtime.settings.invoice_due_days)
    runtime.reports.write(issuing.close, name, month, timestamps.now(), issuer)


def issue_all(runtime: Runtime, month: str) -> Iterator[str]:
    """Gives each account once its invoice is issued. It can be stopped and run again."""
    if not issuing.has_ended(month, timestamps.now()):
        raise Refused(f"{month} has not ended, so it cannot be closed")
    for name in runtime.database.read(account_queries.list_account_names):
        issue(runtime, name, month)
        yield name
