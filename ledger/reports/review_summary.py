"""Groups the tasks in review by their reason code and model."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, select

from ledger.billing_codec import decode_billing
from ledger.database.bulk import stream_rows
from ledger.schema import tasks
from ledger.tasks.queries import IN_REVIEW, TaskSelection
from pricing.billing import Billing

_SAMPLE_IDS_MAX = 5


@dataclass(slots=True)
class ReviewGroup:
    """The tasks of one model that are in review with the same reason code."""

    model: str
    first_billing: Billing
    """The billing of the first task to arrive. Its reason and remedy stand for the whole group."""
    oldest_at: datetime
    count: int = 0
    seq_max: int = 0
    """The `seq` of the last task to arrive. A decision about the group leaves out the tasks that come after it."""
    sample_ids: list[str] = field(default_factory=list)
    """The ids of the first few tasks."""

    @property
    def unlisted_count(self) -> int:
        """The number of tasks that are not among `sample_ids`."""
        return self.count - len(self.sample_ids)


def group_by_cause(connection: Connection, selection: TaskSelection) -> list[ReviewGroup]:
    """Group the selected tasks that are in review. The largest group comes first."""
    query = (
        select(tasks.c.seq, tasks.c.id, tasks.c.model, tasks.c.at, tasks.c.billing)
        .where(IN_REVIEW, *selection.clauses())
        .order_by(tasks.c.seq)
    )
    groups: dict[tuple[str | None, str], ReviewGroup] = {}
    for row in stream_rows(connection, query):
        billing = decode_billing(row.billing)
        group = groups.setdefault((billing.reason_code, row.model), ReviewGroup(row.model, billing, row.at))
        group.count += 1
        group.seq_max = row.seq
        group.oldest_at = min(group.oldest_at, row.at)
        if group.count <= _SAMPLE_IDS_MAX:
            group.sample_ids.append(row.id)
    return sorted(groups.values(), key=lambda group: -group.count)
