"""What people decide about unsettled tasks: those in review, and sessions that were never finished."""

from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger import actor, price_versions
from ledger.accounts.model import resolve_payer
from ledger.accounts.validation import validate_reason
from ledger.schema import tasks
from ledger.tasks import batches
from ledger.tasks import queries as task_queries
from ledger.tasks.batches import Batch
from ledger.tasks.model import StoredTask
from ledger.tasks.payer_terms import preview_billing
from ledger.tasks.queries import TaskSelection
from ledger.tasks.settle import open_payers_journal, post_charge, release_settled_holds, write_settlements
from pricing import charge
from pricing.billing import Billing, Decision, Terms
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.common import timestamps
from pricing.errors import BadValue, Refused, brief
from pricing.plan import Free


def settle_manually(
    connection: Connection, task_id: str, amount: Decimal | None, reason: str, now: datetime, known_only: bool = False
) -> None:
    """Settles a task at this amount, to which no rate or discount applies. With none, it is waived."""
    if amount is not None and amount < 0:
        raise BadValue("a charge cannot be negative")
    stored, reason = _locked(connection, task_id, "review", "waiting"), validate_reason(reason)
    if amount is None:
        billing = charge.compute_billing(Free(f"waived in review: {reason}"), NO_PRICES, Terms())
    else:
        billing = charge.bill_fixed_amount("manual", amount, reason, NO_PRICES)
    before, version = (
        stored.billing,
        price_versions.find_scheduled(price_versions.read_schedule(connection), stored.at) or NO_PRICES,
    )
    decided = billing._replace(
        currency=before.currency or version.currency,
        price_version=before.price_version or version.version,
        measurements=before.measurements,
    )
    _settle(connection, stored, decided, now, known_only)


def close_session(connection: Connection, task_id: str, book: PriceBook, reason: str, now: datetime) -> None:
    """Settles a session that was never finished as a cancelled one is: for its turns, on the payer's terms."""
    stored, note = _locked(connection, task_id, "waiting"), f"the session was closed: {validate_reason(reason)}"
    result = charge.TurnsCharge(stored.task, stored.turns_taken, note) if stored.turns_taken else Free(note)
    if not (billing := preview_billing(connection, result, book, stored.account)).is_settled:
        raise Refused(f"the session {brief(task_id)} cannot be closed: {billing.reason}")
    _settle(connection, stored, billing, now, known_only=False)


def _settle(connection: Connection, stored: StoredTask, billing: Billing, now: datetime, known_only: bool) -> None:
    # A waiver opens no account.
    with open_payers_journal(connection, now, [stored], known_only or billing.state == "free") as journal:
        payer = resolve_payer(stored.task, journal.keys, stored.account) or ""
        if billing.state == "billed" and (doubt := journal.unknown_payers.rejection_reason(payer, stored.task.key)):
            raise Refused(f"{doubt}; create it first, or send the record again with the right name")
        account = journal.accounts.get(payer)
        decided = billing._replace(
            currency=(account.currency if account else None) or billing.currency,
            decision=Decision(
                stored.billing.reason or "the run was never finished", timestamps.format_iso(now), actor.name.get()
            ),
        )
        settlement = post_charge(connection, journal, stored, decided)
        release_settled_holds(connection, [settlement])
    write_settlements(connection, [settlement], now, write_back=True)


def lock_selected(connection: Connection, wanted: TaskSelection, *states: str) -> dict[int, str]:
    """The ids of these tasks in review, by `seq`. One that is named must be there, or in one of `states`."""
    for task_id in wanted.ids:
        _locked(connection, task_id, "review", *states)
    query = select(tasks.c.seq, tasks.c.id).where(*wanted.clauses(), *[task_queries.IN_REVIEW] * (not wanted.ids))
    return {row.seq: row.id for row in connection.execute(query.order_by(tasks.c.seq).with_for_update())}


def requeue_for_retry(
    connection: Connection, wanted: TaskSelection, version: str | None, now: datetime, queue: str | None = None
) -> list[int]:
    """Makes tasks in review pending again. `version` holds for this try alone."""
    seqs = list(lock_selected(connection, wanted))
    for start in range(0, len(seqs), batches.TASKS_USUAL):
        batch, members = Batch().id, tasks.c.seq.in_(seqs[start : start + batches.TASKS_USUAL])
        connection.execute(tasks.update().where(members).values(state="pending", batch=batch, billing=None))
        batches.create(connection, [batches.Batch(batch)], now, queue=queue, retry=version or batches.FIRST_THAT_FITS)
    return seqs


def _locked(connection: Connection, task_id: str, *states: str) -> StoredTask:
    stored = task_queries.get_task(connection, task_id, lock=True)
    if stored.state not in states:
        wanted = "in review" if "review" in states else "an unfinished session"
        raise Refused(f"the task {brief(task_id)} is not {wanted} but {stored.state}")
    return stored
