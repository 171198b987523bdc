"""Works out which kind of credit a refund restores: the same kind that paid for the task.

Otherwise a refund could turn granted credit into bought credit, which escapes the cap, or revive lapsed credit.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from ledger.accounts.model import Account
from pricing.money import ZERO

_Source = Literal["lapsed", "granted", "bought", "debt_before_expiry"]


class _Payment(NamedTuple):
    """The part of a debit that one source paid."""

    source: _Source
    amount: Decimal


def allocate_refund(
    account: Account, task_entries: Iterable[Mapping[Any, Any]], amount: Decimal
) -> tuple[Decimal, Decimal]:
    """Return how much of a refund goes back to granted credit, and how much to lapsed credit.

    `task_entries` are the task's entries on this account, oldest first. What was paid last goes back first, which
    leaves the account as a smaller charge would have left it.
    """
    payments: list[_Payment] = []
    for entry in task_entries:
        if entry["house"] < 0:
            # An earlier refund has already given these payments back.
            _pop_payments(payments, -entry["house"])
        else:
            payments += _split_debit(account, entry)
    refunded = _pop_payments(payments, amount)
    # A debt from before the expiry is either still owed, or was paid with credit that would have lapsed.
    paid_off_debt = max(refunded["debt_before_expiry"] - account.unpaid, ZERO)
    return refunded["granted"], refunded["lapsed"] + paid_off_debt


def _split_debit(account: Account, entry: Mapping[Any, Any]) -> list[_Payment]:
    """Split a debit by the sources that paid it, in the order in which they were used."""
    debit = entry["house"]
    if account.lapsed_at and entry["posted_at"] < account.lapsed_at:
        # Whatever credit paid for this would have lapsed since.
        debt = entry["unpaid"]
        return [_Payment("lapsed", debit - debt), _Payment("debt_before_expiry", debt)]
    lapsed = entry["lapsed"] or ZERO
    granted = entry["granted"] or ZERO
    return [_Payment("lapsed", lapsed), _Payment("granted", granted), _Payment("bought", debit - lapsed - granted)]


def _pop_payments(payments: list[_Payment], amount: Decimal) -> dict[_Source, Decimal]:
    """Remove an amount from the end of a list of payments. Return how much of it each source had paid."""
    removed: dict[_Source, Decimal] = defaultdict(Decimal)
    while amount > 0 and payments:
        payment = payments.pop()
        removed[payment.source] += min(payment.amount, amount)
        if payment.amount > amount:
            payments.append(_Payment(payment.source, payment.amount - amount))
        amount -= payment.amount
    return removed
