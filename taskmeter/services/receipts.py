"""Looks up a task together with its ledger entries, deliveries and revisions."""

from dataclasses import dataclass

from sqlalchemy import Connection

from ledger import outbox
from ledger.reports import usage
from ledger.tasks import queries as task_queries
from ledger.tasks import revisions
from ledger.tasks.model import StoredTask
from pricing.common.exact_json import Json
from taskmeter.services import customer_view
from worker.runtime import Runtime


@dataclass(frozen=True, slots=True)
class Receipt:
    stored: StoredTask
    entries: list[Json]
    deliveries: list[outbox.Delivery]
    revisions: list[Json]

    def billed_record(self) -> Json:
        record = self.stored.billed_record()
        return record | {"billing": record["billing"] | {"revisions": self.revisions}} if self.revisions else record


def as_shown(runtime: Runtime, stored: StoredTask, account: str | None) -> StoredTask:
    """As the operator sees it, or with `account` as that account's key does."""
    return stored if account is None else customer_view.restrict_task(stored, runtime.settings.customer_fields)


def receipt(runtime: Runtime, task_id: str, account: str | None = None) -> Receipt:
    def read(connection: Connection) -> Receipt:
        stored = as_shown(runtime, task_queries.get_task(connection, task_id, account=account), account)
        # A task may have been moved from another account, which is none of this one's business.
        entries = [
            each
            for each in usage.of_task(connection, stored.seq, account is not None)
            if account in (None, each["account"])
        ]
        revised = [
            each if account is None else customer_view.revision(each)
            for each in revisions.of_task(connection, stored.seq)
            if account in (None, each["was"]["account"])
        ]
        return Receipt(stored, entries, outbox.list_task_deliveries(connection, stored.seq), revised)

    return runtime.database.read(read)
