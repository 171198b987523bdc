"""What people decide: refunds, and the fate of tasks in review. Each is always put in the outbox."""

from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger.accounts.checks import checked_reason
from ledger.accounts.funding import booked_before
from ledger.accounts.journal import Use, open_journal
from ledger.schema import tasks as tasks_table
from ledger.tasks import batches, lookup
from ledger.tasks.batches import Batch
from ledger.tasks.settle import Settlement, payers_journal, post, write_settlements
from ledger.tasks.stored import StoredTask
from pricing import charge, money, times
from pricing.billing import Decision, Terms
from pricing.book.prepared import NO_PRICES
from pricing.errors import BadValue, Refused, brief
from pricing.plan import Free


def refund(
    connection: Connection, task_id: str, amount: Decimal | None, reason: str, ref: str | None, now: datetime
) -> Decimal:
    """Gives back part of a charge, or all that is left of it. The answer is 0 if that ref has been booked before."""
    stored = lookup.get(connection, task_id, lock=True)
    billing, left = stored.billing, stored.totalcost or money.ZERO
    if stored.state != "billed":
        raise Refused(f"the task {brief(task_id)} is not billed but {stored.state}, so there is nothing to refund")
    if amount is not None and amount <= 0:
        raise BadValue("a refund must be above zero")
    if ref is not None and booked_before(connection, "refund", ref, stored.account, amount, stored.seq):
        return money.ZERO
    amount = left if amount is None else amount
    if not 0 < amount <= left:
        raise Refused(f"only {money.display(left, billing.currency)} of the task {brief(task_id)} is left to refund")
    use = Use(stored.seq, stored.at, stored.model, stored.key, billing.terms.group, billing.currency)
    with open_journal(connection, now, [stored.account], [stored.key]) as journal:
        journal.post(stored.account, "refund", amount, use, at=now, ref=ref, note=checked_reason(reason))
    refunded = billing._replace(refunded_amount=billing.refunded_amount + amount)
    write_settlements(connection, [Settlement(stored, refunded, stored.account, stored.key)], now, write_back=True)
    return amount


def decide(connection: Connection, task_id: str, amount: Decimal | None, reason: str, now: datetime) -> None:
    """Settles a task in review at this amount, to which no rate or discount applies. With none, it is waived."""
    if amount is not None and amount < 0:
        raise BadValue("a charge cannot be negative")
    stored, reason = _in_review(connection, task_id), checked_reason(reason)
    if amount is None:
        billing = charge.billing_of(Free(f"waived in review: {reason}"), NO_PRICES, Terms())
    else:
        billing = charge.fixed_charge("manual", amount, reason, NO_PRICES)
    with payers_journal(connection, now, [stored]) as journal:
        account, before = journal.accounts.get(stored.account or ""), stored.billing
        decided = billing._replace(
            currency=(account.currency if account else None) or before.currency,
            price_version=before.price_version,
            measurements=before.measurements,
            decision=Decision(before.reason, times.iso(now)),
        )
        settlement = post(connection, journal, stored, decided)
    write_settlements(connection, [settlement], now, write_back=True)


def retry(
    connection: Connection, task_ids: list[str] | None, version: str | None, now: datetime, queue: str | None = None
) -> list[int]:
    """Makes these tasks, or all in review, pending again. With `version` they are pinned to that book."""
    if task_ids is None:
        seqs = list(connection.scalars(select(tasks_table.c.seq).where(lookup.IN_REVIEW).with_for_update()))
    else:
        seqs = [_in_review(connection, task_id).seq for task_id in dict.fromkeys(task_ids)]
    pin = {} if version is None else {"pinned_version": version}
    for start in range(0, len(seqs), batches.TASKS_MAX):
        batch, members = Batch().id, tasks_table.c.seq.in_(seqs[start : start + batches.TASKS_MAX])
        connection.execute(
            tasks_table.update().where(members).values(state="pending", batch=batch, billing=None, **pin)
        )
        batches.create(connection, [batch], now, queue=queue)
    return seqs


def _in_review(connection: Connection, task_id: str) -> StoredTask:
    stored = lookup.get(connection, task_id, lock=True)
    if stored.state != "review":
        raise Refused(f"the task {brief(task_id)} is not in review but {stored.state}")
    return stored
