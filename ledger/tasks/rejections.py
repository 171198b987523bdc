"""Records that conflict with a stored task, and plain-RQ jobs that could not be taken. They are kept for a person."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from ledger.columns import digest, shorten_for_index
from ledger.database.bulk import insert_missing_rows
from ledger.schema import rejections
from pricing.common import timestamps
from pricing.common.exact_json import Json

LOST = "Redis no longer had this job when its turn came: it was evicted or had expired. Send its record again"


def record_rejection(connection: Connection, job: str, problem: str, body: str, now: datetime) -> None:
    """A platform may use one id for several jobs. Each of them is kept, and each once."""
    same = select(rejections.c.body == body).where(rejections.c.job == shorten_for_index(job))
    name = job if connection.scalar(same) in (None, True) else f"{job} #{digest(body)[:8]}"
    insert_missing_rows(
        connection, rejections, [{"job": shorten_for_index(name), "at": now, "problem": problem, "body": body}]
    )


def count_rejections(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(rejections)) or 0


def count_lost_jobs(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(rejections.c.problem == LOST)) or 0


def body(connection: Connection, job: str) -> str | None:
    text: str | None = connection.scalar(select(rejections.c.body).where(rejections.c.job == job))
    return text


def oldest(connection: Connection, limit: int) -> list[Json]:
    """Without their bodies, which may be large."""
    rows = connection.execute(
        select(rejections.c.job, rejections.c.at, rejections.c.problem).order_by(rejections.c.at).limit(limit)
    )
    return [{"job": row.job, "at": timestamps.format_iso(row.at), "problem": row.problem} for row in rows]


def resolve(connection: Connection, body: str) -> None:
    """Forgets the conflicts that held this very record."""
    connection.execute(rejections.delete().where(rejections.c.body == body))


def remove(connection: Connection, jobs: list[str]) -> None:
    connection.execute(rejections.delete().where(rejections.c.job.in_(jobs)))
