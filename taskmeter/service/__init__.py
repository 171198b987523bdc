"""The operations of more than one step, shared by the command line, the API and the console."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from ledger import outbox, prices
from ledger.accounts import funding, setup, summary
from ledger.accounts.checks import checked_name
from ledger.reports import usage
from ledger.tasks import admission, corrections, decisions, lookup, revisions
from ledger.tasks.lookup import Selection
from ledger.tasks.stored import StoredTask
from pricing import times
from pricing.book.prepared import PriceBook
from pricing.errors import BadValue, brief
from pricing.plan import suggestion
from pricing.text.jsontext import Json
from taskmeter import customer_view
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
    return stored if account is None else customer_view.shown(stored, runtime.settings.customer_fields)


def receipt(runtime: Runtime, task_id: str, account: str | None = None) -> Receipt:
    def read(connection: Connection) -> Receipt:
        stored = as_shown(runtime, lookup.get(connection, task_id, account=account), account)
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
        return Receipt(stored, entries, outbox.of_task(connection, stored.seq), revised)

    return runtime.database.read(read)


def account(runtime: Runtime, name: str) -> Json:
    """As it stands now, even if no worker has run since a grant or an expiry fell due."""
    now = times.now()
    funding.catch_up(runtime.database, now, name)
    return runtime.database.read(summary.describe, name, now)


def account_page(runtime: Runtime, only: str | None, after: str | None, limit: int, search: str = "") -> list[Json]:
    if only is not None:
        return [account(runtime, only)]
    funding.catch_up(runtime.database, times.now())
    return runtime.database.read(summary.page, after, limit, times.now(), search)


def choose_high_usage(runtime: Runtime, name: str, models: list[str]) -> None:
    """A misspelt model would use up the one change in 30 days, so each is checked first."""
    book = runtime.price_books.at(times.now())
    for model in models:
        found = book.models.get(model.casefold())
        if not found or not any(each.high_usage_discount for each in (found, *found.providers.values())):
            raise BadValue(f"the prices in force have no highUsageDiscount for {brief(model)}")
    runtime.database.write(setup.choose_high_usage, name, models, times.now())


def authorize(runtime: Runtime, name: str, key: str | None, task_id: str | None, amount: Decimal) -> Json:
    return authorize_each(runtime, [admission.Run(name, key, task_id or "", amount)])[0]


def authorize_each(runtime: Runtime, runs: Sequence[admission.Run]) -> list[Json]:
    """In one commit. A run with no task's id gets one."""
    for each in runs:
        checked_name(each.account, "an account's name")
    runs = [each._replace(task=each.task or f"hold-{secrets.token_hex(8)}") for each in runs]
    life, known_only = timedelta(seconds=runtime.settings.hold_seconds), runtime.settings.known_only
    return [each.to_json() for each in runtime.database.write(admission.authorize, runs, life, times.now(), known_only)]


def group_warnings(runtime: Runtime, group: str | None) -> list[str]:
    """It is set all the same, since its prices may be loaded next."""
    if group is None:
        return []
    known = runtime.price_books.at(times.now()).groups
    if group.casefold() in map(str.casefold, known):
        return []
    nearest = suggestion(group, list(known))
    return [f"the prices in force have no group {brief(group)}{nearest}, so its tasks will go to review"]


def retry(runtime: Runtime, wanted: Selection, book: PriceBook | None) -> list[int]:
    if book:
        runtime.database.write(prices.keep, book)
    return runtime.reports.write(
        decisions.retry, wanted, book.version if book else None, times.now(), runtime.private_queue
    )


def waive(runtime: Runtime, wanted: Selection, reason: str) -> Iterator[str]:
    """Gives each task's id once it is free."""
    for task_id in runtime.reports.write(decisions.selected, wanted, "waiting").values():
        runtime.database.write(decisions.decide, task_id, None, reason, times.now())
        yield task_id


def charge(runtime: Runtime, task_id: str, amount: Decimal, reason: str) -> None:
    runtime.database.write(decisions.decide, task_id, amount, reason, times.now(), runtime.settings.known_only)


def close_session(runtime: Runtime, task_id: str, reason: str) -> None:
    book = _book_of(runtime, runtime.database.read(lookup.get, task_id))
    runtime.database.write(decisions.close_session, task_id, book, reason, times.now())


def _book_of(runtime: Runtime, stored: StoredTask) -> PriceBook:
    return runtime.price_books.get(stored.price_version(runtime.database.read(prices.schedule)))


def refund(runtime: Runtime, task_id: str, amount: Decimal | None, reason: str, ref: str | None) -> Decimal:
    """A session that was never finished is closed first, in the same transaction."""
    found = runtime.database.read(lookup.get, task_id)
    book = _book_of(runtime, found) if found.state == "waiting" else None  # No task goes back to waiting.

    def change(connection: Connection, now: datetime) -> Decimal:
        stored = lookup.get(connection, task_id, lock=True)
        if book and stored.state == "waiting" and stored.turns_taken:
            decisions.close_session(connection, task_id, book, reason, now)
        return corrections.refund(connection, task_id, amount, reason, ref, now)

    return runtime.database.write(change, times.now())


def period(
    runtime: Runtime, since: str | None, until: str | None, month: str | None = None
) -> tuple[datetime | None, datetime | None]:
    """`until` is left out, except that a bare day is taken in whole, as people mean it."""
    start, end = (typed_time(runtime, each) for each in (since, until))
    if end and until and ":" not in until and not until.isdecimal() and end == times.day_start(end):
        end = times.day_start(end, days=1)
    if month:
        first, last = times.month_span(month)
        return max(first, start or first), min(last, end or last)
    return start, end


def typed_time(runtime: Runtime, text: str | None) -> datetime | None:
    runtime.database.migrate()  # The store may know the time zone.
    return times.moment(text, typed=True) if text else None
