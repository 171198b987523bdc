"""Stores rejected input for a person to look at: conflicting records, and unusable jobs that a platform sent by RQ."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from ledger.columns import digest, shorten_for_index
from ledger.database.bulk import insert_missing_rows
from ledger.schema import rejections
from pricing.common.results import Result, Timestamp

LOST_JOB_PROBLEM = (
    "Redis no longer had this job when its turn came: it was evicted or had expired. Send its record again"
)
"""The problem recorded for a job whose data Redis has dropped. `count_lost_jobs` matches this exact stored text."""

_DIGEST_SUFFIX_CHARS = 8


class Rejection(Result):
    """A rejected record or job, without its body, which may be large."""

    job: str
    """The id of the job, or of the task that the record conflicts with."""
    at: Timestamp
    problem: str


def record_rejection(connection: Connection, job: str, problem: str, body: str, now: datetime) -> None:
    """Store a rejected body under its job's id. Idempotent.

    A platform may use one id for several jobs. A different body is then kept under the id plus a digest of the body.
    """
    is_same_body = connection.scalar(
        select(rejections.c.body == body).where(rejections.c.job == shorten_for_index(job))
    )
    if is_same_body is None or is_same_body:
        name = job
    else:
        name = f"{job} #{digest(body)[:_DIGEST_SUFFIX_CHARS]}"
    row = {"job": shorten_for_index(name), "at": now, "problem": problem, "body": body}
    insert_missing_rows(connection, rejections, [row])


def count_rejections(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(rejections)) or 0


def count_lost_jobs(connection: Connection) -> int:
    """Count the rejections of jobs whose data Redis had evicted or let expire."""
    return connection.scalar(select(func.count()).where(rejections.c.problem == LOST_JOB_PROBLEM)) or 0


def read_body(connection: Connection, job: str) -> str | None:
    body: str | None = connection.scalar(select(rejections.c.body).where(rejections.c.job == job))
    return body


def list_oldest(connection: Connection, limit: int) -> list[Rejection]:
    query = select(rejections.c.job, rejections.c.at, rejections.c.problem).order_by(rejections.c.at).limit(limit)
    return [Rejection(job=row.job, at=row.at, problem=row.problem) for row in connection.execute(query)]


def delete_by_body(connection: Connection, body: str) -> None:
    """Delete the rejections whose body is exactly this record, once an amendment has accepted it."""
    connection.execute(rejections.delete().where(rejections.c.body == body))


def delete_by_job(connection: Connection, jobs: list[str]) -> None:
    connection.execute(rejections.delete().where(rejections.c.job.in_(jobs)))
