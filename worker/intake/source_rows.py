"""Runs the configured read-only query on the platform's database, and yields each row as JSON with exact numbers."""

import base64
import re
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import simplejson
from sqlalchemy.exc import DBAPIError

from ledger.database import engines
from pricing.errors import TaskmeterError, brief
from worker.settings import Settings

_QUERY_SECONDS_MAX = 120
_SQLITE_LOCK_WAIT_SECONDS = 5

# Matches a query's trailing semicolon and row limit, which are both removed. The rows of tasks in review stay in the
# result, so with a limit they could fill it and hide every new row.
_QUERY_ENDING = re.compile(r"(\s+(LIMIT\s+\d+|FETCH\s+(FIRST|NEXT)\s+\d+\s+ROWS?\s+ONLY))?[\s;]*$", re.IGNORECASE)


class SourceRows:
    def __init__(self, settings: Settings) -> None:
        try:
            self._url = engines.parse_url(settings.source_url or "")
        except TaskmeterError as error:
            raise TaskmeterError(f"the setting TASKMETER_SOURCE_URL: {error}") from None
        self._engine = engines.create_engine(self._url)
        query = settings.source_query or self._build_default_query(settings)
        self._query = _QUERY_ENDING.sub("", query, count=1)

    def close(self) -> None:
        self._engine.dispose()

    def read(self) -> Generator[str]:
        """Yield the rows one at a time, however large the result is.

        Consume them quickly, because the platform's database holds a snapshot meanwhile.
        """
        try:
            if self._url.drivername == "sqlite":
                yield from self._read_sqlite()
            else:
                yield from self._read_postgres()
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            self._engine.dispose()
            driver_error = getattr(error, "orig", error)
            problem = str(driver_error).strip().partition("\n")[0]
            raise TaskmeterError(f"the source cannot be read: {problem}") from None

    def _build_default_query(self, settings: Settings) -> str:
        """Return a query for the rows of the write-back table that have no cost yet."""
        quote = self._engine.dialect.identifier_preparer.quote
        table = ".".join(quote(part) for part in settings.writeback_table.split("."))
        return f"SELECT * FROM {table} WHERE {quote(settings.writeback_column)} IS NULL"

    def _read_postgres(self) -> Iterator[str]:
        from ledger.database import postgres

        with postgres.begin(self._engine, _QUERY_SECONDS_MAX, None, writing=False) as connection:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            driver_connection: Any = connection.connection.driver_connection
            # The line break ends any comment at the end of the operator's query.
            json_query = f"SELECT row_to_json(taskmeter_row)::text FROM ({self._query}\n) AS taskmeter_row"
            with closing(driver_connection.cursor().stream(json_query)) as rows:
                for (row_text,) in rows:
                    yield row_text

    def _read_sqlite(self) -> Iterator[str]:
        file_uri = Path(self._url.database or "").absolute().as_uri()
        with closing(sqlite3.connect(f"{file_uri}?mode=ro", timeout=_SQLITE_LOCK_WAIT_SECONDS, uri=True)) as connection:
            connection.text_factory = _decode_bytes
            cursor = connection.execute(self._query)
            names = [column[0] for column in cursor.description or ()]
            repeated_names = [name for name in names if names.count(name) > 1]
            if repeated_names:
                raise TaskmeterError(
                    f"the source's query gives two columns named {brief(repeated_names[0])}; rename one"
                )
            for row in cursor:
                cells = (_decode_bytes(cell) if isinstance(cell, bytes) else cell for cell in row)
                yield simplejson.dumps(dict(zip(names, cells, strict=True)), allow_nan=True)


def _decode_bytes(content: bytes) -> str:
    """Return bytes as text if they are UTF-8, and otherwise as a `data:` URI."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return f"data:;base64,{base64.b64encode(content).decode()}"
