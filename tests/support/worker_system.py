"""`WorkerSystem` is a `System` for tests of workers: it can inject faults, shorten waits, and count what was billed.

Shorten only the wait that a test would otherwise sit through, and only as far as a busy machine allows. A lease or a
time limit that runs out by accident makes a test flaky.
"""

import json
from collections import Counter
from decimal import Decimal

from tests.support.system import BOOK, FAULTS, FLAT, TROUBLE, System, task


def trouble(task_id, misbehaviour=None, *, account="acme", **parameters):
    """Build a task whose measurer misbehaves in one of the ways of `faults/troublemaker.py`. It costs `FLAT`."""
    return task(task_id, "a/trouble", account=account, parameters={"do": misbehaviour, **parameters})


def timing_env(**seconds_by_field):
    """Return the variables that give one command, and its workers, these fields of `worker.timing.Timing`."""
    return {"TIMING": json.dumps(seconds_by_field)}


class WorkerSystem(System):
    """A system whose commands heed the variables of `faults/sitecustomize.py`, and have the measurer `trouble`."""

    book = BOOK | {"models": BOOK["models"] | {"a/trouble": TROUBLE}}

    def __init__(self, folder, **settings):
        super().__init__(folder, **settings)
        self.env["PYTHONPATH"] = FAULTS

    def set_timing(self, **seconds_by_field):
        """Give the commands that start from now on these fields of `Timing`, and the defaults for the others."""
        self.env |= timing_env(**seconds_by_field)

    def count_measurements(self):
        """Count how often the measurer `trouble` has been given each task."""
        log_file = self.folder / "measured"
        if not log_file.exists():
            return Counter()
        return Counter(log_file.read_text().split())

    def query(self, sql):
        return self.database.read(lambda connection: connection.exec_driver_sql(sql).all())

    def read_spent(self, account):
        [summary] = self.json("account", "show", account)
        return Decimal(summary["spent"])

    def assert_charged_once(self, task_count):
        """Check that the ledger passes its audit, and holds exactly this many charges of `FLAT`, all to `acme`."""
        assert self.audit()["entries"] == task_count
        assert self.read_spent("acme") == task_count * Decimal(FLAT)
