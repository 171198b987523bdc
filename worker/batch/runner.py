"""Bills a batch: claims it, measures and rates each task, and settles them together.

Which thread owns what, in a worker process:

- The main thread takes RQ jobs, claims batches, and measures the tasks whose files are all local.
- The threads of a host's pool measure the tasks that need that host. They never touch the database.
- The collector takes the pools' results and commits them.

A task belongs to one of these at a time. The main thread and the collector write only through the `Committer`.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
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

_FINISH_POLL_SECONDS = 0.01

# Most tasks of a batch have the same folder, and making a `Path` is slow.
_parse_folder = lru_cache(maxsize=64)(Path)


@dataclass(frozen=True, slots=True)
class Claim:
    """A batch that this worker may bill, with the schedule of price versions as it was at the time of the claim."""

    batch: batches.ClaimedBatch
    schedule: list[price_versions.ScheduledVersion]


def claim_batch(connection: Connection, batch_id: str, worker_name: str) -> Claim:
    batch = batches.claim_batch(connection, batch_id, worker_name, timestamps.now())
    return Claim(batch, price_versions.read_schedule(connection))


@dataclass(slots=True)
class _Progress:
    """What the main thread has gathered so far from the tasks of one batch."""

    uncommitted: list[Attempt] = field(default_factory=list)
    """The results of local tasks since the last commit."""
    overflow_delays: dict[int, float] = field(default_factory=dict)
    """The seconds to postpone each task whose host's pool was full, by the task's seq."""
    host_by_model: dict[str, str] = field(default_factory=dict)
    """The remote host that each model last needed. A later task with files on that host goes straight to its pool."""


class BatchRunner:
    """Claims and bills batches for one worker."""

    def __init__(self, runtime: Runtime, name: str, watchdog: WatchdogState) -> None:
        self.runtime = runtime
        self.name = name
        self.watchdog = watchdog
        self.shutdown = Shutdown(runtime.timing)
        self.retry_while_unavailable = self.shutdown.retry_while_unavailable
        self.last_account: str | None = None
        """The account of the batch that was billed last. It is empty for a batch of several accounts."""
        self.should_yield: Callable[[], bool] = lambda: False
        """Returns whether a slow batch should requeue its remaining tasks for fairness. `FairScheduler` sets it."""
        self._access = runtime.access
        self._committer = Committer(runtime, name, self.shutdown, watchdog)
        self._remote_tasks = RemoteTasks(partial(self._rate_task, may_fetch=True), self._committer, watchdog)

    def claim(self, batch_id: str) -> Claim:
        return self.retry_while_unavailable(self.runtime.database.write, claim_batch, batch_id, self.name)

    def bill(self, claim: Claim) -> None:
        """Bill a claimed batch, and return when its local tasks are settled.

        The tasks with remote files go on in the background.
        """
        batch = claim.batch
        self.last_account = batch.account
        commit_seconds = self.runtime.timing.commit_seconds
        progress = _Progress()
        committed_at = time.monotonic()
        for started_count, stored in enumerate(batch.tasks, 1):
            self._start_task(stored, claim, progress)
            if self.shutdown.is_overdue:
                break
            # Commit periodically, so that slow files delay neither the tasks already measured nor other accounts.
            if time.monotonic() - committed_at > commit_seconds:
                self._committer.commit(progress.uncommitted)
                progress.uncommitted = []
                committed_at = time.monotonic()
                remaining_seqs = [remaining.seq for remaining in batch.tasks[started_count:]]
                if remaining_seqs and self.should_yield():
                    self._committer.postpone(
                        stored.batch, remaining_seqs, delay=timedelta(0), tries=batch.failed_fetches
                    )
                    break
        self._committer.commit(progress.uncommitted)
        if progress.overflow_delays:
            delay = timedelta(seconds=max(progress.overflow_delays.values()))
            self._committer.postpone(
                batch.tasks[0].batch, list(progress.overflow_delays), delay=delay, tries=batch.failed_fetches
            )

    def bill_unqueued_batch(self) -> bool:
        """Bill the oldest batch that is waiting to be queued, and return whether there was one.

        This keeps billing going while Redis is full and takes no jobs.
        """
        now = timestamps.now()
        batch_ids = self.retry_while_unavailable(
            lambda: self.runtime.database.read(
                batches.list_unclaimed, now, limit=1, queue=self.runtime.private_queue, queued=False
            )
        )
        if not batch_ids:
            return False
        self.bill(self.claim(batch_ids[0]))
        return True

    def finish(self) -> None:
        """Wait for the remote tasks, at most until the shutdown grace period ends, and then release all claims."""
        while self._remote_tasks.is_busy and not self.shutdown.is_overdue:
            time.sleep(_FINISH_POLL_SECONDS)
        self._committer.release_claims()

    def _start_task(self, stored: StoredTask, claim: Claim, progress: _Progress) -> None:
        """Rate a task on this thread, or hand it to a host's pool if it needs a remote file."""
        book = self.retry_while_unavailable(self._choose_book, stored, claim)
        host = progress.host_by_model.get(stored.model)
        if not host or not _needs_host(stored, host, trust_text=bool(progress.overflow_delays)):
            try:
                rated = self._rate_task(stored, book, may_fetch=False)
            except FileNeeded as remote_file:
                host = remote_file.host
                progress.host_by_model[stored.model] = host
            else:
                progress.uncommitted.append(Attempt(rated, claim.batch.failed_fetches))
                return
        wait_seconds = self._remote_tasks.submit(host, stored, book, claim.batch.failed_fetches)
        if wait_seconds is not None:
            progress.overflow_delays[stored.seq] = wait_seconds

    def _choose_book(self, stored: StoredTask, claim: Claim) -> PriceBook:
        """Return the price book of the task's own time, or the book requested by a retry from review."""
        retry_version = claim.batch.retry_price_version
        if retry_version != batches.FIRST_THAT_FITS:
            return self.runtime.price_books.get(retry_version or stored.price_version(claim.schedule))
        versions: list[str | None]
        if claim.schedule:
            later_versions = price_versions.versions_since(claim.schedule, stored.at, timestamps.now())
            versions = [stored.pinned_version, *later_versions]
        else:
            # No prices are loaded. Use the task's pinned book, if any, since it gives the most useful review reason.
            versions = [stored.price_version([])]
        with self.watchdog.track_measuring(stored.seq):
            return find_book_with_price(self.runtime, stored.measurable_task, versions)

    def _rate_task(self, stored: StoredTask, book: PriceBook, *, may_fetch: bool) -> RatedTask:
        """Measure and rate a task. Without `may_fetch`, raise `FileNeeded` at its first remote file.

        If the process was paused during measuring and the task needs review, try once more: the pause may have caused a
        timeout.
        """
        started_at = time.monotonic()
        rated = self._rate_task_once(stored, book, may_fetch=may_fetch)
        if isinstance(rated.result, NeedsReview) and self.watchdog.was_paused_since(started_at):
            return self._rate_task_once(stored, book, may_fetch=may_fetch)
        return rated

    def _rate_task_once(self, stored: StoredTask, book: PriceBook, *, may_fetch: bool) -> RatedTask:
        folder = _parse_folder(stored.folder) if stored.folder else None
        with (
            self.watchdog.track_measuring(stored.seq) as slot,
            self._access.files(folder, on_open=slot.restart_clock) as all_files,
        ):
            files = all_files if may_fetch else LocalOnly(all_files)
            return RatedTask(stored, book, measure_and_rate(stored.measurable_task, book, files))


def _needs_host(stored: StoredTask, host: str, *, trust_text: bool) -> bool:
    """Return whether the task has remote files, all of them on this host.

    With `trust_text`, it is enough that the host appears in the record's text. That avoids parsing every record again
    each time that a backlog is postponed. At worst a task waits in the wrong pool.
    """
    if trust_text and f"//{host}/" in stored.record_text:
        return True
    files = (*stored.task.output_files, *stored.task.input_files())
    return {FileNeeded(file).host for file in files if file.is_remote} == {host}
