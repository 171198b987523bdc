"""The two RQ job functions. taskmeter's workers run these and nothing else."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ledger.tasks import queries as task_queries
from ledger.tasks import rejections
from ledger.tasks.batches import Batch
from pricing.common import exact_json, timestamps
from pricing.errors import BadValue, TaskmeterError
from pricing.record.arrival import Rejected
from worker import settings
from worker.batch.runner import BatchRunner
from worker.batch.single_task_jobs import SingleTaskJobs
from worker.batch.watchdog_state import WatchdogState
from worker.logs import log
from worker.records import task_files
from worker.runtime import Runtime


def bill(record: object, mapping: str | None = None, **given: object) -> None:
    """Stores one task record or realtime turn, and bills it. This is the job that a platform enqueues by plain RQ.

    Further keywords, such as `account`, give what the record lacks.
    """
    with _current_job() as job:
        runner = job.runner
        try:
            chosen = runner.runtime.mapping(mapping and str(mapping), exact_json.loads(exact_json.dumps(given)))
            arrival = task_files.validate_record(_exact(record), "plain RQ", runner.runtime.settings, chosen)
        except TaskmeterError as error:
            arrival = Rejected("plain RQ", str(error))
        if isinstance(arrival, Rejected):
            reject(job, str(arrival), exact_json.dumps(record))
        else:
            job.plain_jobs.add(job.job_id, arrival, job.acknowledge)


def bill_batch(batch_id: str, task_ids: list[str]) -> None:
    """Bills stored tasks. The ids show in RQ what the job is for; the database says which are still to do."""
    with _current_job() as job:
        runner = job.runner
        claimed = runner.claim(batch_id)
        job.acknowledge(None)
        runner.bill(claimed)


@dataclass(frozen=True, slots=True)
class CurrentJob:
    """The job that this process is running."""

    runner: BatchRunner
    job_id: str
    acknowledge: Callable[[str | None], None]
    """Lets Redis forget the job. It is called once the database has everything that the job held."""
    plain_jobs: SingleTaskJobs
    """Whoever runs the job has these billed afterwards."""


current: CurrentJob | None = None


def reject(job: CurrentJob, problem: str, body: str) -> None:
    log.error("job refused: %s", problem, extra={"job": job.job_id})
    job.runner.retry_while_unavailable(
        job.runner.runtime.database.write, rejections.record_rejection, job.job_id, problem, body, timestamps.now()
    )
    job.acknowledge("failed")


def report_lost(job: CurrentJob) -> None:
    """A batch is queued again by the sweeper, and a task that is stored as finished has lost nothing."""
    runner = job.runner
    stored = runner.retry_while_unavailable(runner.runtime.database.read, task_queries.find_task, job.job_id)
    if Batch.is_id(job.job_id) or (stored and stored.state != "waiting"):
        job.acknowledge(None)
    else:
        reject(job, rejections.LOST, "")


@contextmanager
def _current_job() -> Iterator[CurrentJob]:
    """Outside `taskmeter work`, as under a stock RQ worker, the job sets itself up and runs to its end."""
    if current is not None:
        yield current
        return
    runtime, activity = Runtime(settings.load()), WatchdogState()
    runner = BatchRunner(runtime, f"stock-{os.getpid()}-{secrets.token_hex(4)}", activity)
    try:
        yield (job := CurrentJob(runner, runner.name, lambda status: None, SingleTaskJobs(runner)))
        job.plain_jobs.bill()
        runner.finish()
    finally:
        runtime.close()
        activity.close()


def _exact(record: object) -> object:
    """A record may come as JSON text. RQ's own serializer makes floats, whose shortest form is what was sent."""
    try:
        if isinstance(record, str):
            return exact_json.loads(record)
        return record if current else exact_json.loads(exact_json.dumps(record))
    except BadValue as error:
        return error
