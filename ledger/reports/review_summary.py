"""The tasks in review, by cause and model."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, select

from ledger.billing_codec import decode_billing
from ledger.database.bulk import stream_rows
from ledger.schema import tasks
from ledger.tasks.queries import IN_REVIEW, TaskSelection
from pricing.billing import Billing

IDS_KEPT = 5


@dataclass(slots=True)
class ReviewGroup:
    model: str
    first: Billing
    oldest: datetime
    count: int = 0
    seq_max: int = 0
    ids: list[str] = field(default_factory=list)
    """The first few."""


def group_by_cause(connection: Connection, wanted: TaskSelection) -> list[ReviewGroup]:
    """The largest group first."""
    causes: dict[tuple[str | None, str], ReviewGroup] = {}
    query = select(tasks.c.seq, tasks.c.id, tasks.c.model, tasks.c.at, tasks.c.billing)
    for row in stream_rows(connection, query.where(IN_REVIEW, *wanted.clauses()).order_by(tasks.c.seq)):
        billing = decode_billing(row.billing)
        cause = causes.setdefault((billing.reason_code, row.model), ReviewGroup(row.model, billing, row.at))
        cause.count, cause.seq_max, cause.oldest = cause.count + 1, row.seq, min(cause.oldest, row.at)
        cause.ids += [row.id] * (cause.count <= IDS_KEPT)
    return sorted(causes.values(), key=lambda each: -each.count)
