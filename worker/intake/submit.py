"""The way in for tasks: store them, then queue them."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from redis import RedisError

from ledger import price_versions
from ledger.tasks import batches, ingest
from ledger.tasks.ingest import Accepted, Origin
from ledger.tasks.model import BYTES_MAX
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from pricing.record.arrival import Arrival, Rejected
from worker.runtime import Runtime

_USUAL_CHUNKS = 5
_CHUNK_BYTES_MAX = 2 * BYTES_MAX
_QUEUE_RETRY_SECONDS = 10


class Intake:
    def __init__(self, runtime: Runtime, pinned: PriceBook | None = None, *, polled: bool = False) -> None:
        self._runtime, self._pinned = runtime, pinned.version if pinned else None
        self._polled, self._queue_down_until = polled, 0.0
        if pinned:
            runtime.database.write(price_versions.store_version, pinned)

    def submit(
        self, records: Iterable[Arrival | Rejected], folder: Path | None = None
    ) -> Iterator[Accepted | Rejected]:
        """Answers each record in order, and only once it is committed."""
        origin = Origin(str(folder) if folder else None, self._pinned, self._runtime.settings.known_only, self._polled)
        for chunk in split_into_chunks(records):
            answers = iter(self._store([each for each in chunk if isinstance(each, Arrival)], origin))
            yield from (next(answers) if isinstance(each, Arrival) else each for each in chunk)

    def _store(self, chunk: list[Arrival], origin: Origin) -> list[Accepted | Rejected]:
        if not chunk:
            return []
        database, queue = self._runtime.database, self._runtime.queue
        queue_up = time.monotonic() >= self._queue_down_until
        answers, new = database.write(
            ingest.store_arrivals, chunk, origin, timestamps.now(), queued=queue_up, queue=queue.private
        )
        if new and queue_up:
            try:
                queue.push(new)
            except RedisError:  # They are stored, and the sweeper queues them once there is a queue.
                self._queue_down_until = time.monotonic() + _QUEUE_RETRY_SECONDS
                database.write(batches.mark_unqueued, [batch.id for batch in new])
        return answers


def split_into_chunks(records: Iterable[Arrival | Rejected]) -> Iterator[list[Arrival | Rejected]]:
    """A chunk is about one batch. On SQLite it is then stored while a worker measures, and keeps none waiting."""
    chunk: list[Arrival | Rejected] = []
    size_bytes = given = 0
    for record in records:
        chunk.append(record)
        size_bytes += len(record.text) if isinstance(record, Arrival) else 0
        count_max = batches.TASKS_USUAL if given < _USUAL_CHUNKS else batches.TASKS_MAX
        if len(chunk) >= count_max or size_bytes >= _CHUNK_BYTES_MAX:
            yield chunk
            chunk, size_bytes, given = [], 0, given + 1
    if chunk:
        yield chunk
