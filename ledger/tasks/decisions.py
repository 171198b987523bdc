"""What people decide about unsettled tasks: those in review, and sessions that were never finished."""

from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger import actor, prices
from ledger.accounts.checks import checked_reason
from ledger.accounts.model import payer_of
from ledger.schema import tasks
from ledger.tasks import batches, lookup
from ledger.tasks.batches import Batch
from ledger.tasks.lookup import Selection
from ledger.tasks.payer_terms import preview
from ledger.tasks.settle import payers_journal, post, release_holds, write_settlements
from ledger.tasks.stored import StoredTask
from pricing import charge, times
from pricing.billing import Billing, Decision, Terms
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.errors import BadValue, Refused, brief
from pricing.plan import Free


def decide(
    connection: Connection, task_id: str, amount: Decimal | None, reason: str, now: datetime, known_only: bool = False
) -> None:
    """Settles a task at this amount, to which no rate or discount applies. With none, it is waived."""
    if amount is not None and amount < 0:
        raise BadValue("a charge cannot be negative")
    stored, reason = _locked(connection, task_id, "review", "waiting"), checked_reason(reason)
    if amount is None:
        billing = charge.billing_of(Free(f"waived in review: {reason}"), NO_PRICES, Terms())
    else:
        billing = charge.fixed_charge("manual", amount, reason, NO_PRICES)
    before, version = stored.billing, prices.scheduled_at(prices.schedule(connection), stored.at) or NO_PRICES
    decided = billing._replace(
        currency=before.currency or version.currency,
        price_version=before.price_version or version.version,
        measurements=before.measurements,
    )
    _settle(connection, stored, decided, now, known_only)


def close_session(connection: Connection, task_id: str, book: PriceBook, reason: str, now: datetime) -> None:
    """Settles a session that was never finished as a cancelled one is: for its turns, on the payer's terms."""
    stored, note = _locked(connection, task_id, "waiting"), f"the session was closed: {checked_reason(reason)}"
    result = charge.Turns(stored.task, stored.turns_taken, note) if stored.turns_taken else Free(note)
    if not (billing := preview(connection, result, book, stored.account)).is_settled:
        raise Refused(f"the session {brief(task_id)} cannot be closed: {billing.reason}")
    _settle(connection, stored, billing, now, known_only=False)


def _settle(connection: Connection, stored: StoredTask, billing: Billing, now: datetime, known_only: bool) -> None:
    # A waiver opens no account.
    with payers_journal(connection, now, [stored], known_only or billing.state == "free") as journal:
        payer = payer_of(stored.task, journal.keys, stored.account) or ""
        if billing.state == "billed" and (doubt := journal.strangers.doubt(payer, stored.task.key)):
            raise Refused(f"{doubt}; create it first, or send the record again with the right name")
        account = journal.accounts.get(payer)
        decided = billing._replace(
            currency=(account.currency if account else None) or billing.currency,
            decision=Decision(stored.billing.reason or "the run was never finished", times.iso(now), actor.name.get()),
        )
        settlement = post(connection, journal, stored, decided)
        release_holds(connection, [settlement])
    write_settlements(connection, [settlement], now, write_back=True)


def selected(connection: Connection, wanted: Selection, *states: str) -> dict[int, str]:
    """The ids of these tasks in review, by `seq`. One that is named must be there, or in one of `states`."""
    for task_id in wanted.ids:
        _locked(connection, task_id, "review", *states)
    query = select(tasks.c.seq, tasks.c.id).where(*wanted.clauses(), *[lookup.IN_REVIEW] * (not wanted.ids))
    return {row.seq: row.id for row in connection.execute(query.order_by(tasks.c.seq).with_for_update())}


def retry(
    connection: Connection, wanted: Selection, version: str | None, now: datetime, queue: str | None = None
) -> list[int]:
    """Makes tasks in review pending again. `version` holds for this try alone."""
    seqs = list(selected(connection, wanted))
    for start in range(0, len(seqs), batches.TASKS_USUAL):
        batch, members = Batch().id, tasks.c.seq.in_(seqs[start : start + batches.TASKS_USUAL])
        connection.execute(tasks.update().where(members).values(state="pending", batch=batch, billing=None))
        batches.create(connection, [batches.Batch(batch)], now, queue=queue, retry=version or batches.FIRST_THAT_FITS)
    return seqs


def _locked(connection: Connection, task_id: str, *states: str) -> StoredTask:
    stored = lookup.get(connection, task_id, lock=True)
    if stored.state not in states:
        wanted = "in review" if "review" in states else "an unfinished session"
        raise Refused(f"the task {brief(task_id)} is not {wanted} but {stored.state}")
    return stored
