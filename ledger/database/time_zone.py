"""Keeps the billing time zone in the database.

A command that is run from a shell without the setting then still puts each entry in the right month.
"""

from contextlib import AbstractContextManager

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import remembered
from pricing.common import timestamps

_SETTING_NAME = "time_zone"


def _read_stored_zone(connection: Connection) -> str | None:
    zone: str | None = connection.scalar(select(remembered.c.value).where(remembered.c.name == _SETTING_NAME))
    return zone


class StoredTimeZone:
    """Chooses between the configured zone and the stored one. A configured zone wins, and the next change stores it."""

    def __init__(self, configured_zone: str | None) -> None:
        self._configured_zone = configured_zone
        self.is_stored = configured_zone is None
        """Whether there is nothing left to store. `Database` sets it once a write has been committed."""

    def load(self, connection: Connection) -> None:
        """Set the zone of this whole process to the configured one, or else to the stored one."""
        stored_zone = _read_stored_zone(connection)
        self.is_stored = self._configured_zone in (None, stored_zone)
        if zone := self._configured_zone or stored_zone:
            timestamps.set_zone(zone)

    def use_stored(self, connection: Connection) -> AbstractContextManager[None]:
        """Return a context manager inside which the stored zone applies, whatever zone is configured."""
        return timestamps.override_zone(_read_stored_zone(connection) or "UTC")

    def store_if_changed(self, connection: Connection) -> None:
        if self.is_stored:
            return
        insert_missing_rows(connection, remembered, [{"name": _SETTING_NAME, "value": self._configured_zone}])
        connection.execute(
            remembered.update().where(remembered.c.name == _SETTING_NAME).values(value=self._configured_zone)
        )
