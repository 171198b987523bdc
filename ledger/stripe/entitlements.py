"""Derives how much of each payment's credit its net money still buys. This is arithmetic, with no database.

The result depends only on what is known, and not on the order in which it became known. It is found in four steps.

1. A line that returns unused time cancels that much money of the line that sold the time, and the same share of its
   credit. The cancelled money goes to the customer's balance at Stripe.
2. A refund or a dispute takes its payment's cancelled money first, and then the money that stands behind credit.
3. An invoice that was paid from the balance keeps its credit only as far as the balance had money that was not lost.
4. Where one invoice returns time and sells new time, the two are netted, so an upgrade takes nothing back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from ledger.stripe.model import Line, Payment
from pricing import money

_NOTHING = Fraction(0)
_WHOLE = Fraction(1)


@dataclass(slots=True)
class _Sale:
    """A line that sold credit, and the share of it that no later line has cancelled."""

    line: Line
    share: Fraction = _WHOLE


@dataclass(slots=True)
class _Standing:
    """A payment during the derivation."""

    payment: Payment
    lost: int
    sales: list[_Sale]
    returns: list[Line]
    cancellations: list[tuple["_Standing", Fraction]] = field(default_factory=list)
    """The credit that this payment's returns have cancelled, each with the payment that had sold it."""
    entitled: Fraction = _NOTHING

    @property
    def cost(self) -> Fraction:
        """The money that its uncancelled credit costs."""
        return sum((sale.share * sale.line.amount for sale in self.sales), _NOTHING)

    @property
    def credit(self) -> Fraction:
        return sum((sale.share * Fraction(sale.line.credit) for sale in self.sales), _NOTHING)

    @property
    def net_paid(self) -> int:
        return max(self.payment.paid - self.lost, 0)


def derive_reversals(
    payments: Sequence[Payment], lines: Mapping[str, Sequence[Line]], lost: Mapping[str, int]
) -> dict[str, Decimal]:
    """Return how much of each payment's credit should be taken back.

    The payments are those that share one balance at Stripe, oldest first. `lines` and `lost` are by the payment's id.
    """
    standings = [_begin(payment, lines.get(payment.id, ()), lost.get(payment.id, 0)) for payment in payments]
    for count, standing in enumerate(standings, start=1):
        # A later payment can have sold the time only if it is of the same second, and was booked out of order.
        candidates = [*reversed(standings[:count]), *standings[count:]] if standing.returns else []
        for line in standing.returns:
            _cancel_sales(standing, line, candidates)
    _fund(standings)
    for standing in reversed(standings):
        _net_cancellations(standing)
    return {
        standing.payment.id: _to_decimal(Fraction(standing.payment.credit) - standing.entitled)
        for standing in standings
    }


def _begin(payment: Payment, lines: Sequence[Line], lost: int) -> _Standing:
    """Return a payment's standing before anything is cancelled. A payment without lines is one sale."""
    if not lines:
        whole = Line(
            payment.id,
            0,
            is_return=False,
            price=None,
            starts=0,
            ends=0,
            amount=max(payment.total, 0),
            credit=payment.credit,
        )
        lines = [whole]
    sales = [_Sale(line) for line in lines if not line.is_return]
    return _Standing(payment, lost, sales, returns=[line for line in lines if line.is_return])


def _cancel_sales(returning: _Standing, line: Line, candidates: Sequence[_Standing]) -> None:
    """Cancel the sales whose time a line returns. Money that finds no sale is left to `_fund`."""
    matches = [
        (standing, sale)
        for standing in candidates
        if standing.payment.subscription == returning.payment.subscription
        for sale in reversed(standing.sales)
        if line.can_return(sale.line)
    ]
    unmatched = _WHOLE
    for standing, sale in matches:
        returned_share = _compare_lines(line, sale.line)
        if not returned_share:
            continue
        share = min(unmatched * returned_share, sale.share)
        sale.share -= share
        unmatched -= share / returned_share
        returning.cancellations.append((standing, share * Fraction(sale.line.credit)))
        if not unmatched:
            return


def _compare_lines(returned: Line, sold: Line) -> Fraction:
    """Return the size of a return as a share of a sale."""
    if returned.net_amount and sold.net_amount:  # The rate of tax may have changed in between.
        return Fraction(returned.net_amount, sold.net_amount)
    if sold.amount:
        return Fraction(returned.amount, sold.amount)
    if returned.amount:
        return _NOTHING
    # A coupon paid for all of it, so only the time can tell.
    return Fraction(max(returned.ends - returned.starts, 0), max(sold.ends - sold.starts, 1))


def _fund(standings: Sequence[_Standing]) -> None:
    """Entitle each payment to the share of its credit that there is money for: its own, and then the balance's."""
    # What was billed and not paid came from elsewhere, such as a balance that the seller gave, or a bank transfer.
    from_elsewhere = max(sum(standing.payment.total - standing.payment.paid for standing in standings), 0)
    balance = from_elsewhere + sum(max(standing.net_paid - standing.cost, _NOTHING) for standing in standings)
    for standing in standings:
        cost = standing.cost
        from_balance = min(max(cost - standing.payment.paid, _NOTHING), balance)
        balance -= from_balance
        funded_share = min((standing.net_paid + from_balance) / cost, _WHOLE) if cost else _WHOLE
        standing.entitled = standing.credit * funded_share


def _net_cancellations(returning: _Standing) -> None:
    """Take the cancelled credit from the new payment as far as that has any, and leave as much with the old ones."""
    for selling, credit in returning.cancellations:
        netted = min(credit, returning.entitled)
        returning.entitled -= netted
        selling.entitled += netted


def _to_decimal(value: Fraction) -> Decimal:
    with money.exact():
        return money.rounded(Decimal(value.numerator) / value.denominator)
