"""Price versions: immutable books, and the dates from which they are in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from sqlalchemy import Connection, literal, select

from ledger.columns import AnyText
from ledger.database import Database
from ledger.database.bulk import insert_missing_rows
from ledger.schema import price_books, price_schedule
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.common.timestamps import EPOCH
from pricing.errors import NotFound, brief


@dataclass(frozen=True, slots=True)
class ScheduledVersion:
    number: int
    version: str
    starts_at: datetime
    loaded_at: datetime
    source: str
    currency: str
    model_count: int


def store_version(connection: Connection, book: PriceBook) -> None:
    """Stores a book without putting it in force, so that tasks can be pinned to it."""
    row = {"version": book.version, "currency": book.currency, "model_count": len(book.models), "body": book.text}
    insert_missing_rows(connection, price_books, [row])


def schedule_version(
    connection: Connection, book: PriceBook, source: str, starts_at: datetime | None, now: datetime
) -> bool:
    """Puts a book in force. False if it already is the one in force at that date.

    With no date that is from now, except for the very first book, which any dated one loaded later is to follow.
    """
    versions = read_schedule(connection)
    starts_at = starts_at or (now if versions else EPOCH)
    if version_in_force(versions, starts_at) == book.version:
        return False
    store_version(connection, book)
    connection.execute(
        price_schedule.insert().values(version=book.version, starts_at=starts_at, loaded_at=now, source=source)
    )
    return True


def read_schedule(connection: Connection) -> list[ScheduledVersion]:
    """In the order of their dates, and of their loading among equal dates."""
    return [ScheduledVersion(*row) for row in connection.execute(_SCHEDULE)]


_SCHEDULE = (
    select(price_schedule, price_books.c.currency, price_books.c.model_count)
    .join(price_books, price_books.c.version == price_schedule.c.version)
    .order_by(price_schedule.c.starts_at, price_schedule.c.number)
)


def find_scheduled(versions: Sequence[ScheduledVersion], at: datetime) -> ScheduledVersion | None:
    """The earliest version also covers all time before its date."""
    if not versions:
        return None
    at = max(at, versions[0].starts_at)
    return next(each for each in reversed(versions) if each.starts_at <= at)


def version_in_force(versions: Sequence[ScheduledVersion], at: datetime) -> str:
    return (find_scheduled(versions, at) or NO_PRICES).version


def versions_since(versions: Sequence[ScheduledVersion], at: datetime, now: datetime) -> list[str]:
    """The version in force at that time, and those that have come into force since."""
    return list(
        dict.fromkeys(
            version_in_force(versions, each)
            for each in [at, *(v.starts_at for v in versions if at < v.starts_at <= now)]
        )
    )


def current_currency(connection: Connection, now: datetime) -> str | None:
    current = find_scheduled(read_schedule(connection), now)
    return current.currency if current else None


class PriceBookCache:
    """Reads each book once for each process. That is safe because a version never changes."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.get = lru_cache(maxsize=8)(self._read)

    def _read(self, version: str) -> PriceBook:
        if version == NO_PRICES.version:
            return NO_PRICES
        with self._database.snapshot() as connection:
            body = connection.scalar(
                select(price_books.c.body).where(price_books.c.version == literal(version, AnyText()))
            )
        if body is None:
            raise NotFound(f"there is no price version {brief(version)}; `taskmeter prices list` shows them")
        return PriceBook.stored(body, version)

    def at(self, moment: datetime) -> PriceBook:
        return self.get(version_in_force(self._database.read(read_schedule), moment))

    def named(self, name: str) -> PriceBook:
        """By its version, or by its number in the list."""
        numbered = {str(each.number): each.version for each in self._database.read(read_schedule)}
        return self.get(numbered.get(name, name))
