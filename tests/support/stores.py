"""Creates SQLite stores by copying one that was migrated once, which is far quicker than migrating each."""

import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from ledger.database import Database


def migrate(url):
    """Create our tables in a database, with the real migrations."""
    with closing(Database(url)) as database:
        database.migrate()


def create_sqlite_store(file):
    """Write a store that has our tables and no rows. Its folder is created as taskmeter would create it."""
    file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    file.write_bytes(_build_template())


@cache
def _build_template():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "template.db")
        migrate(f"sqlite:///{file}")  # Closing the last connection moves the write-ahead log into the file.
        return file.read_bytes()
