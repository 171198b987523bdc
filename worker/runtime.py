"""What a process needs to do its work, each part opened when it is first used."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pricing.common import timestamps
from pricing.errors import BadValue, TaskmeterError
from worker.settings import Settings

if TYPE_CHECKING:
    from ledger.database import Database
    from ledger.price_versions import PriceBookCache
    from measurers.files.access import FileAccess
    from pricing.common.exact_json import Json
    from worker.queue.job_queue import JobQueue
    from worker.records.mappings.mapping import Mapping


class Runtime:
    def __init__(self, settings: Settings, private_queue: str | None = None, *, makes_store: bool = True) -> None:
        self.settings, self.private_queue = settings, private_queue
        """Set for a command that bills only its own tasks, and for its workers."""
        self._makes_store = makes_store
        if settings.time_zone:
            timestamps.set_zone(settings.time_zone)

    @cached_property
    def database(self) -> "Database":
        from ledger.database import Database

        settings = self.settings
        return Database(
            settings.database, settings.database_schema, create=self._makes_store, time_zone=settings.time_zone
        )

    @property
    def reports(self) -> "Database":
        """For what may rightly take minutes."""
        from ledger.database import REPORT_SECONDS

        return self.database.within(REPORT_SECONDS)

    @property
    def has_store(self) -> bool:
        """False until the first command that stores something has made it."""
        from ledger.database import NoStore

        if self.database.file:
            return self.database.file.exists()
        try:
            self.database.migrate()
        except NoStore:
            return False
        return True

    @cached_property
    def price_books(self) -> "PriceBookCache":
        from ledger.price_versions import PriceBookCache

        return PriceBookCache(self.database)

    @cached_property
    def access(self) -> "FileAccess":
        from measurers.files.access import FileAccess

        settings = self.settings
        try:
            return FileAccess(
                settings.media_roots,
                settings.media_hosts,
                settings,
                settings.engine,
                timeout_s=settings.fetch_timeout_seconds,
                buckets=settings.media_buckets,
            )
        except BadValue as error:
            raise TaskmeterError(f"the setting {error}") from None

    def mapping(self, name: str | None = None, given: "Json | None" = None, *, files: bool = True) -> "Mapping | None":
        """By default that of the settings, which also answers to its own name. Without `files`, a name is no path."""
        from worker.records.mappings import catalog

        usual = self.settings.mapping
        if not name or (usual and name == Path(usual).stem):
            name, files = usual, True
        return catalog.choose_mapping(name, given or {}, self.settings.mappings_folder, files=files)

    @cached_property
    def queue(self) -> "JobQueue":
        from worker.queue.job_queue import JobQueue

        return JobQueue(self.settings, self.private_queue)

    def close(self) -> None:
        for part in ("access", "queue", "database"):
            if part in self.__dict__:
                self.__dict__.pop(part).close()
