"""Times the migration of a store in format 0001 that holds a million billed tasks."""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import psycopg

from bench.rounds import measure_seconds
from ledger.database import Database
from tests.support.servers import Postgres
from tests.support.system import ROOT

DUMPS = ROOT / "tests" / "ledger" / "released"

# The copies are numbered from here, which is above every task and entry in the dumps.
FIRST_COPY_NUMBER = 1001

Store = sqlite3.Connection | psycopg.Connection


def add_billed_tasks(store: Store, count: int) -> None:
    """Make `count` copies of the dump's task `billed` and of its charge."""
    copy_row(store, "tasks", "id = 'billed'", {"seq": "n", "id": "'copy-' || n"}, count)
    is_its_charge = "kind = 'charge' AND task_seq = (SELECT seq FROM tasks WHERE id = 'billed')"
    copy_row(store, "entries", is_its_charge, {"id": "n", "task_seq": "n"}, count)
    store.commit()
    assert store.execute("SELECT count(*) FROM entries").fetchone()[0] > count


def copy_row(store: Store, table: str, condition: str, overrides: dict[str, str], count: int) -> None:
    """Copy the row that meets a condition. `overrides` has the SQL for some columns, where `n` is the copy's number."""
    last_number = FIRST_COPY_NUMBER + count - 1
    numbers = f"SELECT {FIRST_COPY_NUMBER} UNION ALL SELECT n + 1 FROM copies WHERE n < {last_number}"
    columns = [description[0] for description in store.execute(f"SELECT * FROM {table} LIMIT 0").description]
    values = ", ".join(overrides.get(column, f'"{column}"') for column in columns)
    store.execute(
        f"WITH RECURSIVE copies(n) AS ({numbers}) "
        f"INSERT INTO {table} SELECT {values} FROM {table} CROSS JOIN copies WHERE {condition}"
    )


def time_sqlite_migration(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "old.db")
        with closing(sqlite3.connect(path)) as store:
            store.executescript((DUMPS / "0001.sqlite.sql").read_text())
            add_billed_tasks(store, count)
        return measure_seconds(Database(f"sqlite:///{path}").migrate)


def time_postgres_migration(count: int) -> float:
    with Postgres() as server:
        url = server.new_database()
        with psycopg.connect(url) as store:
            store.execute((DUMPS / "0001.postgres.sql").read_text())
            store.execute("SET search_path = public")  # The dump has emptied it.
            add_billed_tasks(store, count)
            store.execute("ANALYZE")
        return measure_seconds(Database(url).migrate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=1_000_000)
    count = parser.parse_args().tasks
    print(f"SQLite, {count:,} tasks: {time_sqlite_migration(count):.0f} s", flush=True)
    print(f"PostgreSQL, {count:,} tasks: {time_postgres_migration(count):.0f} s")


if __name__ == "__main__":
    main()
