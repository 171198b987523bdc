"""Removes content: an account's when asked, and everyone's once it is TASKMETER_KEEP_CONTENT_DAYS old."""

import time
from collections.abc import Iterator
from datetime import timedelta

from ledger.database import Database
from ledger.tasks import redaction as task_redaction
from ledger.tasks.redaction import RedactionScope
from pricing.common import timestamps

_PAUSE_SECONDS_MIN, _PAUSE_SECONDS_MAX = 10, 24 * 3600
_PAUSE_PER_SECOND_OF_WORK = 100


def run_redaction_pass(database: Database, which: RedactionScope) -> Iterator[int]:
    """One pass, in short transactions. Gives how many tasks each step has done."""
    after: int | None = 0
    total = 0
    while after is not None:
        seqs, after = database.read(task_redaction.find_next_due, which, after)
        while seqs and (done := database.write(task_redaction.redact_tasks, which, seqs)):
            seqs, total = [each for each in seqs if each > done[-1]], total + len(done)
            yield len(done)
        yield 0
    database.write(task_redaction.redact_leftovers, which)
    if total:
        database.checkpoint()


class Retention:
    def __init__(self, database: Database, days: float) -> None:
        self._database, self._age = database, timedelta(days=days)
        self._pass: Iterator[int] | None = None
        self._began_at = self._due_at = 0.0

    def step(self) -> bool:
        """True while a pass is under way. A pass looks at every task, so the longer it takes, the rarer it is."""
        if self._pass is None:
            if time.monotonic() < self._due_at:
                return False
            self._pass, self._began_at = self.whole_pass(), time.monotonic()
        under_way, self._pass = self._pass, None  # After a fault it begins again.
        if next(under_way, None) is None:
            pause = _PAUSE_PER_SECOND_OF_WORK * (time.monotonic() - self._began_at)
            self._due_at = time.monotonic() + min(max(pause, _PAUSE_SECONDS_MIN), _PAUSE_SECONDS_MAX)
            return False
        self._pass = under_way
        return True

    def whole_pass(self) -> Iterator[int]:
        return run_redaction_pass(self._database, RedactionScope(before=timestamps.now() - self._age))
