"""Jobs that came by plain RQ and could not be taken. They are kept, since nobody was there to be told."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from ledger.columns import indexable
from ledger.database import insert_new
from ledger.schema import rejections
from pricing import times
from pricing.text.jsontext import Json


def add(connection: Connection, job: str, problem: str, body: str, now: datetime) -> None:
    insert_new(connection, rejections, [{"job": indexable(job), "at": now, "problem": problem, "body": body}])


def count(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(rejections)) or 0


def oldest(connection: Connection, limit: int) -> list[Json]:
    rows = connection.execute(select(rejections).order_by(rejections.c.at).limit(limit))
    return [{"job": row.job, "at": times.iso(row.at), "problem": row.problem, "body": row.body} for row in rows]


def remove(connection: Connection, jobs: list[str]) -> None:
    connection.execute(rejections.delete().where(rejections.c.job.in_(jobs)))
