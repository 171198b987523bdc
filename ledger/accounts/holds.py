"""Amounts set aside for runs that were admitted and are not settled yet."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, bindparam, exists, select

from ledger.schema import holds, tasks
from pricing.billing import SETTLED
from pricing.money import ZERO

_ANY = select(exists().select_from(holds))
_RELEASE = holds.delete().where(holds.c.task.in_(bindparam("ids")))


@dataclass(frozen=True, slots=True)
class Hold:
    task: str
    account: str
    key: str | None
    amount: Decimal
    lapses_at: datetime
    placed_at: datetime | None = None


def _is_live(now: datetime) -> ColumnElement[bool]:
    """A hold does not lapse while its task is stored and unsettled."""
    return (holds.c.lapses_at > now) | exists().where(tasks.c.id == holds.c.task, tasks.c.state.not_in(SETTLED))


def live(connection: Connection, account: str, now: datetime) -> list[Hold]:
    return [Hold(*row) for row in connection.execute(select(holds).where(holds.c.account == account, _is_live(now)))]


def find(connection: Connection, task_id: str, now: datetime) -> Hold | None:
    row = connection.execute(select(holds).where(holds.c.task == task_id, _is_live(now))).first()
    return None if row is None else Hold(*row)


def total(some: Sequence[Hold]) -> Decimal:
    return sum((hold.amount for hold in some), ZERO)


def place(connection: Connection, hold: Hold) -> None:
    release(connection, [hold.task])
    connection.execute(holds.insert().values(asdict(hold)))


def draw(connection: Connection, task_id: str, amount: Decimal) -> None:
    """What a realtime turn has paid need no longer be held."""
    held = connection.scalar(select(holds.c.amount).where(holds.c.task == task_id))
    if held:
        connection.execute(holds.update().where(holds.c.task == task_id).values(amount=max(held - amount, ZERO)))


def release(connection: Connection, task_ids: Sequence[str]) -> None:
    if task_ids and connection.scalar(_ANY):
        connection.execute(_RELEASE, {"ids": list(task_ids)})


def drop_lapsed(connection: Connection, now: datetime) -> None:
    connection.execute(holds.delete().where(~_is_live(now)))
