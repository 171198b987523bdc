"""SQLite, shared by the processes of one machine."""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ledger.columns import SqliteMoneySum, sqlite_money_add
from ledger.database.engines import Unavailable


def prepare(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # Transactions begin where `Database` says so, and nowhere else.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA secure_delete = ON")  # Content that is removed must not stay in free pages.
    connection.execute("PRAGMA cache_size = -32768")
    connection.execute("PRAGMA wal_autocheckpoint = 8000")
    connection.create_aggregate("money_sum", 1, SqliteMoneySum)
    connection.create_function("money_add", 2, sqlite_money_add)


@contextmanager
def writers_turn(file: Path, seconds: float) -> Iterator[None]:
    """SQLite makes a waiting writer sleep and poll, up to 100 ms at a time. A file lock wakes it at once."""
    descriptor = os.open(f"{file}-writer", os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            # flock has no time-out, so a thread waits on a twin of the descriptor. Closing both ends the lock.
            waiter = threading.Thread(target=_lock, args=(os.dup(descriptor),), daemon=True)
            waiter.start()
            waiter.join(seconds)
            if waiter.is_alive():
                raise Unavailable(
                    f"the database {file} is unavailable: another process has held it for {seconds:g} s"
                ) from None
        yield
    finally:
        os.close(descriptor)


def checkpoint(file: Path, seconds: float) -> None:
    """A long reader may prevent it. The log is then overwritten in the course of later writes."""
    with writers_turn(file, seconds), closing(sqlite3.connect(file, timeout=1)) as connection, suppress(sqlite3.Error):
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _lock(descriptor: int) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    finally:
        os.close(descriptor)
