"""The rows of the operator's query, each as one JSON object with exact numbers. Nothing is written."""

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
# Rows in review stay in the result, so with a limit they could keep all the others out of it.
_ENDING = re.compile(r"(\s+(LIMIT\s+\d+|FETCH\s+(FIRST|NEXT)\s+\d+\s+ROWS?\s+ONLY))?[\s;]*$", re.IGNORECASE)


class SourceRows:
    def __init__(self, settings: Settings) -> None:
        try:
            self._url = engines.parse_url(settings.source_url or "")
        except TaskmeterError as error:
            raise TaskmeterError(f"the setting TASKMETER_SOURCE_URL: {error}") from None
        self._engine = engines.connect(self._url)
        quoted = self._engine.dialect.identifier_preparer.quote
        table = ".".join(map(quoted, settings.writeback_table.split(".")))
        usual = f"SELECT * FROM {table} WHERE {quoted(settings.writeback_column)} IS NULL"
        self.query = _ENDING.sub("", settings.source_query or usual, count=1)

    def close(self) -> None:
        self._engine.dispose()

    def read(self) -> Generator[str]:
        """One at a time, however large. Take them quickly: the platform's database holds a snapshot meanwhile."""
        try:
            yield from self._of_sqlite() if self._url.drivername == "sqlite" else self._of_postgres()
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            self._engine.dispose()
            problem = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise TaskmeterError(f"the source cannot be read: {problem}") from None

    def _of_postgres(self) -> Iterator[str]:
        from ledger.database import postgres

        with postgres.begin(self._engine, _QUERY_SECONDS_MAX, None, writing=False) as connection:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            driver: Any = connection.connection.driver_connection
            query = f"SELECT row_to_json(taskmeter_row)::text FROM ({self.query}\n) AS taskmeter_row"
            with closing(driver.cursor().stream(query)) as rows:
                yield from (text for (text,) in rows)

    def _of_sqlite(self) -> Iterator[str]:
        address = f"{Path(self._url.database or '').absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, timeout=5, uri=True)) as connection:
            connection.text_factory = _text
            rows = connection.execute(self.query)
            names = [each[0] for each in rows.description or ()]
            if twice := [name for name in names if names.count(name) > 1]:
                raise TaskmeterError(f"the source's query gives two columns named {brief(twice[0])}; rename one")
            for row in rows:
                cells = (_text(each) if isinstance(each, bytes) else each for each in row)
                yield simplejson.dumps(dict(zip(names, cells, strict=True)), allow_nan=True)


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return f"data:;base64,{base64.b64encode(content).decode()}"
