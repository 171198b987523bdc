"""Bills tasks on PostgreSQL, through PgBouncer, and an outside Redis while everything around them is being broken."""

import json
import random
import signal
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import psutil
from redis import RedisError
from rq import Queue
from rq.serializers import JSONSerializer

from ledger import outbox
from ledger.database import Unavailable
from ledger.tasks import batches, heartbeats
from tests.support.receiver import Receiver
from tests.support.servers import PgBouncer, Postgres, Valkey, until
from tests.support.system import BOOK, FAULTS, System, descendants, send, task, workers_of

GROUPS = 3
ACCOUNTS = 7
RERATED_EVERY = 20


@dataclass
class Result:
    mishaps: Counter
    lost: int
    doubled: int
    undelivered: int
    wrong_accounts: int
    audit_differences: int
    corrections: int

    @property
    def clean(self):
        return not (self.lost or self.doubled or self.undelivered or self.wrong_accounts or self.audit_differences)


class Chaos:
    def __init__(self, system, postgres, valkey, receiver, seed):
        self.system, self.postgres, self.valkey, self.receiver = system, postgres, valkey, receiver
        self.random, self.sent, self.thaws = random.Random(seed), [], []
        self.rerating = None
        self.groups = [self._group() for _ in range(GROUPS)]

    def _group(self):
        return self.system.spawn("work", env={"PYTHONPATH": FAULTS, "FREEZE": "1"})

    def kill_a_worker(self):
        send(workers_of(self.random.choice(self.groups)))

    def kill_a_group(self):
        index = self.random.randrange(GROUPS)
        self.groups[index].kill()
        self.groups[index] = self._group()

    def freeze_a_group(self):
        """For so long that it is taken for dead, and then wakes with its tasks still in hand."""
        group = self.random.choice(self.groups)
        send(frozen := [psutil.Process(group.pid), *descendants(group)], signal.SIGSTOP)
        self._later(heartbeats.SILENCE_MAX.total_seconds() + 4, lambda: send(frozen, signal.SIGCONT))

    def freeze_inside_a_transaction(self):
        """The next group to settle stops, with its accounts locked."""

        def thaw():
            (self.system.folder / "freeze").unlink(missing_ok=True)
            for group in self.groups:
                with suppress(psutil.NoSuchProcess):
                    send([psutil.Process(group.pid), *descendants(group)], signal.SIGCONT)

        (self.system.folder / "freeze").touch()
        self._later(heartbeats.SILENCE_MAX.total_seconds() + 8, thaw)

    def make_postgres_read_only(self):
        self.postgres.set_read_only("postgres", True)
        time.sleep(self.random.uniform(1, 3))
        self.postgres.set_read_only("postgres", False)

    def _later(self, seconds, deed):
        self.thaws.append(threading.Timer(seconds, deed))
        self.thaws[-1].start()

    def enqueue(self, records):
        """As a platform does, until they are taken."""
        until(lambda: self.system.enqueue(records, status=None).returncode == 0, 120)

    def empty_redis(self):
        self.valkey.client.flushall()

    def restart_redis(self):
        self.valkey.stop()
        self.valkey.start()

    def restart_postgres(self):
        self.postgres.stop()
        self.postgres.start()

    def deliver_again(self):
        again = self.random.sample(self.sent, min(len(self.sent), 200))
        self.enqueue(again)
        with suppress(RedisError):
            for record in again[:20]:
                Queue("billing", connection=self.valkey.client, serializer=JSONSerializer).enqueue(
                    "worker.jobs.bill", record
                )

    def rerate(self, cps):
        """Back-dates a new price for one model. A re-rating that is still under way is killed first."""
        if self.rerating:
            self.rerating.kill()
        book = self.system.write("new.json", {"models": {"a/rerated": {"cps": cps}}})
        until(
            lambda: (
                not self.system.run(
                    "prices", "load", book, "--merge", "--from", "2020-01-01", "--onward", status=None
                ).returncode
            ),
            120,
        )
        self.rerating = self.system.spawn("rerate", "--model", "a/rerated", "--apply", "--reason", "chaos")

    def flap_the_webhook(self):
        back_at = time.monotonic() + self.random.uniform(1, 4)
        self.receiver.answer = lambda body: 204 if time.monotonic() > back_at else 503

    MISHAPS = (
        kill_a_worker,
        kill_a_group,
        freeze_a_group,
        freeze_inside_a_transaction,
        make_postgres_read_only,
        empty_redis,
        restart_redis,
        restart_postgres,
        deliver_again,
        flap_the_webhook,
    )


