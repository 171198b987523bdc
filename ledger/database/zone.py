"""The store remembers its time zone, so that a shell without the setting puts no entry on another month."""

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import remembered
from pricing.common import timestamps

_NAME = "time_zone"


class Zone:
    def __init__(self, given: str | None) -> None:
        self._given, self.is_stored = given, given is None

    def recall(self, connection: Connection) -> None:
        stored = connection.scalar(select(remembered.c.value).where(remembered.c.name == _NAME))
        self.is_stored = self._given in (None, stored)
        if name := self._given or stored:
            timestamps.set_zone(name)

    def remember(self, connection: Connection) -> None:
        if not self.is_stored:
            insert_missing_rows(connection, remembered, [{"name": _NAME, "value": self._given}])
            connection.execute(remembered.update().where(remembered.c.name == _NAME).values(value=self._given))
