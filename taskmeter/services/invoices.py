"""Shows invoices, and issues them at the end of a month."""

from typing import NamedTuple

from ledger.accounts import funding
from ledger.accounts import queries as account_queries
from ledger.accounts.credentials import OPERATOR_CALLER, Caller
from ledger.invoices import issuing, statements
from ledger.invoices.issuing import InvoiceHead
from ledger.invoices.statements import LINE_COLUMNS, Invoice, InvoiceLine, UnsettledTasks
from pricing.common import timestamps
from pricing.common.results import Result
from taskmeter.services import accounts as account_service
from worker.runtime import Runtime

__all__ = [
    "LINE_COLUMNS",
    "Invoice",
    "InvoiceHead",
    "InvoiceLine",
    "IssuedInvoices",
    "MonthEndStatus",
    "UnsettledTasks",
    "get_invoice",
    "issue_all_invoices",
    "issue_invoice",
    "list_account_invoices",
    "list_account_names",
    "list_month_invoices",
    "read_month_end_status",
]


class MonthEndStatus(NamedTuple):
    """What a person should know before issuing a month's invoices."""

    has_ended: bool
    open_account_count: int
    """How many accounts have not closed the month."""
    unsettled_tasks: UnsettledTasks

    @property
    def can_issue(self) -> bool:
        return self.has_ended and self.open_account_count > 0


class IssuedInvoices(Result):
    """The outcome of closing a month for every account."""

    invoices: int
    unsettled_tasks: UnsettledTasks


def list_account_names(runtime: Runtime) -> list[str]:
    """Return the accounts that get an invoice, which is all of them, in order of name."""
    return runtime.database.read(account_queries.list_account_names)


def get_invoice(runtime: Runtime, name: str, month: str, *, caller: Caller = OPERATOR_CALLER) -> Invoice:
    """Return an account's invoice with its lines. The invoice of an open month is a draft."""
    account_service.require_visible_account(caller, name)
    funding.apply_due_grants_and_expiries(runtime.database, timestamps.now(), name)
    draft_issuer = runtime.settings.invoice_issuer
    return runtime.report_database.read(statements.build_invoice, name, month, timestamps.now(), draft_issuer)


def list_account_invoices(runtime: Runtime, name: str) -> list[InvoiceHead]:
    """Return an account's invoice for each month that has something on it, the latest first."""
    return runtime.report_database.read(statements.list_account_invoices, name, timestamps.now())


def list_month_invoices(
    runtime: Runtime, month: str, *, limit: int, after: str | None = None, account: str | None = None
) -> list[InvoiceHead]:
    """Return a page of a month's invoices in order of account, or the invoice of one account."""
    names = [account] if account else runtime.database.read(account_queries.list_account_names, after, limit)
    return runtime.report_database.read(statements.list_month_invoices, names, month, timestamps.now())


def read_month_end_status(runtime: Runtime, month: str, account: str | None = None) -> MonthEndStatus:
    """Return how a month stands, for one account or for all."""
    open_accounts = runtime.report_database.read(account_queries.list_account_names, open_in=month)
    if account is not None:
        open_accounts = [name for name in open_accounts if name == account]
    return MonthEndStatus(
        has_ended=issuing.has_month_ended(month, timestamps.now()),
        open_account_count=len(open_accounts),
        unsettled_tasks=runtime.report_database.read(statements.count_unsettled_tasks, account, month),
    )


def issue_invoice(runtime: Runtime, name: str, month: str) -> None:
    """Issue an account's invoices through a month, which closes them for good. An issued invoice stays as it is."""
    issuer = issuing.Issuer(details=runtime.settings.invoice_issuer, due_days=runtime.settings.invoice_due_days)
    runtime.report_database.write(issuing.issue_invoices, name, month, timestamps.now(), issuer)


def issue_all_invoices(runtime: Runtime, month: str) -> IssuedInvoices:
    """Issue every account's invoice, each in its own transaction. This can be stopped and run again."""
    issuing.require_month_ended(month, timestamps.now())
    names = list_account_names(runtime)
    for name in names:
        issue_invoice(runtime, name, month)
    unsettled_tasks = runtime.report_database.read(statements.count_unsettled_tasks, None, month)
    return IssuedInvoices(invoices=len(names), unsettled_tasks=unsettled_tasks)
