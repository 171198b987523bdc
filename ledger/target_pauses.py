"""Stores which write-back targets have asked for a pause or a stop, so that every sender obeys the request.

A target is identified by the digest of its URL. A stop is a pause that has no end.
"""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import pauses

SOURCE = "source"
"""A pseudo-target that represents the platform's task table, which `worker.intake.poller` reads.

The poller records a failed query as a pause of this pseudo-target, so that `taskmeter status` can report it.
"""


class Pause(NamedTuple):
    until: datetime | None
    """When the pause ends, or None for a stop."""
    problem: str


def pause_target(connection: Connection, target: str, until: datetime | None, problem: str) -> None:
    """Pause a target until this time, or stop it if `until` is None. An existing pause is never shortened."""
    ends_sooner: ColumnElement[bool]
    if until is None:
        ends_sooner = pauses.c.until.is_not(None)
    else:
        ends_sooner = pauses.c.until < until
    connection.execute(pauses.delete().where(pauses.c.target == target, ends_sooner))
    insert_missing_rows(connection, pauses, [{"target": target, "until": until, "problem": problem}])


def lift_pause(connection: Connection, target: str) -> None:
    """End a target's pause or stop."""
    connection.execute(pauses.delete().where(pauses.c.target == target))


def lift_stop(connection: Connection, target: str) -> bool:
    """End a target's stop, and return whether it was stopped. A pause with an end time is left in place."""
    result = connection.execute(pauses.delete().where(pauses.c.target == target, pauses.c.until.is_(None)))
    return bool(result.rowcount)


def read_active_pauses(connection: Connection, now: datetime) -> dict[str, Pause]:
    """Return the pauses and stops that are in force, by target."""
    rows = connection.execute(select(pauses).where(pauses.c.until.is_(None) | (pauses.c.until > now)))
    return {row.target: Pause(row.until, row.problem) for row in rows}
