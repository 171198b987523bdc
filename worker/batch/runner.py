"""The billing of a batch: claim it, measure and rate each task, settle them together.

Which thread owns what, in a worker process:

- The main thread takes RQ jobs, claims batches, and measures the tasks whose files are all local.
- The threads of a host's pool measure the tasks that need that host. They never touch the database.
- The collector takes the pools' results and commits them.

A task belongs to one of these at a time. The main thread and the collector write only through the `Committer`.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path

from sqlalchemy import Connection

from ledger import price_versions
from ledger.tasks import batches
from ledger.tasks.model import StoredTask
from ledger.tasks.settle import RatedTask
from measurers.files.guards import FileNeeded, LocalOnly
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from pricing.errors import NeedsReview
from worker.batch.committer import Attempt, Committer
from worker.batch.remote_tasks import RemoteTasks
from worker.batch.shutdown import Shutdown
from worker.batch.watchdog_state import WatchdogState
from worker.pipeline.sources import measure_and_rate
from worker.pipeline.version_fallback import find_book_with_price
from worker.runtime import Runtime

_SETTLE_EVERY_SECONDS = 0.5

_folder = lru_cache(maxsize=64)(Path)


@dataclass(frozen=True, slots=True)
class Claim:
    tasks: list[StoredTask]
    tries: int
    retry: str | None
    account: str | None
    versions: list[price_versions.ScheduledVersion]


def claim(connection: Connection, batch: str, worker: str) -> Claim:
    return Claim(*batches.claim(connection, batch, worker, timestamps.now()), price_versions.read_schedule(connection))


def _has_a_file_on(stored: StoredTask, host: str, *, at_a_glance: bool) -> bool:
    """A glance spares parsing a backlog each time that it is put off. At worst a task waits in the wrong line."""
    if at_a_glance and f"//{host}/" in stored.record_text:
        return True
    files = (*stored.task.output_files, *stored.task.input_files())
    return {FileNeeded(each).host for each in files if each.is_remote} == {host}


class BatchRunner:
    def __init__(self, runtime: Runtime, name: str, activity: WatchdogState) -> None:
        self.runtime, self.name, self.shutdown = runtime, name, Shutdown()
        self.retry_while_unavailable = self.shutdown.retry_while_unavailable
        self.activity, self._access = activity, runtime.access
        self._committer = Committer(runtime, name, self.shutdown, activity)
        self.last_account: str | None = None
        """Whose batch it has billed last, as batches name it."""
        self.others_wait: Callable[[], bool] = lambda: False
        """Whether a batch that takes long should give back the rest of its tasks."""
        self._remote = RemoteTasks(partial(self._measure_and_rate, remote=True), self._committer, activity)

    def claim(self, batch: str) -> Claim:
        return self.retry_while_unavailable(self.runtime.database.write, claim, batch, self.name)

    def bill(self, claimed: Claim) -> None:
        """Returns when the local tasks are settled. Those with remote files go on in the background."""
        rated: list[Attempt] = []
        no_room: dict[int, float] = {}
        needed_by: dict[str, str] = {}  # The host that each model has needed, which saves its next tasks the try.
        settled_at, self.last_account = time.monotonic(), claimed.account
        for done, stored in enumerate(claimed.tasks, 1):
            book = self.retry_while_unavailable(self._book, stored, claimed)
            if not (host := needed_by.get(stored.model)) or not _has_a_file_on(stored, host, at_a_glance=bool(no_room)):
                try:
                    host = None
                    rated.append(Attempt(self._measure_and_rate(stored, book, remote=False), claimed.tries))
                except FileNeeded as needed:
                    host = needed_by[stored.model] = needed.host
            if (
                host is not None
                and (wait_seconds := self._remote.submit(host, stored, book, claimed.tries)) is not None
            ):
                no_room[stored.seq] = wait_seconds
            if self.shutdown.overdue:
                break
            # Slow files hold up neither the tasks before them nor other accounts.
            if time.monotonic() - settled_at > _SETTLE_EVERY_SECONDS:
                self._committer.commit(rated)
                rated, settled_at = [], time.monotonic()
                if (rest := [each.seq for each in claimed.tasks[done:]]) and self.others_wait():
                    self._committer.put_off(stored.batch, rest, timedelta(0), claimed.tries)
                    break
        self._committer.commit(rated)
        if no_room:
            delay = timedelta(seconds=max(no_room.values()))
            self._committer.put_off(claimed.tasks[0].batch, list(no_room), delay, claimed.tries)

    def _book(self, stored: StoredTask, claimed: Claim) -> PriceBook:
        if claimed.retry != batches.FIRST_THAT_FITS:
            return self.runtime.price_books.get(claimed.retry or stored.price_version(claimed.versions))
        versions = [
            stored.pinned_version,
            *price_versions.versions_since(claimed.versions, stored.at, timestamps.now()),
        ]
        # With no book loaded, the one that it is pinned to has the better reason to give.
        with self.activity.measuring(stored.seq):
            return find_book_with_price(
                self.runtime, stored.to_measure, versions if claimed.versions else [stored.price_version([])]
            )

    def bill_unqueued(self) -> bool:
        """For when Redis takes no jobs: the oldest batch that is waiting for one. False if there is none."""
        read, queue = self.runtime.database.read, self.runtime.private_queue
        waiting = self.retry_while_unavailable(read, batches.unclaimed, timestamps.now(), 1, queue, queued=False)
        for batch in waiting:
            self.bill(self.claim(batch))
        return bool(waiting)

    def finish(self) -> None:
        """Waits for the remote tasks, though not past the grace of a stop, and gives back whatever is left."""
        while self._remote.busy and not self.shutdown.overdue:
            time.sleep(0.01)
        self._committer.release()

    def _measure_and_rate(self, stored: StoredTask, book: PriceBook, *, remote: bool) -> RatedTask:
        """Without `remote`, FileNeeded is raised at the first file that would have to be fetched."""
        started = time.monotonic()
        rated = self._attempt(stored, book, remote)
        if isinstance(rated.result, NeedsReview) and self.activity.stood_still_since(started):
            return self._attempt(stored, book, remote)
        return rated

    def _attempt(self, stored: StoredTask, book: PriceBook, remote: bool) -> RatedTask:
        folder = _folder(stored.folder) if stored.folder else None
        with (
            self.activity.measuring(stored.seq) as slot,
            self._access.files(folder, on_open=slot.restart_clock) as files,
        ):
            return RatedTask(
                stored, book, measure_and_rate(stored.to_measure, book, files if remote else LocalOnly(files))
            )
