"""How tasks stood before they were corrected."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, exists, select

from ledger import actor
from ledger.billing_codec import decode_billing, encode_billing
from ledger.database.bulk import insert_rows
from ledger.schema import entries, revisions
from ledger.tasks.model import StoredTask
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json

Cause = Literal["rerate", "amend", "success"]

CHARGED_BILLING = (
    select(revisions.c.billing)
    .where(revisions.c.task_seq == entries.c.task_seq, revisions.c.state == "billed")
    .order_by(revisions.c.id)
    .limit(1)
    .scalar_subquery()
)
"""The billing that a charge's entry was posted for, if that has been corrected since."""


def record_revisions(
    connection: Connection, before: Iterable[StoredTask], cause: Cause, reason: str, now: datetime
) -> None:
    rows = [
        {
            "task_seq": each.seq,
            "at": now,
            "cause": cause,
            "reason": reason,
            "made_by": None if cause == "success" else actor.name.get(),
            "state": each.state,
            "account": each.account,
            "billing": each.billing_text or encode_billing(each.billing),
            "record": None if cause == "rerate" else each.record_text,
        }
        for each in before
    ]
    insert_rows(connection, revisions, rows)


def followed_a_failure(connection: Connection, seq: int) -> bool:
    return bool(connection.scalar(select(exists().where(revisions.c.task_seq == seq, revisions.c.cause == "success"))))


def of_task(connection: Connection, seq: int) -> list[Json]:
    """The oldest first, each with the billing that it replaced."""
    columns = (revisions.c[name] for name in ("at", "cause", "reason", "account", "billing", "made_by"))
    found = []
    for row in connection.execute(select(*columns).where(revisions.c.task_seq == seq).order_by(revisions.c.id)):
        billing = decode_billing(row.billing)
        cost = billing.totalcost
        was = {
            "account": row.account,
            "totalcost": None if cost is None else money.fixed(cost),
            "billing": billing.to_json(),
        }
        found.append(
            {
                "revisedAt": timestamps.format_iso(row.at),
                "cause": row.cause,
                "reason": row.reason,
                "madeBy": row.made_by,
                "was": was,
            }
        )
    return found
