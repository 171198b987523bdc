"""Runs the source's query again and again, and stores the rows that are news.

There is no cursor that a late commit could fall behind. What keeps a row from being billed twice is its id, as on
every other way in, so any number of pollers may run. Remembering rows only saves work.
"""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta

from ledger import outbox, target_pauses
from ledger.columns import digest
from ledger.tasks import rejections
from ledger.tasks.ingest import Accepted
from pricing.billing import SETTLED
from pricing.common import exact_json, timestamps
from pricing.errors import BadValue, TaskmeterError
from pricing.record import envelope
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Task
from worker.intake.source_rows import SourceRows
from worker.intake.submit import Intake, split_into_chunks
from worker.logs import log
from worker.records import task_files
from worker.runtime import Runtime

_NEW_ROWS_MAX = 50_000
_NEW_BYTES_MAX = 256 * 1024 * 1024
_IN_MEMORY_BYTES_MAX = 16 * 1024 * 1024
_FORGET_EVERY_SECONDS = 600
_FAULT_SHOWN = timedelta(seconds=30)


class SourcePoller:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._rows, self._intake = runtime, SourceRows(runtime.settings), Intake(runtime, polled=True)
        self._mapping = runtime.mapping()
        self._seen: set[int] = set()
        self._next_poll = self._next_forgetting = 0.0
        self._failed = True  # Another poller may have.

    def close(self) -> None:
        self._rows.close()

    def poll_when_due(self) -> bool:
        """True if there may be more at once."""
        return time.monotonic() >= self._next_poll and self.poll()

    def poll(self) -> bool:
        """True if rows were left for the next time."""
        started, database = time.monotonic(), self._runtime.database
        if started >= self._next_forgetting:
            self._seen, self._next_forgetting = set(), started + _FORGET_EVERY_SECONDS
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES_MAX, "w+", encoding="utf-8", newline="\n") as new:
            try:
                present, more = self._gather(new.write)
            except TaskmeterError as error:
                self._failed = True
                database.write(
                    target_pauses.pause_target, target_pauses.SOURCE, timestamps.now() + _FAULT_SHOWN, str(error)
                )
                raise
            # A slow query takes at most a fifth of the platform's time.
            pause_s = max(self._runtime.settings.source_poll_seconds, 4 * (time.monotonic() - started))
            new.seek(0)
            for chunk in split_into_chunks(self._checked(new)):
                self._store(chunk)
        if self._failed:
            database.write(target_pauses.lift_pause, target_pauses.SOURCE)
        self._seen, self._failed = present | self._seen if more else present, False
        self._next_poll = 0 if more else time.monotonic() + pause_s
        return more

    def _gather(self, keep: Callable[[str], object]) -> tuple[set[int], bool]:
        present, count, size = set[int](), 0, 0
        with closing(self._rows.read()) as rows:
            for text in rows:
                present.add(mark := hash(text))
                if mark not in self._seen:
                    keep(text.replace("\n", " ") + "\n")  # A json column keeps the line breaks between its values.
                    count, size = count + 1, size + len(text)
                    if count >= _NEW_ROWS_MAX or size >= _NEW_BYTES_MAX:
                        return present, True
        return present, False

    def _checked(self, lines: Iterable[str]) -> Iterator[Arrival]:
        for line in lines:
            found = self.check(line)
            if isinstance(found, Rejected):
                log.error("a row is refused: %s", found)
                name = found.id or f"row {digest(line)[:12]}"
                self._runtime.database.write(
                    rejections.record_rejection, name, str(found), line.strip(), timestamps.now()
                )
            else:
                yield found

    def check(self, text: str) -> Arrival | Rejected:
        try:
            record = exact_json.loads(text)
        except BadValue as error:
            return Rejected("the source", str(error))
        return task_files.validate_record(record, "the source", self._runtime.settings, self._mapping, tabular=True)

    def first_row(self) -> Arrival | Rejected | None:
        with closing(self._rows.read()) as rows:
            return next(map(self.check, rows), None)

    def _store(self, chunk: list[Arrival | Rejected]) -> None:
        emptied = [
            answer.seq
            for arrival, answer in zip(chunk, self._intake.submit(chunk), strict=True)
            if isinstance(answer, Accepted) and answer.state in SETTLED and self._lacks_its_cost(arrival)
        ]
        if emptied:  # The platform has saved its own copy of the row over ours.
            self._runtime.database.write(outbox.send_again, emptied)

    def _lacks_its_cost(self, arrival: Arrival | Rejected) -> bool:
        settings = self._runtime.settings
        if settings.writeback_url != settings.source_url or isinstance(arrival, Rejected):
            return False
        return (
            isinstance(arrival.item, Task)
            and envelope.get_original_record(arrival.item.record).get(settings.writeback_column, 0) is None
        )
