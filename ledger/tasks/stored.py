"""A task as the database holds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import Row

from ledger import prices
from ledger.schema import tasks
from pricing.billing import Billing, Periods, State
from pricing.task import Task, parse_task
from pricing.text import jsontext
from pricing.text.jsontext import Json


@dataclass
class StoredTask:
    """A row of `tasks`, in the order of its columns."""

    seq: int
    id: str
    state: State
    batch: str | None
    received_at: datetime
    at: datetime
    model: str
    account: str | None
    key: str | None
    token_digest: str | None
    folder: str | None
    pinned_version: str | None
    turns_taken: Decimal
    totalcost: Decimal | None
    billing_text: str | None
    record_text: str

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> "StoredTask":
        return cls(*row[: len(tasks.c)])

    @cached_property
    def record(self) -> Json:
        record: Json = jsontext.loads(self.record_text)
        return record

    @cached_property
    def task(self) -> Task:
        return parse_task(self.record)

    @cached_property
    def billing(self) -> Billing:
        if self.billing_text is None:
            return Billing(self.state, periods=Periods.of(self.at))
        return Billing.from_json(jsontext.loads(self.billing_text))

    def price_version(self, versions: Sequence[prices.Version]) -> str:
        """The one that it is pinned to, else the one in force at its own time."""
        return self.pinned_version or prices.in_force(versions, self.at)

    def billed_record(self) -> Json:
        billing = self.billing._replace(turns_amount=self.turns_taken) if self.turns_taken else self.billing
        return billing.on_record(self.record)
