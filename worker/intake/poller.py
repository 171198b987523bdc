"""Polls the platform's own table, and submits the rows that are new or have changed as tasks.

The poller keeps no cursor, so it cannot miss a row that is committed late. The task's id prevents double billing, as
for any other submission, so any number of pollers may run. Remembering the rows already seen only saves work.

In names and settings, "source" means that table.
"""

import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from typing import IO, NamedTuple

from ledger import outbox, target_pauses
from ledger.columns import digest
from ledger.tasks import rejections
from ledger.tasks.ingest import Accepted
from pricing.arrival import Arrival, Rejected
from pricing.billing import SETTLED
from pricing.common import exact_json, timestamps
from pricing.errors import BadValue, TaskmeterError
from pricing.record import envelope
from pricing.task import Task
from worker.intake.source_rows import SourceRows
from worker.intake.submit import Intake, split_into_chunks
from worker.logs import log
from worker.records.own_keys import remove_keys
from worker.records.validation import validate_record
from worker.runtime import Runtime

# One poll reads at most this many new rows and bytes, and leaves the rest to the next poll.
_NEW_ROWS_MAX = 50_000
_NEW_BYTES_MAX = 256 * 1024 * 1024

_IN_MEMORY_BYTES_MAX = 16 * 1024 * 1024
_SEEN_ROWS_KEPT_SECONDS = 600
_PAUSE_SECONDS_PER_QUERY_SECOND = 4
"""The pause after each query is this multiple of its duration, so polling runs at most a fifth of the time."""
_FAULT_SHOWN_FOR = timedelta(seconds=30)
"""How long `taskmeter status` reports a failed query, unless a later poll succeeds."""
_RECORD_LOCATION = "the source"


class _Scan(NamedTuple):
    """The outcome of running the query once."""

    row_hashes: set[int]
    """The hash of every row that was read, whether it was new or not."""
    has_more: bool
    """Whether the reading stopped at a limit, before the end of the result."""


class SourcePoller:
    """Polls the platform's table, and remembers which rows it has already submitted."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._rows = SourceRows(runtime.settings)
        self._intake = Intake(runtime, polled=True)
        self._mapping = runtime.load_mapping()
        self._seen_hashes: set[int] = set()
        self._forget_seen_at = 0.0
        self._next_poll_at = 0.0
        self._may_have_fault = True  # Another poller may have recorded one.

    def close(self) -> None:
        self._rows.close()

    def poll_when_due(self) -> bool:
        """Poll if it is time to, and return whether rows were left for the next poll."""
        if time.monotonic() < self._next_poll_at:
            return False
        return self.poll()

    def poll(self) -> bool:
        """Run the query, submit its new rows, and return whether rows were left for the next poll."""
        started_at = time.monotonic()
        if started_at >= self._forget_seen_at:
            self._seen_hashes = set()
            self._forget_seen_at = started_at + _SEEN_ROWS_KEPT_SECONDS

        # The rows are buffered first, so that the platform's database does not hold its snapshot while we store them.
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES_MAX, "w+", encoding="utf-8", newline="\n") as spool:
            try:
                scan = self._spool_new_rows(spool)
            except TaskmeterError as error:
                self._record_fault(error)
                raise
            query_seconds = time.monotonic() - started_at
            spool.seek(0)
            for chunk in split_into_chunks(self._iter_valid_rows(spool)):
                self._submit(chunk)
        self._clear_fault()

        if scan.has_more:
            self._seen_hashes |= scan.row_hashes
            self._next_poll_at = 0
        else:
            self._seen_hashes = scan.row_hashes
            pause_seconds = _PAUSE_SECONDS_PER_QUERY_SECOND * query_seconds
            self._next_poll_at = time.monotonic() + max(pause_seconds, self._runtime.settings.source_poll_seconds)
        return scan.has_more

    def read_first_row(self) -> Arrival | Rejected | None:
        """Run the query and validate its first row, if it has one. Nothing is stored."""
        with closing(self._rows.read()) as rows:
            row_text = next(rows, None)
            return None if row_text is None else self._validate_row(row_text)

    def _spool_new_rows(self, spool: IO[str]) -> _Scan:
        """Run the query, and write each row that has not been seen before as one line."""
        row_hashes: set[int] = set()
        new_count = 0
        new_bytes = 0
        with closing(self._rows.read()) as rows:
            for row_text in rows:
                row_hash = hash(row_text)
                row_hashes.add(row_hash)
                if row_hash in self._seen_hashes:
                    continue
                spool.write(row_text.replace("\n", " ") + "\n")  # A json column keeps its line breaks.
                new_count += 1
                new_bytes += len(row_text)
                if new_count >= _NEW_ROWS_MAX or new_bytes >= _NEW_BYTES_MAX:
                    return _Scan(row_hashes, has_more=True)
        return _Scan(row_hashes, has_more=False)

    def _record_fault(self, error: TaskmeterError) -> None:
        self._may_have_fault = True
        until = timestamps.now() + _FAULT_SHOWN_FOR
        self._runtime.database.write(target_pauses.pause_target, target_pauses.SOURCE, until, str(error))

    def _clear_fault(self) -> None:
        if self._may_have_fault:
            self._runtime.database.write(target_pauses.lift_pause, target_pauses.SOURCE)
            self._may_have_fault = False

    def _iter_valid_rows(self, lines: Iterable[str]) -> Iterator[Arrival]:
        """Yield the rows that are valid records, and keep the others among the rejections."""
        for line in lines:
            arrival = self._validate_row(line)
            if isinstance(arrival, Rejected):
                self._reject_row(line, arrival)
            else:
                yield arrival

    def _validate_row(self, row_text: str) -> Arrival | Rejected:
        try:
            record = exact_json.loads(row_text)
        except BadValue as error:
            return Rejected(_RECORD_LOCATION, str(error))
        return validate_record(record, _RECORD_LOCATION, self._runtime.settings, self._mapping, tabular=True)

    def _reject_row(self, line: str, rejected: Rejected) -> None:
        log.error("a row is refused: %s", rejected)
        name = rejected.id or f"row {digest(line)[:12]}"
        body = remove_keys(line.strip(), self._runtime.settings.api_key)
        self._runtime.database.write(rejections.record_rejection, name, str(rejected), body, timestamps.now())

    def _submit(self, chunk: list[Arrival | Rejected]) -> None:
        """Submit rows as tasks, and repeat the write-back for each settled task whose row has a NULL cost.

        The cost becomes NULL again when the platform saves its own copy of the row over our write-back.
        """
        overwritten_seqs = [
            answer.seq
            for arrival, answer in zip(chunk, self._intake.submit(chunk), strict=True)
            if isinstance(answer, Accepted) and answer.state in SETTLED and self._has_null_cost(arrival)
        ]
        if overwritten_seqs:
            self._runtime.database.write(outbox.mark_for_resending, overwritten_seqs)

    def _has_null_cost(self, arrival: Arrival | Rejected) -> bool:
        """Return whether costs are written back to the polled database, and this row's cost column is NULL."""
        settings = self._runtime.settings
        if settings.writeback_url != settings.source_url:
            return False
        if isinstance(arrival, Rejected) or not isinstance(arrival.item, Task):
            return False
        row = envelope.get_original_record(arrival.item.record)
        return settings.writeback_column in row and row[settings.writeback_column] is None
