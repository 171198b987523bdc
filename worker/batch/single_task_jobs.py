"""Jobs that a platform has sent by plain RQ, one task each. Those that are taken together share their commits."""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import Connection

from ledger.tasks import batches, ingest
from ledger.tasks.ingest import Accepted, Origin
from ledger.tasks.model import BYTES_MAX
from pricing.common import timestamps
from pricing.record.arrival import Arrival, Rejected
from worker.batch.runner import BatchRunner, Claim, claim
from worker.logs import log

_GROUP_SECONDS = 0.25


def group_size(last_size: int, last_seconds: float) -> int:
    """How many jobs to take next. Slow ones are taken singly, so that other workers get their share."""
    fitting = int(last_size * _GROUP_SECONDS / max(last_seconds, 1e-6))
    return max(min(fitting, 2 * last_size, batches.TASKS_USUAL), 1)


class _Job(NamedTuple):
    id: str
    arrival: Arrival
    acknowledge: Callable[[str | None], None]


class SingleTaskJobs:
    def __init__(self, runner: BatchRunner) -> None:
        self._runner = runner
        self._by_task: dict[str, _Job] = {}
        self._size_bytes = 0

    def add(self, job_id: str, arrival: Arrival, acknowledge: Callable[[str | None], None]) -> None:
        """A task's second record waits for its first to be billed. It may mend what sends that one to review."""
        if arrival.item.id in self._by_task or self._size_bytes >= BYTES_MAX:
            self.bill()
        self._by_task[arrival.item.id] = _Job(job_id, arrival, acknowledge)
        self._size_bytes += len(arrival.text)

    def bill(self) -> None:
        """Stores those that were added, and only then lets Redis forget them."""
        runner, jobs = self._runner, list(self._by_task.values())
        self._by_task, self._size_bytes = {}, 0
        if not jobs:
            return
        write, sent = runner.runtime.database.write, [job.arrival for job in jobs]
        answers, claims = runner.retry_while_unavailable(write, self._store_and_claim, sent)
        for job, answer in zip(jobs, answers, strict=True):
            if isinstance(answer, Rejected):  # The ledger has kept it.
                log.error("job refused: %s", answer, extra={"job": job.id})
            job.acknowledge("failed" if isinstance(answer, Rejected) else "finished")
        for claimed in claims:
            runner.bill(claimed)

    def _store_and_claim(
        self, connection: Connection, sent: list[Arrival]
    ) -> tuple[list[Accepted | Rejected], list[Claim]]:
        origin, worker = Origin(known_only=self._runner.runtime.settings.known_only), self._runner.name
        answers, new = ingest.store_arrivals(connection, sent, origin, timestamps.now(), worker=worker)
        return answers, [claim(connection, batch.id, worker) for batch in new]
