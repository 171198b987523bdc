"""Selects, lists and searches stored tasks."""

import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ledger.accounts.model import digest_normalized_name
from ledger.tasks import queries as task_queries
from ledger.tasks.model import StoredTask
from ledger.tasks.queries import ALL_TASKS, TaskSelection
from pricing.common.exact_json import Json
from taskmeter.services import customer_view, periods
from worker.runtime import Runtime

__all__ = [
    "ALL_TASKS",
    "RecordPage",
    "StoredTask",
    "TaskPage",
    "TaskSelection",
    "build_selection",
    "cut_page",
    "find_single_match",
    "iter_billed_records",
    "list_billed_records",
    "list_tasks",
    "load_billed_records",
]

_TASKS_PER_QUERY = 200


class TaskPage(NamedTuple):
    """One page of tasks. Large records are left out, so use only the tasks' columns and billing."""

    tasks: list[StoredTask]
    next_seq: int | None
    """The cursor that gives the next page, or None on the last page."""


class RecordPage(NamedTuple):
    """One page of billed records. They are loaded as they are consumed, since each may be large."""

    records: Iterator[Json]
    next_seq: int | None
    """The cursor that gives the next page, or None on the last page."""


def build_selection(
    runtime: Runtime,
    *,
    ids: Sequence[str] = (),
    model: str | None = None,
    account: str | None = None,
    key: str | None = None,
    state: str | None = None,
    search: str | None = None,
    since: str | None = None,
    until: str | None = None,
    month: str | None = None,
    has_warnings: bool = False,
) -> TaskSelection:
    """Build a selection from filters as a person typed them. Dates are read in the store's time zone."""
    period = periods.parse_period(runtime, since, until, month)
    return TaskSelection(
        ids=ids,
        model=model,
        account=account,
        since=period.since,
        until=period.until,
        state=state,
        key=key,
        search=search,
        has_warnings=has_warnings,
    )


def list_tasks(
    runtime: Runtime, selection: TaskSelection, *, before: int | None, limit: int, customer: str | None = None
) -> TaskPage:
    """Return a page of tasks, the latest to arrive first. `before` is the `next_seq` of the previous page.

    With `customer`, the billings hold only what that account's key may see.
    """
    tasks = runtime.report_database.read(task_queries.list_newest, selection, before, limit + 1)
    if customer is not None:
        tasks = [customer_view.restrict_listed_task(stored, runtime.settings.customer_fields) for stored in tasks]
    return cut_page(tasks, limit)


def cut_page(tasks: list[StoredTask], limit: int) -> TaskPage:
    """Make a page from a query for `limit + 1` tasks. The extra one shows whether there is a next page."""
    next_seq = tasks[limit - 1].seq if len(tasks) > limit else None
    return TaskPage(tasks[:limit], next_seq)


def list_billed_records(
    runtime: Runtime, selection: TaskSelection, *, before: int | None, limit: int, customer: str | None = None
) -> RecordPage:
    """Return a page of billed records, the latest to arrive first.

    With `customer`, the records hold only what that account's key may see. The selection decides which tasks appear.
    """
    page = list_tasks(runtime, selection, before=before, limit=limit)
    return RecordPage(load_billed_records(runtime, page.tasks, customer), page.next_seq)


def iter_billed_records(
    runtime: Runtime, selection: TaskSelection, *, before: int | None = None, limit: int | None = None
) -> Iterator[Json]:
    """Yield the billed records of all the selected tasks, or of at most `limit`, the latest to arrive first."""
    remaining = limit or sys.maxsize
    while remaining:
        tasks = runtime.report_database.read(
            task_queries.list_newest, selection, before, min(remaining, _TASKS_PER_QUERY)
        )
        if not tasks:
            return
        yield from load_billed_records(runtime, tasks)
        before = tasks[-1].seq
        remaining -= len(tasks)


def load_billed_records(runtime: Runtime, tasks: Sequence[StoredTask], customer: str | None = None) -> Iterator[Json]:
    """Load the whole records of listed tasks, a few at a time as they are consumed."""
    whole_tasks = task_queries.iter_tasks(runtime.database, [stored.seq for stored in tasks])
    return (customer_view.view_task(runtime, stored, customer).billed_record() for stored in whole_tasks)


def find_single_match(runtime: Runtime, search: str, customer: str | None = None) -> str | None:
    """Return the id of the one task that a search can mean, or None if it means several, none or an account.

    With `customer`, only that account's tasks are searched.
    """
    for spelling in (search, search.strip()):
        stored = runtime.database.read(task_queries.find_task, spelling)
        if stored and customer in (None, stored.account):
            return stored.id
    selection = TaskSelection(account=customer, search=search.strip() or None)
    page = list_tasks(runtime, selection, before=None, limit=1)
    if not page.tasks or page.next_seq is not None:
        return None
    [stored] = page.tasks
    names_its_account = digest_normalized_name(stored.account or "") == digest_normalized_name(search)
    return None if names_its_account else stored.id
