"""The operations of more than one step, shared by the command line, the API and the console."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import zip_longest

from sqlalchemy import Connection

from ledger import outbox, prices
from ledger.accounts import funding, setup, summary
from ledger.accounts.checks import checked_name
from ledger.reports import invoices, usage
from ledger.tasks import admission, corrections, lookup
from ledger.tasks.stored import StoredTask
from pricing import times
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.errors import BadValue, NotFound, brief
from pricing.text.jsontext import Json
from taskmeter import customer_view
from worker.runtime import Runtime


@dataclass(frozen=True, slots=True)
class Receipt:
    stored: StoredTask
    entries: list[Json]
    deliveries: list[outbox.Delivery]


def as_shown(runtime: Runtime, stored: StoredTask, account: str | None) -> StoredTask:
    """As the operator sees it, or with `account` as that account's key does."""
    return stored if account is None else customer_view.shown(stored, runtime.settings.customer_fields)


def receipt(runtime: Runtime, task_id: str, account: str | None = None) -> Receipt:
    def read(connection: Connection) -> Receipt:
        stored = as_shown(runtime, lookup.get(connection, task_id, account=account), account)
        return Receipt(stored, usage.of_task(connection, stored.seq), outbox.of_task(connection, stored.seq))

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
    life, task_id = timedelta(seconds=runtime.settings.hold_seconds), task_id or f"hold-{secrets.token_hex(8)}"
    checked_name(name, "an account's name")
    return runtime.database.write(admission.authorize, name, key, task_id, amount, life, times.now()).to_json()


def retry(runtime: Runtime, task_ids: list[str] | None, book: PriceBook | None) -> list[int]:
    if book:
        runtime.database.write(prices.keep, book)
    return runtime.reports.write(
        corrections.retry, task_ids, book.version if book else None, times.now(), runtime.private_queue
    )


def invoice(runtime: Runtime, name: str, month: str, *, close: bool) -> Json:
    """With `close`, a month that has ended is closed first."""
    now = times.now()
    if close and invoices.has_ended(month, now):
        runtime.reports.write(invoices.close, name, month, now)
    return runtime.reports.read(invoices.invoice, name, month, now)


def load_prices(runtime: Runtime, book: PriceBook, source: str, starts_at: datetime | None) -> Json:
    loaded = runtime.database.write(prices.load, book, source, starts_at, times.now())
    own = [each for each in price_versions(runtime) if each["version"] == book.version]
    return max(own, key=lambda each: int(each["number"])) | {"loaded": loaded}


def stored_book(runtime: Runtime, name: str) -> PriceBook:
    """By its version, its number, or `current`."""
    book = runtime.price_books.at(times.now()) if name == "current" else runtime.price_books.named(name)
    if book is NO_PRICES:
        raise NotFound("no price book is loaded; load one with `taskmeter prices load FILE`")
    return book


def price_versions(runtime: Runtime) -> list[Json]:
    versions = runtime.database.read(prices.schedule)
    current = prices.scheduled_at(versions, times.now())
    return [
        {
            "number": each.number,
            "version": each.version,
            "from": None if each is versions[0] else times.iso(each.starts_at),
            "until": following and times.iso(following.starts_at),
            "loadedAt": times.iso(each.loaded_at),
            "source": each.source,
            "currency": each.currency,
            "models": each.model_count,
            "inForce": each is current,
        }
        for each, following in zip_longest(versions, versions[1:])
    ]


def period(since: str | None, until: str | None, month: str | None = None) -> tuple[datetime | None, datetime | None]:
    """`until` is left out, except that a bare day is taken in whole, as people mean it."""
    if month:
        return times.month_start(month), times.month_start(times.month_after(month))
    end = times.moment(until) if until else None
    if end and until and ":" not in until and not until.isdecimal() and not (end.hour or end.minute or end.second):
        end += timedelta(days=1)
    return times.moment(since) if since else None, end
