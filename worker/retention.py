"""Removes prompts, logs and inline files from stored tasks: for one account on request, or after a retention period."""

import time
from collections.abc import Iterator
from datetime import timedelta

from ledger.database import Database
from ledger.tasks import redaction as task_redaction
from ledger.tasks.redaction import RedactionScope
from pricing.common import timestamps
from worker.timing import Timing

# A pass looks at every task, so the longer it takes, the longer the pause before the next.
_PAUSE_SECONDS_PER_SECOND_OF_WORK = 100
_PAUSE_SECONDS_MAX = 24 * 3600


def run_redaction_pass(database: Database, scope: RedactionScope) -> Iterator[int]:
    """Redact every task in the scope, in short transactions, and yield how many tasks each step has redacted."""
    cursor: int | None = 0
    total = 0
    while cursor is not None:
        due_seqs, cursor = database.read(task_redaction.find_next_due, scope, cursor)
        while due_seqs:
            # Where records are large, one transaction redacts only the first few.
            redacted_seqs = database.write(task_redaction.redact_tasks, scope, due_seqs)
            if not redacted_seqs:
                break
            due_seqs = [seq for seq in due_seqs if seq > redacted_seqs[-1]]
            total += len(redacted_seqs)
            yield len(redacted_seqs)
        yield 0  # This lets the caller stop even while a long scan finds nothing to redact.
    database.write(task_redaction.redact_leftovers, scope)
    if total:
        database.checkpoint()


class Retention:
    """Redacts the tasks that are older than TASKMETER_KEEP_CONTENT_DAYS, in repeated passes."""

    def __init__(self, database: Database, days: float, timing: Timing) -> None:
        self._database = database
        self._age_max = timedelta(days=days)
        self._pause_seconds_min = timing.retention_pause_seconds_min
        self._current_pass: Iterator[int] | None = None
        self._pass_started_at = 0.0
        self._next_pass_at = 0.0

    def step(self) -> bool:
        """Take one step of the current pass, or of a new one if that is due. Return whether the pass goes on."""
        if self._current_pass is None:
            if time.monotonic() < self._next_pass_at:
                return False
            self._current_pass = self.start_pass()
            self._pass_started_at = time.monotonic()

        # A generator cannot resume after an exception. So it is stored again only after a successful step, and an error
        # starts a new pass.
        current_pass = self._current_pass
        self._current_pass = None
        if next(current_pass, None) is None:
            self._schedule_next_pass()
            return False
        self._current_pass = current_pass
        return True

    def start_pass(self) -> Iterator[int]:
        """Return an iterator that, as it is consumed, redacts the tasks older than the retention period."""
        return run_redaction_pass(self._database, RedactionScope(before=timestamps.now() - self._age_max))

    def _schedule_next_pass(self) -> None:
        pause_seconds = _PAUSE_SECONDS_PER_SECOND_OF_WORK * (time.monotonic() - self._pass_started_at)
        pause_seconds = min(max(pause_seconds, self._pause_seconds_min), _PAUSE_SECONDS_MAX)
        self._next_pass_at = time.monotonic() + pause_seconds
