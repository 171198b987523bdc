"""Submits task records for billing: first stores them in the ledger, and then queues their batches."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from redis import RedisError

from ledger import price_versions
from ledger.tasks import batches, ingest
from ledger.tasks.ingest import Accepted, Origin
from ledger.tasks.model import RECORD_BYTES_MAX
from pricing.arrival import Arrival, Rejected
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from worker.runtime import Runtime

_SMALL_CHUNK_COUNT = 5
"""The number of normal-sized chunks at the start of an input, so that several workers each get a batch.

Later chunks are larger, which costs less per task.
"""
_CHUNK_BYTES_MAX = 2 * RECORD_BYTES_MAX


class Intake:
    """Stores and queues records. After a Redis error, it leaves the queueing to the sweeper for a while."""

    def __init__(self, runtime: Runtime, pinned: PriceBook | None = None, *, polled: bool = False) -> None:
        """Prepare to submit records.

        With `pinned`, that book is stored now, and the tasks are billed by that book rather than by the price schedule.
        `polled` says that the same records come again and again, so a repeated record does not trigger a retry of its
        task.
        """
        self._runtime = runtime
        self._pinned_version = pinned.version if pinned else None
        self._polled = polled
        self._queue_down_until = 0.0
        if pinned:
            runtime.database.write(price_versions.store_version, pinned)

    def submit(
        self, records: Iterable[Arrival | Rejected], folder: Path | None = None
    ) -> Iterator[Accepted | Rejected]:
        """Store the records, and yield the result of each, in order, once the record is committed.

        A record that is already rejected is yielded unchanged. Relative paths in the records are resolved against
        `folder`.
        """
        origin = Origin(
            folder=str(folder) if folder else None,
            pinned_version=self._pinned_version,
            known_only=self._runtime.settings.known_only,
            polled=self._polled,
        )
        for chunk in split_into_chunks(records):
            arrivals = [record for record in chunk if isinstance(record, Arrival)]
            answers = iter(self._store_and_queue(arrivals, origin))
            for record in chunk:
                yield next(answers) if isinstance(record, Arrival) else record

    def _store_and_queue(self, arrivals: list[Arrival], origin: Origin) -> list[Accepted | Rejected]:
        if not arrivals:
            return []
        database = self._runtime.database
        queue = self._runtime.queue
        is_queue_up = time.monotonic() >= self._queue_down_until
        answers, new_batches = database.write(
            ingest.store_arrivals, arrivals, origin, timestamps.now(), queued=is_queue_up, queue=queue.private
        )
        if new_batches and is_queue_up:
            try:
                queue.push(new_batches)
            except RedisError:  # The tasks are stored, and the sweeper queues them once Redis is back.
                self._queue_down_until = time.monotonic() + self._runtime.timing.queue_down_seconds
                database.write(batches.mark_unqueued, [batch.id for batch in new_batches])
        return answers


def split_into_chunks(records: Iterable[Arrival | Rejected]) -> Iterator[list[Arrival | Rejected]]:
    """Split records into chunks of about one batch, each to be stored in one transaction.

    SQLite has one writer at a time. A chunk of this size can be stored while a worker measures the previous chunk, so
    no worker waits for the write lock.
    """
    chunk: list[Arrival | Rejected] = []
    chunk_bytes = 0
    chunk_count = 0
    for record in records:
        chunk.append(record)
        if isinstance(record, Arrival):
            chunk_bytes += len(record.text)
        records_max = batches.TASKS_USUAL if chunk_count < _SMALL_CHUNK_COUNT else batches.TASKS_MAX
        if len(chunk) >= records_max or chunk_bytes >= _CHUNK_BYTES_MAX:
            yield chunk
            chunk = []
            chunk_bytes = 0
            chunk_count += 1
    if chunk:
        yield chunk
