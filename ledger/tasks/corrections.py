"""Changes to settled tasks: refunds and revisions. Each is new entries with a reason."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from ledger.accounts.funding import is_already_booked
from ledger.accounts.journal import Journal, TaskUsage, open_journal
from ledger.accounts.usage_stats import UsageCounts
from ledger.accounts.validation import validate_reason
from ledger.columns import short_digest
from ledger.database.bulk import update_rows
from ledger.schema import tasks
from ledger.tasks import queries as task_queries
from ledger.tasks import revisions
from ledger.tasks.model import StoredTask
from ledger.tasks.settle import Settlement, build_task_usage, write_settlements
from pricing import money
from pricing.billing import Billing, Periods
from pricing.errors import BadValue, Refused, brief

_LOCK = (
    select(tasks.c.seq, tasks.c.billing, tasks.c.seal, task_queries.CHARGED.label("charged"))
    .where(tasks.c.seq.in_(bindparam("seqs")))
    .order_by(tasks.c.seq)
    .with_for_update(of=tasks)
)


def refund(
    connection: Connection, task_id: str, amount: Decimal | None, reason: str, ref: str | None, now: datetime
) -> Decimal:
    """Gives back part of a charge, or all that is left of it. The answer is 0 if that ref has been booked before."""
    stored = task_queries.get_task(connection, task_id, lock=True)
    billing, left = stored.billing, stored.totalcost or money.ZERO
    if stored.state != "billed":
        raise Refused(f"the task {brief(task_id)} is not billed but {stored.state}, so there is nothing to refund")
    if amount is not None and amount <= 0:
        raise BadValue("a refund must be above zero")
    if ref is not None and is_already_booked(connection, "refund", ref, stored.account, amount, stored.seq):
        return money.ZERO
    amount = left if amount is None else amount
    if not 0 < amount <= left:
        raise Refused(f"only {money.display(left, billing.currency)} of the task {brief(task_id)} is left to refund")
    use = TaskUsage(stored.seq, stored.at, stored.model, stored.key, billing.terms.group, billing.currency)
    with open_journal(connection, now, [stored.account], [stored.key]) as journal:
        journal.post(stored.account, "refund", amount, use, at=now, ref=ref, note=validate_reason(reason))
    refunded = billing._replace(refunded_amount=billing.refunded_amount + amount)
    write_settlements(connection, [Settlement(stored, refunded, stored.account, stored.key)], now, write_back=True)
    return amount


class Revision(NamedTuple):
    """A settled task as it was read, and as it should be."""

    old: StoredTask
    new: StoredTask
    """With the record and the payer that it is to have."""
    billing: Billing
    """With the refunds that stay."""


def revise(
    connection: Connection,
    wanted: Sequence[Revision],
    cause: revisions.Cause,
    reason: str,
    write_back: bool,
    now: datetime,
) -> list[Revision]:
    """Posts the differences. Gives those that it has left, because their tasks have changed since they were read."""
    rows = {row.seq: row for row in connection.execute(_LOCK, {"seqs": [each.old.seq for each in wanted]})}
    fresh: list[Revision] = []
    stale: list[Revision] = []
    for each in wanted:
        row = rows[each.old.seq]
        same = row.billing == each.old.billing_text and row.seal == short_digest(each.old.record_text)
        (fresh if same else stale).append(each)
    sides = [each.old for each in fresh if each.old.state == "billed"]
    sides += [each.new for each in fresh if each.billing.state == "billed"]
    with open_journal(connection, now, [side.account for side in sides], [side.key for side in sides]) as journal:
        settlements = [_post_difference(journal, each, rows[each.old.seq].charged, reason) for each in fresh]
    revisions.record_revisions(connection, [each.old for each in fresh], cause, reason, now)
    replaced = [each.new for each in fresh if each.new is not each.old]
    update_rows(connection, tasks, "seq", [{"which": each.seq} | each.columns() for each in replaced])
    write_settlements(connection, settlements, now, write_back)
    return stale


def _post_difference(journal: Journal, revision: Revision, charged: bool, reason: str) -> Settlement:
    old, new, billing = revision
    was, now = old.totalcost or money.ZERO, billing.totalcost or money.ZERO
    before, after = build_task_usage(old, old.billing, old.key), build_task_usage(new, billing, new.key)
    short = money.ZERO
    if billing.state == "billed" and (doubt := journal.unknown_payers.accounts.get(new.account or "")):
        raise Refused(doubt)
    if not charged:
        if billing.state == "billed":
            short = journal.post(new.account, "charge", -now, after, note=reason)
    elif old.account == new.account and _is_booked_alike(before, after):
        if was != now or after.counts != before.counts:
            difference = after._replace(counts=after.counts.less(before.counts))
            short = journal.post(new.account, "correction", was - now, difference, at=journal.now, note=reason)
        short += old.billing.nonpayment_amount
    else:  # It moves to another payer, key, model or time, and both sides show that.
        if old.state == "billed":
            taken_back = before._replace(counts=UsageCounts().less(before.counts))
            journal.post(old.account, "correction", was, taken_back, at=journal.now, note=reason)
        if billing.state == "billed":
            short = journal.post(new.account, "correction", -now, after, at=journal.now, note=reason)
    settled = billing._replace(periods=Periods.of(new.at), nonpayment_amount=min(short, now))
    return Settlement(new, settled, new.account, new.key)


def _is_booked_alike(before: TaskUsage, after: TaskUsage) -> bool:
    return before._replace(counts=after.counts, timing=after.timing, lines=after.lines) == after
