"""Keeps the period of a key's quota in step with the calendar of the store's time zone."""

from datetime import datetime

from sqlalchemy import Connection, case, select

from ledger.accounts.model import Key
from ledger.columns import money_sum
from ledger.schema import entries, tasks
from pricing.common import timestamps


def update_period(connection: Connection, key: Key, now: datetime) -> None:
    """Bring a key's quota period up to the present. A period that began in another time zone is counted again."""
    if key.reset and key.period_start and not _is_period_boundary(key, key.period_start):
        recount_period(connection, key, now)
    else:
        key.roll_over_period(now)


def _is_period_boundary(key: Key, at: datetime) -> bool:
    local = timestamps.to_local(at)
    is_first_day = {"week": local.weekday() == 0, "month": local.day == 1}.get(key.reset or "", True)
    return is_first_day and at == timestamps.start_of_day(at)


def recount_period(connection: Connection, key: Key, now: datetime) -> None:
    """Start a key's current period with what it has already spent in it. A refund counts in the period of its task."""
    key.period_start = None
    key.roll_over_period(now)
    used_at = case((entries.c.kind == "turn", entries.c.at), else_=tasks.c.at)
    query = (
        select(money_sum(entries.c.house))
        .join_from(entries, tasks, tasks.c.seq == entries.c.task_seq)
        .where(
            entries.c.key == key.name,
            entries.c.account == key.account,
            entries.c.at >= key.period_start,
            used_at >= key.period_start,
        )
    )
    key.period_spent = connection.execute(query).scalar_one()
