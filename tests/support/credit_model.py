"""A simple model of credit as the manual describes it, which shares no code with the ledger and reads nothing from it.

It never corrects anything. It keeps a list of what has happened, and works the account out from the very start, with
each task at the cost that it has now. So it is by definition where the account would be had all been right at first.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

ZERO = Decimal(0)
SPENDING_ORDER = ["promotional", "grant", "adjustment", "topup"]


@dataclass(eq=False)
class Credit:
    """A top-up, a promotion, a grant or an adjustment, as it was given."""

    kind: str
    amount: Decimal
    expires_at: datetime | None = None
    pays_debts: bool = True


@dataclass
class Pot:
    """What has become of one credit."""

    credit: Credit
    left: Decimal
    lost: Decimal = ZERO
    lapsed: bool = False

    def lose(self, amount):
        amount = max(min(amount, self.left), 0)
        self.left -= amount
        self.lost += amount
        return amount


class Purse:
    """An account's credit and debt. Each method is one thing that can happen to them."""

    def __init__(self):
        self.pots = {}
        self.unpaid = ZERO

    @property
    def balance(self):
        return sum(pot.left for pot in self.pots.values())

    def list_pots(self):
        """Return the pots that are not empty, in the order in which they are spent."""

        def order(pot):
            expiry = pot.credit.expires_at.timestamp() if pot.credit.expires_at else float("inf")
            return not pot.lapsed, SPENDING_ORDER.index(pot.credit.kind), expiry

        return sorted((pot for pot in self.pots.values() if pot.left), key=order)

    def spend(self, get_amount):
        self.unpaid += _pay(self.list_pots(), get_amount())

    def owe(self, amount):
        self.unpaid += amount
        self._pay_debt()

    def receive(self, credit, cap=None, grants_only=False):
        self.pots[credit] = Pot(credit, credit.amount)
        if cap is not None:
            self.pots[credit].lose(self._count(grants_only) - cap)
        self._pay_debt()

    def apply_cap(self, cap, grants_only=False):
        excess = self._count(grants_only) - cap
        for pot in reversed(self.list_pots()):
            if pot.credit.kind == "grant":
                excess -= pot.lose(excess)

    def lapse(self, held, only=None):
        for pot in self.list_pots():
            pot.lapsed |= only in (None, pot.credit)
        self.keep_lapsed(held)

    def keep_lapsed(self, held):
        lapsed_pots = [pot for pot in self.pots.values() if pot.lapsed]
        excess = sum(pot.left for pot in lapsed_pots) - held
        for pot in self.list_pots():
            if pot.lapsed:
                excess -= pot.lose(excess)

    def take_back(self, credit, reversal):
        pot = self.pots[credit]
        harmless = min(reversal.amount, pot.lost)
        pot.lost -= harmless
        self.owe(_pay([pot], reversal.amount - harmless))

    def _count(self, grants_only):
        return sum(pot.left for pot in self.pots.values() if pot.credit.kind == "grant" or not grants_only)

    def _pay_debt(self):
        self.unpaid = _pay([pot for pot in self.list_pots() if pot.credit.pays_debts], self.unpaid)


def _pay(pots, amount):
    """Pay an amount from these pots, and return what they could not pay."""
    for pot in pots:
        part = min(pot.left, amount)
        pot.left -= part
        amount -= part
    return amount


def work_out(history):
    """Return the purse after a history, which is a list of a method of `Purse` and its arguments."""
    purse = Purse()
    for method, *arguments in history:
        method(purse, *arguments)
    return purse
