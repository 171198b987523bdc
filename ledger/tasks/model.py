"""A task as the database holds it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, select

from ledger import price_versions
from ledger.accounts import usage_stats
from ledger.billing_codec import decode_billing
from ledger.columns import digest, short_digest, size_of
from ledger.schema import tasks
from pricing.billing import Billing, Periods, State
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.task import Task, parse_task

BYTES_MAX = 8 * 1024 * 1024
"""The bound on the records that are held at once. A single record may be larger."""

_SMALL_BYTES_MAX = 16 * 1024
COLUMNS = [column for column in tasks.c if column.name not in ("seal", "unsent", "client", "forgotten")]
_PLAIN_COLUMNS = [column.name for column in COLUMNS if column.name not in ("seq", "billing", "record")]
# Rows come hundreds at a time, so a large record is left out of them and fetched when its turn comes.
SELECT_WITHOUT_LARGE_RECORDS = select(
    *COLUMNS[:-1], case((size_of(tasks.c.record) <= _SMALL_BYTES_MAX, tasks.c.record), else_="").label("record")
)

LOCK_BY_ID = (
    SELECT_WITHOUT_LARGE_RECORDS.where(tasks.c.id.in_(bindparam("ids"))).order_by(tasks.c.seq).with_for_update()
)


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
        return cls(*row[: len(COLUMNS)])

    def whole(self, connection: Connection) -> "StoredTask":
        """With its record, if that was left out. This one stays without, so that a list of them stays small."""
        if self.record_text:
            return self
        return replace(
            self, record_text=connection.execute(select(tasks.c.record).where(tasks.c.seq == self.seq)).scalar_one()
        )

    @cached_property
    def record(self) -> Json:
        record: Json = exact_json.loads(self.record_text)
        return record

    @cached_property
    def task(self) -> Task:
        return parse_task(self.record)

    @property
    def to_measure(self) -> Task:
        """A session's record need not list its turns, if they were taken as they came."""
        return replace(self.task, turns=[]) if self.turns_taken and not self.task.turns else self.task

    @cached_property
    def billing(self) -> Billing:
        if self.billing_text is None:
            return Billing(self.state, periods=Periods.of(self.at))
        return decode_billing(self.billing_text)

    def price_version(self, versions: Sequence[price_versions.ScheduledVersion]) -> str:
        """The one that it is pinned to, else the one in force at its own time."""
        return self.pinned_version or price_versions.version_in_force(versions, self.at)

    def billed_record(self) -> Json:
        billing = self.billing._replace(turns_amount=self.turns_taken) if self.turns_taken else self.billing
        return billing.on_record(self.record)

    def columns(self) -> Json:
        plain = {name: getattr(self, name) for name in _PLAIN_COLUMNS}
        return plain | {
            "billing": self.billing_text,
            "record": self.record_text,
            "client": usage_stats.read_client_address(self.task),
            "seal": short_digest(self.record_text),
            "forgotten": None,
        }

    def with_record(self, task: Task, text: str, now: datetime) -> "StoredTask":
        """The same task, with what its row takes from a record."""
        return replace(self, **columns_from_record(task, text, self.received_at, now))


def columns_from_record(task: Task, text: str, received_at: datetime, now: datetime) -> Json:
    token = task.record.get("socketaccesstoken")
    return {
        "at": task.happened_at if task.happened_at and not task.impossible_time(now) else received_at,
        "model": task.model,
        "token_digest": digest(str(token)) if token else None,
        "record_text": text,
    }


def load_records_within_limit(connection: Connection, light: Iterable[StoredTask]) -> list[StoredTask]:
    """The first of these, whole, until they reach the bound."""
    found, size_bytes = [], 0
    for each in light:
        found.append(each.whole(connection))
        if (size_bytes := size_bytes + len(found[-1].record_text)) >= BYTES_MAX:
            break
    return found
