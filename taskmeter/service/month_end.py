"""Invoices: looking at them, and issuing them."""

from collections.abc import Iterator

from ledger.accounts import funding, summary
from ledger.reports import invoices, issuing
from pricing import times
from pricing.errors import Refused
from pricing.text.jsontext import Json
from worker.runtime import Runtime


def invoice(runtime: Runtime, name: str, month: str) -> Json:
    funding.catch_up(runtime.database, times.now(), name)
    return runtime.reports.read(invoices.invoice, name, month, times.now(), runtime.settings.invoice_issuer)


def issue(runtime: Runtime, name: str, month: str) -> None:
    """One that has been issued stays as it is."""
    issuer = issuing.Issuer(runtime.settings.invoice_issuer, runtime.settings.invoice_due_days)
    runtime.reports.write(issuing.close, name, month, times.now(), issuer)


def issue_all(runtime: Runtime, month: str) -> Iterator[str]:
    """Gives each account once its invoice is issued. It can be stopped and run again."""
    if not issuing.has_ended(month, times.now()):
        raise Refused(f"{month} has not ended, so it cannot be closed")
    for name in runtime.database.read(summary.names):
        issue(runtime, name, month)
        yield name
