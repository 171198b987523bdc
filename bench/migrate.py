"""Times the migration of a store in format 0001 that holds a million billed tasks."""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import psycopg

from bench.rounds import seconds
from ledger.database import Database
from tests.support.servers import Postgres
from tests.support.system import ROOT


def grown(store: sqlite3.Connection | psycopg.Connection, count: int) -> None:
    """Copies one task and its charge."""
    numbers = f"WITH RECURSIVE copies(n) AS (SELECT 1001 UNION ALL SELECT n + 1 FROM copies WHERE n < {1000 + count})"
    original = "(SELECT seq FROM tasks WHERE id = 'billed')"
    for table, changed, where in (
        ("tasks", {"seq": "n", "id": "'copy-' || n"}, "id = 'billed'"),
        ("entries", {"id": "n", "task_seq": "n"}, f"kind = 'charge' AND task_seq = {original}"),
    ):
        names = [each[0] for each in store.execute(f"SELECT * FROM {table} LIMIT 0").description]
        values = ", ".join(changed.get(name, f'"{name}"') for name in names)
        store.execute(f"{numbers} INSERT INTO {table} SELECT {values} FROM {table} CROSS JOIN copies WHERE {where}")
    store.commit()
    assert store.execute("SELECT count(*) FROM entries").fetchone()[0] > count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=1_000_000)
    count, dumps = parser.parse_args().tasks, ROOT / "tests" / "ledger" / "released"
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(path := Path(folder, "old.db"))) as store:
        store.executescript((dumps / "0001.sqlite.sql").read_text())
        grown(store, count)
        print(f"SQLite, {count:,} tasks: {seconds(Database(f'sqlite:///{path}').migrate):.0f} s", flush=True)
    with Postgres() as server:
        with psycopg.connect(url := server.new_database()) as store:
            store.execute((dumps / "0001.postgres.sql").read_text())
            store.execute("SET search_path = public")
            grown(store, count)
            store.execute("ANALYZE")
        print(f"PostgreSQL, {count:,} tasks: {seconds(Database(url).migrate):.0f} s")


if __name__ == "__main__":
    main()
