"""Write-back targets that have asked for a pause or a stop. Each is known by the digest of its URL."""

from datetime import datetime

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import pauses

SOURCE = "source"
"""Stands for the platform's table, while it cannot be read."""


def pause_target(connection: Connection, target: str, until: datetime | None, problem: str) -> None:
    """With no end it is a stop. Neither is cut short by a shorter pause."""
    shorter = pauses.c.until.is_not(None) if until is None else pauses.c.until < until
    connection.execute(pauses.delete().where(pauses.c.target == target, shorter))
    insert_missing_rows(connection, pauses, [{"target": target, "until": until, "problem": problem}])


def lift_pause(connection: Connection, target: str) -> None:
    connection.execute(pauses.delete().where(pauses.c.target == target))


def lift_stop(connection: Connection, target: str) -> bool:
    return bool(connection.execute(pauses.delete().where(pauses.c.target == target, pauses.c.until.is_(None))).rowcount)


def read_active_pauses(connection: Connection, now: datetime) -> dict[str, tuple[datetime | None, str]]:
    """The end and the cause of each, by target."""
    rows = connection.execute(select(pauses).where(pauses.c.until.is_(None) | (pauses.c.until > now)))
    return {row.target: (row.until, row.problem) for row in rows}
