"""The rows that `rerate` and `simulate` report, and the summary of one run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Literal

from pydantic import Field, computed_field

from pricing import money
from pricing.common.results import Amount, Result
from pricing.money import ZERO

_UNRATED_TASKS_KEPT = 100


class _OldAndNew(Result):
    currency: str
    old: Amount
    new: Amount

    @computed_field  # type: ignore[prop-decorator]
    @property
    def change(self) -> Amount:
        return money.add(self.new, self.old.copy_negate())


class ChangedTask(_OldAndNew):
    """A task whose cost changes."""

    type: Literal["task"] = "task"
    id: str
    model: str
    account: str | None
    pinned: bool = Field(description="Whether it had been billed by a book of its own")


class UnratedTask(Result):
    """A task that cannot be rated again, and stays as it is."""

    type: Literal["unrated"] = "unrated"
    id: str
    model: str
    reason: str | None


class CostChange(_OldAndNew):
    """How the cost of a group of tasks changes."""

    tasks: int
    changed: int


class ModelChange(CostChange):
    type: Literal["model"] = "model"
    model: str | None


class AccountChange(CostChange):
    type: Literal["account"] = "account"
    account: str | None


class TotalChange(CostChange):
    type: Literal["total"] = "total"


RerateRow = ChangedTask | UnratedTask | ModelChange | AccountChange | TotalChange


class RerateSummary(Result):
    """What rating again changes. Its size does not depend on the number of tasks."""

    applied: bool
    models: list[ModelChange]
    accounts: list[AccountChange]
    totals: list[TotalChange] = Field(description="One for each currency")
    unrated: list[UnratedTask] = Field(description="The first 100 that stay as they are, each with its reason")
    unrated_count: int
    pinned_count: int = Field(exclude=True)
    """How many of the changed tasks had been billed by a book of their own."""

    @property
    def task_count(self) -> int:
        return sum(total.tasks for total in self.totals)

    @property
    def changed_count(self) -> int:
        return sum(total.changed for total in self.totals)


def summarize_rows(rows: Iterable[RerateRow], *, applied: bool = False) -> RerateSummary:
    """Consume the rows of a run, and keep its sums and its first unrated tasks."""
    sums: list[CostChange] = []
    unrated: list[UnratedTask] = []
    unrated_count = 0
    pinned_count = 0
    for row in rows:
        if isinstance(row, CostChange):
            sums.append(row)
        elif isinstance(row, UnratedTask):
            unrated_count += 1
            if unrated_count <= _UNRATED_TASKS_KEPT:
                unrated.append(row)
        elif row.pinned:
            pinned_count += 1
    return RerateSummary(
        applied=applied,
        models=[row for row in sums if isinstance(row, ModelChange)],
        accounts=[row for row in sums if isinstance(row, AccountChange)],
        totals=[row for row in sums if isinstance(row, TotalChange)],
        unrated=unrated,
        unrated_count=unrated_count,
        pinned_count=pinned_count,
    )


@dataclass(slots=True)
class _RunningSum:
    tasks: int = 0
    changed: int = 0
    old: Decimal = ZERO
    new: Decimal = ZERO


class ChangeSums:
    """Adds up the old and new costs by model, by account and in total. Currencies are never added together."""

    def __init__(self) -> None:
        self._by_model: dict[tuple[str, str], _RunningSum] = defaultdict(_RunningSum)
        self._by_account: dict[tuple[str, str], _RunningSum] = defaultdict(_RunningSum)
        self._by_currency: dict[str, _RunningSum] = defaultdict(_RunningSum)

    def add(self, *, model: str, account: str, currency: str, old: Decimal, new: Decimal, is_changed: bool) -> None:
        for total in (
            self._by_model[model, currency],
            self._by_account[account, currency],
            self._by_currency[currency],
        ):
            total.tasks += 1
            total.changed += int(is_changed)
            total.old = money.add(total.old, old)
            total.new = money.add(total.new, new)

    @property
    def is_empty(self) -> bool:
        return not self._by_currency

    def iter_rows(self) -> Iterator[RerateRow]:
        for (model, currency), total in sorted(self._by_model.items()):
            yield ModelChange(model=model or None, currency=currency, **asdict(total))
        for (account, currency), total in sorted(self._by_account.items()):
            yield AccountChange(account=account or None, currency=currency, **asdict(total))
        for currency, total in sorted(self._by_currency.items()):
            yield TotalChange(currency=currency, **asdict(total))
