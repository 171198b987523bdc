"""The two RQ job functions. taskmeter's workers run these and nothing else."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection

from ledger import arrivals, rejections
from ledger.arrivals import Origin
from pricing import jsontext, taskfile, times
from pricing.errors import BadValue
from pricing.taskfile import Arrival, Rejected
from worker import settings
from worker.logs import log
from worker.runner import Claim, Runner, claim
from worker.runtime import Runtime
from worker.watch import Watch


def bill(record: object) -> None:
    """Stores one task record or realtime turn, and bills it. This is the job that a platform enqueues by plain RQ."""
    with _hand() as hand:
        runner = hand.runner
        arrival = taskfile.checked(_exact(record), "plain RQ", runner.runtime.settings)
        if isinstance(arrival, Arrival):
            taken = runner.patiently(runner.runtime.database.write, _store_and_claim, arrival, runner.name)
        else:
            taken = arrival
        if isinstance(taken, Rejected):
            reject(hand, str(taken), jsontext.dumps(record))
            return
        hand.acknowledge("finished")
        if taken:
            runner.bill(taken)


def bill_batch(batch_id: str, task_ids: list[str]) -> None:
    """Bills stored tasks. The ids show in RQ what the job is for; the database says which are still to do."""
    with _hand() as hand:
        runner = hand.runner
        claimed = runner.patiently(runner.runtime.database.write, claim, batch_id, runner.name)
        hand.acknowledge(None)
        runner.bill(claimed)


@dataclass(frozen=True, slots=True)
class Hand:
    """The job that this process is running."""

    runner: Runner
    job_id: str
    acknowledge: Callable[[str | None], None]
    """Lets Redis forget the job. It is called once the database has everything that the job held."""


current: Hand | None = None


def reject(hand: Hand, problem: str, body: str) -> None:
    log.error("job refused: %s", problem, extra={"job": hand.job_id})
    hand.runner.patiently(hand.runner.runtime.database.write, rejections.add, hand.job_id, problem, body, times.now())
    hand.acknowledge("failed")


@contextmanager
def _hand() -> Iterator[Hand]:
    """Outside `taskmeter work`, as under a stock RQ worker, the job sets itself up and runs to its end."""
    if current is not None:
        yield current
        return
    runtime, watch = Runtime(settings.load()), Watch()
    runner = Runner(runtime, f"stock-{os.getpid()}-{secrets.token_hex(4)}", watch)
    try:
        yield Hand(runner, runner.name, lambda status: None)
        runner.finish()
    finally:
        runtime.close()
        watch.close()


def _exact(record: object) -> object:
    """A record may come as JSON text. RQ's own serializer makes floats, whose shortest form is what was sent."""
    try:
        if isinstance(record, str):
            return jsontext.loads(record)
        return record if current else jsontext.loads(jsontext.dumps(record))
    except BadValue as error:
        return error


def _store_and_claim(connection: Connection, arrival: Arrival, worker: str) -> Claim | Rejected | None:
    [answer], new = arrivals.store(connection, [arrival], Origin(), times.now(), worker=worker)
    if isinstance(answer, Rejected):
        return answer
    return claim(connection, new[0].id, worker) if new else None
