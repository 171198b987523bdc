"""Runs `rerate` while workers bill other tasks, kills it half way, and checks the accounts after a second run."""

import time
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from ledger.tasks import batches
from tests.support.servers import wait_until
from tests.support.system import BOOK, System, task

ACCOUNTS = 7
RATE = Decimal("0.25")


@dataclass
class Result:
    corrected_before_the_kill: int
    seconds: float
    wrong_accounts: int
    corrected_twice: int
    changed_by_a_third_run: int
    audit_differences: int

    @property
    def clean(self):
        return not (
            self.wrong_accounts or self.corrected_twice or self.changed_by_a_third_run or self.audit_differences
        )


def run(folder, database_url, count):
    """Bill `count` tasks at a wrong price and correct them, while half as many again arrive.

    Task n runs for n + 1 milliseconds, so that each account's right total is known.
    """

    def build_records(numbers):
        return [
            task(number, "a/timed", elapsedseconds=str(Decimal(number + 1) / 1000), account=f"a{number % ACCOUNTS}")
            for number in numbers
        ]

    def query_rows(query):
        return system.database.read(lambda connection: connection.exec_driver_sql(query).all())

    def count_corrections():
        return query_rows("SELECT count(*) FROM revisions")[0][0]

    def await_billed():
        wait_until(lambda: not system.database.read(batches.any_open), 600)

    with System(folder, database_url=database_url, log_level="warning") as system:
        system.load()
        system.spawn("work")
        system.enqueue(build_records(range(count)))
        await_billed()
        book = system.write("right.json", {"models": BOOK["models"] | {"a/timed": {"cps": str(RATE)}}})
        system.run("prices", "load", book, "--from", "2000-01-01")
        command = ("rerate", "--apply", "--reason", "a mistyped rate")
        started = time.monotonic()
        system.spawn("enqueue", system.write("more.jsonl", build_records(range(count, count * 3 // 2))))
        first = system.spawn(*command)
        wait_until(lambda: count_corrections() >= count // 2, 600, pause=0.01)
        first.kill()
        first.wait(60)
        before_the_kill = count_corrections()
        system.run(*command)
        seconds = time.monotonic() - started
        system.processes[1].wait(600)
        await_billed()
        expected = Counter()
        for number in range(count * 3 // 2):
            expected[f"a{number % ACCOUNTS}"] += Decimal(number + 1) / 1000 * RATE
        owed = dict(query_rows("SELECT name, unpaid FROM accounts"))
        return Result(
            before_the_kill,
            seconds,
            wrong_accounts=sum(Decimal(owed[name]) != total for name, total in expected.items()),
            corrected_twice=len(query_rows("SELECT task_seq FROM revisions GROUP BY task_seq HAVING count(*) > 1")),
            changed_by_a_third_run=system.json(*command)[-1]["changed"],
            audit_differences=system.json("audit", status=None)[-1]["differences"],
        )
