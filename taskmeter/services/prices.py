"""Loading price books, and telling their versions."""

from datetime import datetime
from itertools import zip_longest

from ledger import price_versions as prices
from ledger.tasks import queries as task_queries
from ledger.tasks.queries import TaskSelection
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.book_merge import merge_books
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import NotFound
from taskmeter.explain import price_descriptions
from worker.runtime import Runtime


def load_prices(
    runtime: Runtime,
    book: PriceBook,
    source: str,
    starts_at: datetime | None,
    *,
    merge: bool = False,
    onward: bool = False,
) -> Json:
    """With `onward`, the book also takes the place of the versions that have come into force since that date."""
    now, versions = timestamps.now(), runtime.database.read(prices.read_schedule)
    later = dict.fromkeys(each.starts_at for each in versions if starts_at and starts_at < each.starts_at <= now)
    # The latest first, so that each is merged with the version that it replaces.
    *others, first = (
        _load(runtime, book, source, each, merge) for each in [*reversed(later if onward else {}), starts_at]
    )
    for each in others:
        first |= {name: sorted({*first[name], *each[name]}) for name in ("added", "changed", "dropped")}
        first |= {
            "affectedTasks": first["affectedTasks"] + each["affectedTasks"],
            "loaded": first["loaded"] or each["loaded"],
        }
    return first | ({"until": others[0]["until"]} if others else {}) | {"overtaken": bool(later) and not onward}


def _load(runtime: Runtime, book: PriceBook, source: str, starts_at: datetime | None, merge: bool) -> Json:
    """Says what differs from the book that was in force at that date, and how many billed tasks that touches."""
    old = runtime.price_books.at(starts_at or timestamps.now())
    book = merge_books(old, book) if merge else book
    loaded = runtime.database.write(prices.schedule_version, book, source, starts_at, timestamps.now())
    own = [each for each in price_versions(runtime) if each["version"] == book.version]
    version = max(own, key=lambda each: int(each["number"]))
    differing = {each.model for each in price_descriptions.diff_books(old, book)}
    affected = 0
    if loaded and starts_at:
        dates = [each.starts_at for each in runtime.database.read(prices.read_schedule)]
        span = starts_at if starts_at > dates[0] else None, next((each for each in dates if each > starts_at), None)
        counts = runtime.reports.read(
            task_queries.count_by_model, TaskSelection((), None, None, None, *span), ["billed"]
        )
        affected = sum(
            count
            for model, count in counts.items()
            if differing & {"", *(each.aliases.resolve(model) for each in (old, book))}
        )
    return version | {
        "loaded": loaded,
        "added": sorted(book.models.keys() - old.models.keys()),
        "changed": sorted(differing & book.models.keys() & old.models.keys()),
        "dropped": sorted(old.models.keys() - book.models.keys()),
        "affectedTasks": affected,
    }


def stored_book(runtime: Runtime, name: str) -> PriceBook:
    """By its version, its number, or `current`."""
    book = runtime.price_books.at(timestamps.now()) if name == "current" else runtime.price_books.named(name)
    if book is NO_PRICES:
        raise NotFound("no price book is loaded; load one with `taskmeter prices load FILE`")
    return book


def price_versions(runtime: Runtime) -> list[Json]:
    versions = runtime.database.read(prices.read_schedule)
    current = prices.find_scheduled(versions, timestamps.now())
    return [
        {
            "number": each.number,
            "version": each.version,
            "from": None if each is versions[0] else timestamps.format_iso(each.starts_at),
            "until": following and timestamps.format_iso(following.starts_at),
            "loadedAt": timestamps.format_iso(each.loaded_at),
            "source": each.source,
            "currency": each.currency,
            "models": each.model_count,
            "inForce": each is current,
        }
        for each, following in zip_longest(versions, versions[1:])
    ]
