"""Amounts set aside for runs that were admitted and are not settled yet."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Connection,
    Select,
    bindparam,
    exists,
    func,
    literal_column,
    select,
    union_all,
)

from ledger.columns import money_sum
from ledger.database.bulk import add_to_rollups, insert_rows
from ledger.schema import hold_sums, holds, tasks
from pricing import money
from pricing.billing import SETTLED
from pricing.common.exact_json import Json
from pricing.money import ZERO

_ANY = select(exists().select_from(holds))
_RELEASE = holds.delete().where(holds.c.task.in_(bindparam("ids"))).returning(holds)
_UNSETTLED = exists().where(tasks.c.id == holds.c.task, tasks.c.state.not_in(SETTLED))


class Hold(NamedTuple):
    task: str
    account: str
    key: str | None
    amount: Decimal
    lapses_at: datetime
    placed_at: datetime | None = None


def _is_live(now: datetime | BindParameter[datetime]) -> ColumnElement[bool]:
    """A hold does not lapse while its task is stored and unsettled."""
    return (holds.c.lapses_at > now) | _UNSETTLED


def list_live_holds(connection: Connection, account: str, now: datetime) -> list[Hold]:
    return [Hold(*row) for row in connection.execute(select(holds).where(holds.c.account == account, _is_live(now)))]


def sum_holds(some: Sequence[Hold]) -> Decimal:
    return sum((hold.amount for hold in some), ZERO)


class HoldTotals:
    """What an account's holds come to."""

    def __init__(self) -> None:
        self.amount, self.count = ZERO, 0
        self.by_key: dict[str | None, Decimal] = defaultdict(Decimal)

    def add(self, key: str | None, amount: Decimal, count: int, sign: int = 1) -> None:
        amount, count = amount.copy_negate() if sign < 0 else amount, sign * count
        self.amount, self.count = money.add(self.amount, amount), self.count + count
        self.by_key[key] = money.add(self.by_key[key], amount)


_OWN = holds.c.account.in_(bindparam("names"))
_LAPSED: Select[*tuple[Any, ...]] = (
    select(holds.c.account, holds.c.key, money_sum(holds.c.amount), func.count(), literal_column("-1"))
    .where(_OWN, holds.c.lapses_at <= bindparam("now"), ~_UNSETTLED)
    .group_by(holds.c.account, holds.c.key)
)
_SUMS: Select[*tuple[Any, ...]] = select(
    hold_sums.c.account, hold_sums.c.key, hold_sums.c.amount, hold_sums.c["count"], literal_column("1")
)
# One statement, so that the two are of one moment.
_HELD = union_all(_SUMS.where(hold_sums.c.account.in_(bindparam("names"))), _LAPSED)
_LOCK = (
    select(holds, _is_live(bindparam("now")))
    .where(holds.c.task.in_(bindparam("ids")))
    .order_by(holds.c.task)
    .with_for_update(of=holds)
)


def read_hold_totals(connection: Connection, accounts: Iterable[str], now: datetime) -> dict[str, HoldTotals]:
    """Of the live holds. It reads only those that are past their time."""
    found = {name: HoldTotals() for name in accounts}
    for account, *figures in connection.execute(_HELD, {"names": list(found), "now": now}):
        found[account].add(*figures)
    return found


def lock_holds(connection: Connection, task_ids: Sequence[str], now: datetime) -> dict[str, Hold | None]:
    """The holds of these tasks, with None for one that has lapsed."""
    rows = connection.execute(_LOCK, {"ids": list(task_ids), "now": now})
    return {row.task: Hold(*row[:-1]) if row[-1] else None for row in rows}


def place_holds(connection: Connection, new: Collection[Hold]) -> None:
    insert_rows(connection, holds, [each._asdict() for each in new])
    _add_to_sums(connection, new, 1)


def reduce_hold(connection: Connection, task_id: str, amount: Decimal) -> None:
    """What a realtime turn has paid need no longer be held."""
    place_holds(
        connection,
        [each._replace(amount=max(each.amount - amount, ZERO)) for each in release_holds(connection, [task_id])],
    )


def release_holds(connection: Connection, task_ids: Sequence[str]) -> list[Hold]:
    if not task_ids or not connection.scalar(_ANY):
        return []
    return _removed(connection, connection.execute(_RELEASE, {"ids": list(task_ids)}))


def delete_lapsed_holds(connection: Connection, now: datetime) -> None:
    _removed(connection, connection.execute(holds.delete().where(~_is_live(now)).returning(holds)))


def _removed(connection: Connection, rows: Iterable[Sequence[Any]]) -> list[Hold]:
    gone = [Hold(*row) for row in rows]
    _add_to_sums(connection, gone, -1)
    return gone


def _add_to_sums(connection: Connection, some: Iterable[Hold], sign: int) -> None:
    rows: dict[tuple[Any, ...], Json] = {}
    for _, account, key, amount, *_ in some:
        row = rows.setdefault((account, key), {"account": account, "key": key, "amount": ZERO, "count": 0})
        row["amount"], row["count"] = row["amount"] + sign * money.rounded(amount), row["count"] + sign
    add_to_rollups(connection, hold_sums, rows)
