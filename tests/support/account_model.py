"""An account as the manual describes it, in as few numbers as will do. The stateful test holds the ledger to it."""

from dataclasses import dataclass, field
from decimal import Decimal


@dataclass
class Run:
    payer: str
    seconds: Decimal | None = None
    """None where no price row makes the amount."""
    state: str = "waiting"
    cost: Decimal = Decimal(0)
    refunded: Decimal = Decimal(0)
    turns: Decimal = Decimal(0)
    turn_months: list = field(default_factory=list)
    record: dict | None = None
    had_failed: bool = False

    @property
    def owes(self):
        return self.turns if self.state == "waiting" else max(self.cost - self.refunded, 0)


@dataclass
class AccountModel:
    share: Decimal = Decimal(1)
    """Of the list price, after its discount."""
    net: Decimal = Decimal(0)
    granted: Decimal = Decimal(0)
    lapsed: Decimal = Decimal(0)
    holds: dict = field(default_factory=dict)
    held_at_expiry: set = field(default_factory=set)
    coins: dict = field(default_factory=dict)
    """For each run, the kinds of credit that paid, in their order."""
    top_ups: dict = field(default_factory=dict)

    @property
    def balance(self):
        return max(self.net, 0)

    def move(self, amount):
        self.net += amount
        self.granted = min(self.granted, self.balance)

    def grant(self, amount, plan):
        amount = max(min(amount, 4 * plan - self.balance), 0)
        self.granted += amount
        self.move(amount)

    def cap(self, plan):
        excess = max(min(self.balance - 4 * plan, self.granted), 0)
        self.granted -= excess
        self.move(-excess)

    def pay(self, run, amount):
        """Below zero it is given back, the last coin first."""
        coins = self.coins.setdefault(run, [])
        if amount >= 0:
            lapsed, owed = min(amount, self.lapsed), max(amount - self.balance, 0)
            granted = min(amount - lapsed, self.granted)
            coins += [
                ["lapsed", lapsed],
                ["granted", granted],
                ["bought", amount - lapsed - granted - owed],
                ["owed", owed],
            ]
            self.lapsed, self.granted = self.lapsed - lapsed, self.granted - granted
        left, old_debt = -amount, 0
        while left > 0:
            kind, size = coins.pop()
            part = min(size, left)
            coins += [[kind, size - part]] * (size > part)
            self.lapsed, self.granted = (
                self.lapsed + part * (kind == "lapsed"),
                self.granted + part * (kind == "granted"),
            )
            left, old_debt = left - part, old_debt + part * (kind == "old debt")
        self.lapsed += max(old_debt - max(-self.net, 0), 0)
        self.move(-amount)

    def expire(self):
        self.lapsed, self.held_at_expiry = min(self.balance, sum(self.holds.values())), set(self.holds)
        self.move(self.lapsed - self.balance)
        for coin in (coin for coins in self.coins.values() for coin in coins):
            coin[0] = "old debt" if coin[0] in ("owed", "old debt") else "lapsed"

    def drop_lapsed(self):
        excess = max(self.lapsed - sum(self.holds.get(run, 0) for run in self.held_at_expiry), 0)
        self.lapsed -= excess
        self.move(-excess)
