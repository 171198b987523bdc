"""Works out which lots of credit pay an account's debits. It needs no database.

An account's history is a series of steps. A step is the debits that were posted one after another, and then one
event: a lot arrives, a cap applies, credit lapses, or a payment is taken back. The lots and the debt follow from that
history alone. A correction therefore changes the debits of one step, and the steps from there on are applied again.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple, get_args

from pricing.common.timestamps import EPOCH
from pricing.money import ZERO

LotKind = Literal["promotional", "grant", "adjustment", "topup"]
"""The kinds of lot, in the order in which they are spent."""

EventKind = Literal[
    "credit",  # `lot` arrives. If it is a grant, the cap `amount` cuts it.
    "cap",  # Granted credit above the cap `amount` is lost, the newest first.
    "expiry",  # All credit lapses, or only `lot`. Holds keep `amount` of it for now.
    "release",  # Holds have ended, and keep only `amount` of the lapsed credit.
    "reversal",  # `amount` of `lot` is taken back.
    "debt",  # `amount` is owed for something other than usage.
]

Purpose = Literal[
    "debits",  # It paid the debits of its own step.
    "debt",  # It paid the oldest debts. A negative amount is owed again, because the lot was taken back.
    "lost",  # It lapsed, or was above a cap.
    "taken_back",
]

_RANKS = {kind: rank for rank, kind in enumerate(get_args(LotKind))}


class Cap(NamedTuple):
    """The most credit that a subscription may leave on an account."""

    limit: Decimal
    grants_only: bool = False
    """Whether only granted credit counts towards the limit. Either way, only granted credit is cut."""


@dataclass(slots=True)
class Lot:
    """A row of `lots`, whose columns `ledger.schema` explains."""

    number: int
    kind: LotKind
    amount: Decimal
    created_at: datetime
    currency: str | None = None
    ref: str | None = None
    expires_at: datetime | None = None
    pays_debts: bool = True
    spent: Decimal = ZERO
    lost: Decimal = ZERO
    taken_back: Decimal = ZERO
    lapsed_in: int | None = None
    paid_invoices: tuple[tuple[str, Decimal], ...] = ()

    @property
    def remaining(self) -> Decimal:
        return self.amount - self.spent - self.lost - self.taken_back

    def list_paid_invoices(self, start: Decimal, end: Decimal) -> list[tuple[str, Decimal]]:
        """Return the closed months that one stretch of the face value paid, and how much of each, the oldest first."""
        parts = []
        position = ZERO
        for month, amount in self.paid_invoices:
            overlap = min(end, position + amount) - max(start, position)
            if overlap > 0:
                parts.append((month, overlap))
            position += amount
        return parts

    def use(self, purpose: Purpose, amount: Decimal) -> None:
        """Count an amount as used for a purpose, or as no longer used if it is negative."""
        if purpose == "lost":
            self.lost += amount
        elif purpose == "taken_back":
            self.taken_back += amount
        else:
            self.spent += amount


@dataclass(slots=True)
class CreditEvent:
    """A row of `credit_events`, whose columns `ledger.schema` explains."""

    kind: EventKind
    at: datetime
    amount: Decimal | None = None
    lot: int | None = None
    grants_only: bool = False
    step: int = 0
    last_entry: int = 0
    debits: Decimal = ZERO
    unpaid_before: Decimal = ZERO
    change: Decimal = ZERO


class Allocation(NamedTuple):
    """What identifies a row of `allocations` within its account."""

    step: int
    lot: int
    purpose: Purpose


class Allocator:
    """Applies steps to an account's lots and debt, and records what each lot was used for."""

    def __init__(self, lots: Iterable[Lot], unpaid: Decimal, step: int) -> None:
        """Start at the beginning of `step`. A lot of that step or a later one waits until its event is applied."""
        self.lots = {lot.number: lot for lot in lots}
        self.unpaid = unpaid
        self.allocations: dict[Allocation, Decimal] = defaultdict(Decimal)
        self._step = step
        self._open_lots = [lot for lot in self.lots.values() if lot.number < step]
        self._sort_open_lots()

    @property
    def open_lots(self) -> list[Lot]:
        """The lots that have credit left, in the order in which they are spent."""
        return [lot for lot in self._open_lots if lot.remaining]

    @property
    def balance(self) -> Decimal:
        return _sum_remaining(self._open_lots)

    def debit(self, amount: Decimal) -> Decimal:
        """Pay the debits of the current step. Return the part that no lot covers, which is owed."""
        shortfall = amount - self._draw(self._open_lots, "debits", amount)
        self.unpaid += shortfall
        return shortfall

    def apply_step(self, event: CreditEvent) -> None:
        """Apply a step's debits and then its event. Set the event's `unpaid_before` and `change`."""
        event.unpaid_before = self.unpaid
        self.debit(event.debits)
        position_before = self.balance - self.unpaid
        self._apply_event(event)
        self._sort_open_lots()
        self.unpaid -= self._draw((lot for lot in self._open_lots if lot.pays_debts), "debt", self.unpaid)
        event.change = self.balance - self.unpaid - position_before
        self._step += 1

    def _apply_event(self, event: CreditEvent) -> None:
        amount = event.amount or ZERO
        match event.kind:
            case "credit":
                self._add_lot(self.lots[self._step], event)
            case "cap":
                grants = [lot for lot in reversed(self._open_lots) if lot.kind == "grant"]
                self._draw(grants, "lost", self._count_towards_cap(event) - amount)
            case "expiry":
                for lot in self.open_lots:
                    if event.lot in (None, lot.number) and lot.lapsed_in is None:
                        lot.lapsed_in = self._step
                self._trim_lapsed_credit(amount)
            case "release":
                self._trim_lapsed_credit(amount)
            case "reversal":
                self._take_back(self.lots[event.lot or 0], amount)
            case "debt":
                self.unpaid += amount

    def _add_lot(self, lot: Lot, event: CreditEvent) -> None:
        self._open_lots.append(lot)
        if event.amount is not None:
            self._draw([lot], "lost", self._count_towards_cap(event) - event.amount)

    def _count_towards_cap(self, event: CreditEvent) -> Decimal:
        return _sum_remaining(lot for lot in self._open_lots if lot.kind == "grant" or not event.grants_only)

    def _trim_lapsed_credit(self, held: Decimal) -> None:
        lapsed_lots = [lot for lot in self._open_lots if lot.lapsed_in is not None]
        self._draw(lapsed_lots, "lost", _sum_remaining(lapsed_lots) - held)

    def _take_back(self, lot: Lot, amount: Decimal) -> None:
        """Take back first what was lost of a lot, then what remains of it, and last what was spent, which is owed."""
        from_lost = min(amount, lot.lost)
        from_spent = max(amount - from_lost - lot.remaining, ZERO)
        self._allocate(lot, "lost", -from_lost)
        self._allocate(lot, "debt", -from_spent)
        self._allocate(lot, "taken_back", amount)
        self.unpaid += from_spent

    def _draw(self, lots: Iterable[Lot], purpose: Purpose, amount: Decimal) -> Decimal:
        """Use up to `amount` of the lots, one after another. Return how much they gave."""
        drawn = ZERO
        for lot in lots:
            if drawn >= amount:
                break
            part = min(lot.remaining, amount - drawn)
            self._allocate(lot, purpose, part)
            drawn += part
        return drawn

    def _allocate(self, lot: Lot, purpose: Purpose, amount: Decimal) -> None:
        if amount:
            lot.use(purpose, amount)
            self.allocations[Allocation(self._step, lot.number, purpose)] += amount

    def _sort_open_lots(self) -> None:
        self._open_lots = sorted(self.open_lots, key=_get_spending_order)


def _get_spending_order(lot: Lot) -> tuple[bool, int, bool, datetime, int]:
    """Put lapsed credit first, then go by kind, then by expiry, and then by age."""
    has_no_expiry = lot.expires_at is None
    return lot.lapsed_in is None, _RANKS[lot.kind], has_no_expiry, lot.expires_at or EPOCH, lot.number


def _sum_remaining(lots: Iterable[Lot]) -> Decimal:
    return sum((lot.remaining for lot in lots), ZERO)
