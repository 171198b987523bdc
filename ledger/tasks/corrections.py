"""Refunds and revises settled tasks. Each change posts new entries with a reason, and never edits an old one."""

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
from pricing.money import ZERO

_LOCK_TASKS = (
    select(tasks.c.seq, tasks.c.billing, tasks.c.seal, task_queries.CHARGED.label("charged"))
    .where(tasks.c.seq.in_(bindparam("seqs")))
    .order_by(tasks.c.seq)
    .with_for_update(of=tasks)
)


class Revision(NamedTuple):
    """A change that rerating or amending wants to make to a settled task."""

    old: StoredTask
    """The task as it was read."""
    new: StoredTask
    """The task with the record and the payer that it is to have. If neither changes, this is the object `old`."""
    billing: Billing
    """The billing that it is to have, including the refunds that stay."""


def refund(
    connection: Connection, task_id: str, amount: Decimal | None, reason: str, ref: str | None, now: datetime
) -> Decimal:
    """Give back part of a charge, or all that is left of it if `amount` is None.

    Return the amount that was refunded, which is 0 if this ref has been booked before.
    """
    stored = task_queries.get_task(connection, task_id, lock=True)
    billing = stored.billing
    if stored.state != "billed":
        raise Refused(f"the task {brief(task_id)} is not billed but {stored.state}, so there is nothing to refund")
    if amount is not None and amount <= 0:
        raise BadValue("a refund must be above zero")
    if ref is not None and is_already_booked(connection, "refund", ref, stored.account, amount, stored.seq):
        return ZERO
    refundable = stored.totalcost or ZERO
    if amount is None:
        amount = refundable
    if not 0 < amount <= refundable:
        remainder = money.display(refundable, billing.currency)
        raise Refused(f"only {remainder} of the task {brief(task_id)} is left to refund")

    usage = TaskUsage(
        stored.seq, stored.at, stored.model, key=stored.key, group=billing.terms.group, currency=billing.currency
    )
    with open_journal(connection, now, [stored.account], [stored.key]) as journal:
        journal.post(stored.account, "refund", amount, usage, at=now, ref=ref, note=validate_reason(reason))
    refunded_billing = billing._replace(refunded_amount=billing.refunded_amount + amount)
    settlement = Settlement(stored, refunded_billing, stored.account, stored.key)
    write_settlements(connection, [settlement], now, write_back=True)
    return amount


def revise(
    connection: Connection,
    requested: Sequence[Revision],
    cause: revisions.Cause,
    reason: str,
    write_back: bool,
    now: datetime,
) -> list[Revision]:
    """Apply revisions: post the differences, keep each task's earlier state, and write its new one.

    Return the revisions that were skipped because their tasks have changed since they were read. The caller has to
    compute those again.
    """
    seqs = [revision.old.seq for revision in requested]
    locked_rows = {row.seq: row for row in connection.execute(_LOCK_TASKS, {"seqs": seqs})}
    applicable = []
    stale = []
    for revision in requested:
        row = locked_rows[revision.old.seq]
        if row.billing == revision.old.billing_text and row.seal == short_digest(revision.old.record_text):
            applicable.append(revision)
        else:
            stale.append(revision)

    billed_tasks = [revision.old for revision in applicable if revision.old.state == "billed"]
    billed_tasks += [revision.new for revision in applicable if revision.billing.state == "billed"]
    account_names = [stored.account for stored in billed_tasks]
    key_names = [stored.key for stored in billed_tasks]
    settlements = []
    with open_journal(connection, now, account_names, key_names) as journal:
        for revision in applicable:
            has_charge = locked_rows[revision.old.seq].charged
            settlements.append(_post_revision(journal, revision, reason, has_charge=has_charge))

    revisions.record_revisions(connection, [revision.old for revision in applicable], cause, reason, now)
    replacements = [revision.new for revision in applicable if revision.new is not revision.old]
    update_rows(connection, tasks, "seq", [{"which": stored.seq} | stored.to_row() for stored in replacements])
    write_settlements(connection, settlements, now, write_back=write_back)
    return stale


def _post_revision(journal: Journal, revision: Revision, reason: str, *, has_charge: bool) -> Settlement:
    """Post the entries that take a task from its old billing to its new one.

    A task has at most one entry of the kind "charge". If `has_charge` says that it exists, corrections are posted.
    """
    old, new, billing = revision
    is_billed = billing.state == "billed"
    if is_billed and (rejection_reason := journal.unknown_payers.accounts.get(new.account or "")):
        raise Refused(rejection_reason)
    old_cost = old.totalcost or ZERO
    new_cost = billing.totalcost or ZERO
    old_usage = build_task_usage(old, old.billing, old.key)
    new_usage = build_task_usage(new, billing, new.key)

    def post_correction(account: str | None, change: Decimal, usage: TaskUsage) -> Decimal:
        return journal.post(account, "correction", change, usage, at=journal.now, note=reason)

    shortfall = ZERO
    if not has_charge:
        if is_billed:
            shortfall = journal.post(new.account, "charge", -new_cost, new_usage, note=reason)
    elif old.account == new.account and _is_booked_alike(old_usage, new_usage):
        if old_cost != new_cost or old_usage.counts != new_usage.counts:
            usage_difference = new_usage._replace(counts=new_usage.counts.subtract(old_usage.counts))
            shortfall = post_correction(new.account, old_cost - new_cost, usage_difference)
        shortfall += old.billing.nonpayment_amount
    else:
        # The charge moves to another payer, key, model or time, so it is taken back whole and posted anew.
        if old.state == "billed":
            negated_usage = old_usage._replace(counts=UsageCounts().subtract(old_usage.counts))
            post_correction(old.account, old_cost, negated_usage)
        if is_billed:
            shortfall = post_correction(new.account, -new_cost, new_usage)
    final_billing = billing._replace(periods=Periods.of(new.at), nonpayment_amount=min(shortfall, new_cost))
    return Settlement(new, final_billing, new.account, new.key)


def _is_booked_alike(old_usage: TaskUsage, new_usage: TaskUsage) -> bool:
    """Return whether two usages have the same time, model, key, group and currency, whatever their figures are."""
    return old_usage._replace(counts=new_usage.counts, timing=new_usage.timing, lines=new_usage.lines) == new_usage