def run(folder, count, rounds, seed, without=None, patience_s=120):
    """Each round sends its share of the tasks and then does two kinds of harm.

    Task n runs for n + 1 millionths of a second, at 1 a second. For some that rate is corrected again and again, to 2.
    """
    with (
        Postgres() as postgres,
        PgBouncer(postgres) as pooler,
        Valkey() as valkey,
        Receiver() as receiver,
        System(folder) as system,
    ):
        system.set(database_url=pooler.url(), redis_url=valkey.url, log_level="warning", **receiver.settings)
        system.load(BOOK | {"models": BOOK["models"] | {"a/rerated": {"cps": 1}}})
        if without:
            system.env |= {"PYTHONPATH": FAULTS, "WITHOUT": without}
        if without == "guard":
            system.database.write(lambda connection: connection.exec_driver_sql("DROP INDEX entries_one_charge"))
        costs = {str(number): Decimal(number + 1).scaleb(-6) for number in range(count)}
        chaos, mishaps, coming = Chaos(system, postgres, valkey, receiver, seed), Counter(), []
        for turn in range(rounds):
            records = [
                task(
                    each,
                    "a/timed" if each % RERATED_EVERY else "a/rerated",
                    elapsedseconds=f"{costs[str(each)]:f}",
                    account=f"a{each % ACCOUNTS}",
                )
                for each in range(turn, count, rounds)
            ]
            chaos.enqueue(records)
            chaos.sent += records
            if turn % 4 == 1:
                chaos.rerate(3 + turn)
            for _ in range(2):
                coming = coming or chaos.random.sample(Chaos.MISHAPS, len(Chaos.MISHAPS))
                mishaps[coming[-1].__name__] += 1
                coming.pop()(chaos)
                time.sleep(chaos.random.uniform(0, 0.3))
        for thaw in chaos.thaws:
            thaw.join()
        mishaps["freeze_inside_a_transaction"] = len(list(system.folder.glob("frozen-*")))
        _await_quiet(system, patience_s)
        chaos.rerate(2)
        assert chaos.rerating.wait() == 0, system.log[-2000:]
        _await_quiet(system, patience_s)
        costs |= {str(each): 2 * costs[str(each)] for each in range(0, count, RERATED_EVERY)}
        return _result(system, receiver, costs, mishaps)


def _await_quiet(system, patience_s):
    """Until nothing is left to do, or nothing has moved for this long."""

    def left():
        with suppress(Unavailable):
            return system.database.read(batches.read_backlog)[0], system.database.read(outbox.count_backlog, "task")[0]
        return None

    with suppress(AssertionError):
        while (before := left()) != (0, 0):
            until(lambda: left() != before, patience_s, pause=0.5)


def _result(system, receiver, costs, mishaps):
    """Counted in plain SQL and from the receiver, against the arithmetic above."""

    def rows(query):
        return system.database.within(600).read(lambda connection: connection.exec_driver_sql(query).all())

    charges = dict(
        rows("SELECT t.id, count(*) FROM entries JOIN tasks t ON seq = task_seq WHERE kind = 'charge' GROUP BY t.id")
    )
    owed, delivered, expected = dict(rows("SELECT name, unpaid FROM accounts")), receiver.costs(), Counter()
    for number, cost in costs.items():
        expected[f"a{int(number) % ACCOUNTS}"] += cost
    audit = system.run("audit", "--json", status=None, seconds=3600).stdout
    return Result(
        mishaps,
        lost=sum(each not in charges for each in costs),
        doubled=sum(count > 1 for count in charges.values()),
        undelivered=sum(Decimal(delivered.get(each, -1)) != cost for each, cost in costs.items()),
        wrong_accounts=sum(owed.get(name) != total for name, total in expected.items()),
        audit_differences=json.loads(audit.splitlines()[-1])["differences"],
        corrections=rows("SELECT count(*) FROM entries WHERE kind = 'correction'")[0][0],
    )
