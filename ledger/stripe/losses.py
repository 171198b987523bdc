"""Records the money that payments lose to refunds, disputes and credit notes, and settles their credit."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, select

from ledger.accounts.journal import open_account_journal
from ledger.schema import stripe_losses
from ledger.stripe import payments
from ledger.stripe.delivery import Delivery
from ledger.stripe.model import Payment
from ledger.stripe.objects import get_time, list_ids, require_id, require_integer
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief

Stage = Literal["inquiry", "open", "lost", "prevented", "won"]
"""How far a dispute has come. The money is gone while it is open or lost. A refund is lost from the start."""

_STAGES_IN_ORDER = ("inquiry", "open", "lost", "prevented", "won")
_VERDICTS = ("lost", "prevented", "won")
# In any other status, such as `needs_response` or `under_review`, a dispute is open.
_STAGE_OF_STATUS: dict[str, Stage] = {
    "warning_needs_response": "inquiry",
    "warning_under_review": "inquiry",
    "warning_closed": "inquiry",
    "lost": "lost",
    "prevented": "prevented",
    "won": "won",
}
# Storage format 0005 knew one dispute for each payment, and did not record its id.
_UNIDENTIFIED_DISPUTE = "dispute"


@dataclass(slots=True)
class _Loss:
    """A row of `stripe_losses`."""

    payment: str
    id: str
    amount: int
    stage: Stage = "lost"
    as_of: datetime = timestamps.EPOCH

    @property
    def progress(self) -> tuple[bool, datetime, int]:
        """What orders the reports of a dispute: a verdict follows all else, and the latest verdict stands."""
        is_verdict = self.stage in _VERDICTS
        return is_verdict, self.as_of if is_verdict else timestamps.EPOCH, _STAGES_IN_ORDER.index(self.stage)


def book_refund(connection: Connection, delivery: Delivery) -> None:
    """Take back the credit that a charge's refunded money had bought."""
    charge = delivery.subject
    payment = _get_payment(connection, charge)
    refunds = _Loss(payment.id, require_id(charge, "payment_intent", "id"), _require_amount(charge, "amount_refunded"))
    known = _find_loss(connection, payment, refunds.id)
    # A charge states the total of its refunds, so the highest figure is the latest, in whatever order the events come.
    if known and known.amount >= refunds.amount:
        return
    _save_loss(connection, refunds)
    with open_account_journal(connection, delivery.now, payment.account) as (journal, _):
        payments.settle(connection, journal, payment, f"{payment.id} was refunded at Stripe")


def book_dispute(connection: Connection, delivery: Delivery) -> None:
    """Take back the credit that a dispute's money had bought, or give it back when the dispute is won."""
    dispute = delivery.subject
    payment = _get_payment(connection, dispute)
    stage = _STAGE_OF_STATUS.get(str(dispute.get("status")), "open")
    report = _Loss(payment.id, require_id(dispute, "id"), _require_amount(dispute, "amount"), stage, delivery.sent_at)
    opened_at = get_time(dispute, "created") or delivery.sent_at
    known = _find_loss(connection, payment, report.id) or _identify_old_dispute(connection, payment, report, opened_at)
    if known and known.progress >= report.progress:
        return
    _save_loss(connection, report)
    note = (
        f"the dispute of {payment.id} was won at Stripe" if stage == "won" else f"{payment.id} was disputed at Stripe"
    )
    with open_account_journal(connection, delivery.now, payment.account) as (journal, _):
        if stage == "won" and payment.paid and not (known and known.stage == "won"):
            # A person who reversed the payment before the verdict did so for money that has now come back.
            regained = money.rounded(payment.credit * report.amount / payment.paid)
            payments.set_reversal(connection, journal, payment, payment.reversed, note, regained=regained)
        payments.settle(connection, journal, payment, note)


def record_waiver(connection: Connection, payment: Payment, amount: int) -> None:
    """Record the part of an invoice that credit notes waived before it was paid."""
    _save_loss(connection, _Loss(payment.id, "credit notes", amount))


def _identify_old_dispute(connection: Connection, payment: Payment, report: _Loss, opened_at: datetime) -> _Loss | None:
    """Give the payment's dispute without an id that of a report which fits it, and return it."""
    old = _find_loss(connection, payment, _UNIDENTIFIED_DISPUTE)
    if old is None:
        return None
    # Of a dispute that was won, only the time of the verdict is known.
    is_same = opened_at <= old.as_of if old.stage == "won" else old.amount == report.amount
    if not is_same:
        return None
    _delete_loss(connection, old)
    identified = _Loss(payment.id, report.id, old.amount, old.stage)
    _save_loss(connection, identified)
    return identified


def _require_amount(charge_or_dispute: Json, path: str) -> int:
    amount = require_integer(charge_or_dispute, path)
    if amount < 0:
        raise Refused(f"its {path} is below zero")
    return amount


def _get_payment(connection: Connection, charge_or_dispute: Json) -> Payment:
    """Return the payment that a charge or a dispute refers to. Raise `Refused` if it was never booked."""
    ids = list_ids(charge_or_dispute, "payment_intent", "invoice", "charge", "id")
    payment = payments.find_payment(connection, ids)
    if payment is None:
        raise Refused(f"the payment {brief(next(iter(ids), None))} has not been booked here")
    return payment


def _find_loss(connection: Connection, payment: Payment, loss_id: str) -> _Loss | None:
    query = select(stripe_losses).where(stripe_losses.c.payment == payment.id, stripe_losses.c.id == loss_id)
    row = connection.execute(query).first()
    return None if row is None else _Loss(**row._mapping)


def _save_loss(connection: Connection, loss: _Loss) -> None:
    _delete_loss(connection, loss)
    connection.execute(stripe_losses.insert(), asdict(loss))


def _delete_loss(connection: Connection, loss: _Loss) -> None:
    connection.execute(
        stripe_losses.delete().where(stripe_losses.c.payment == loss.payment, stripe_losses.c.id == loss.id)
    )
