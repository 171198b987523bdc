"""A simple, independent model of an account as the manual describes it. The stateful test compares the ledger to it."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from dateutil.relativedelta import relativedelta

ZERO = Decimal(0)
CAP_IN_GRANTS = 4


@dataclass
class Run:
    """What one task should have cost."""

    payer: str
    seconds: Decimal | None = None
    """The billed run time. It is None if no price row makes the amount."""
    state: str = "waiting"
    cost: Decimal = ZERO
    refunded: Decimal = ZERO
    turns_total: Decimal = ZERO
    turn_debits: list = field(default_factory=list)
    """The time and the amount of each turn that has not been given back."""
    record: dict | None = None
    had_failed: bool = False
    """Whether this run succeeded after a failure."""

    @property
    def net_cost(self):
        """What the payer stands debited for this run."""
        if self.state == "waiting":
            return self.turns_total
        return max(self.cost - self.refunded, 0)


@dataclass
class Payment:
    """A part of what a run has paid, and its source: lapsed, granted, bought, owed or old debt."""

    source: str
    amount: Decimal


@dataclass
class AccountModel:
    """An account's money."""

    price_factor: Decimal = Decimal(1)
    """The share of the list price that is left after the account's discount."""
    net: Decimal = ZERO
    """The balance less the debt."""
    granted: Decimal = ZERO
    lapsed: Decimal = ZERO
    holds: dict = field(default_factory=dict)
    """The held amount for each run's id."""
    held_at_expiry: set = field(default_factory=set)
    """The runs whose holds are from before the latest expiry."""
    payments: dict = field(default_factory=lambda: defaultdict(list))
    """The payments of each run, in their order."""
    top_ups: dict = field(default_factory=dict)
    """What is left of each top-up after reversals, by its ref."""

    @property
    def balance(self):
        return max(self.net, 0)

    @property
    def unpaid(self):
        return max(-self.net, 0)

    @property
    def held(self):
        return sum(self.holds.values())

    def move(self, amount):
        """Credit the account, or debit it by a negative amount."""
        self.net += amount
        self.granted = min(self.granted, self.balance)

    def grant(self, amount, plan):
        """Grant an amount, as far as the plan's cap allows."""
        amount = max(min(amount, CAP_IN_GRANTS * plan - self.balance), 0)
        self.granted += amount
        self.move(amount)

    def apply_cap(self, plan):
        excess = max(min(self.balance - CAP_IN_GRANTS * plan, self.granted), 0)
        self.granted -= excess
        self.move(-excess)

    def pay(self, run_id, amount):
        """Debit an amount for a run, or give it back if it is negative."""
        if amount >= 0:
            self._record_payment(run_id, amount)
        else:
            self._undo_payments(run_id, -amount)
        self.move(-amount)

    def _record_payment(self, run_id, amount):
        lapsed = min(amount, self.lapsed)
        granted = min(amount - lapsed, self.granted)
        owed = max(amount - self.balance, 0)
        self.payments[run_id] += [
            Payment("lapsed", lapsed),
            Payment("granted", granted),
            Payment("bought", amount - lapsed - granted - owed),
            Payment("owed", owed),
        ]
        self.lapsed -= lapsed
        self.granted -= granted

    def _undo_payments(self, run_id, amount):
        """Restore the kinds of credit that paid for a run, starting with the last payment."""
        payments = self.payments[run_id]
        restored = defaultdict(Decimal)
        while amount > 0:
            payment = payments.pop()
            part = min(payment.amount, amount)
            if payment.amount > part:
                payments.append(Payment(payment.source, payment.amount - part))
            restored[payment.source] += part
            amount -= part
        self.granted += restored["granted"]
        self.lapsed += restored["lapsed"] + max(restored["old debt"] - self.unpaid, 0)

    def expire(self):
        """Let the balance lapse. What is held stays for now. Credit that was spent lapses if it is given back."""
        self.lapsed = min(self.balance, self.held)
        self.held_at_expiry = set(self.holds)
        self.move(self.lapsed - self.balance)
        for payments in self.payments.values():
            for payment in payments:
                payment.source = "old debt" if payment.source in ("owed", "old debt") else "lapsed"

    def forfeit_lapsed(self):
        """Take the lapsed credit that no hold from before the expiry needs any more."""
        still_needed = sum(self.holds.get(run_id, 0) for run_id in self.held_at_expiry)
        excess = max(self.lapsed - still_needed, 0)
        self.lapsed -= excess
        self.move(-excess)


@dataclass
class SubscriptionModel:
    """A subscription that goes by the clock, and makes its grants to `account`."""

    account: AccountModel
    plan: int | None = None
    months: int | None = None
    renews_at: datetime | None = None
    period_plan: int | None = None
    """The largest plan that the latest period has been granted."""
    next_plan: int | None = None
    """The monthly plan that follows the paid year."""

    def change(self, plan, months, now):
        """Start or change the plan, or end it if `plan` is None."""
        previous_plan = self.plan or self.period_plan
        period_is_running = self.renews_at is not None and self.renews_at > now
        self.plan = plan
        self.next_plan = None
        if plan is None:
            return
        if period_is_running and months < self.months:
            self.plan = previous_plan
            self.next_plan = plan
            return
        if plan < (previous_plan or 0):
            self.account.apply_cap(plan)
        if not period_is_running:
            self.renews_at = now + relativedelta(months=months)
            self.period_plan = 0
        elif months > self.months:
            self.renews_at += relativedelta(months=months - self.months)
        self.account.grant(plan - self.period_plan, plan)
        self.months = months
        self.period_plan = max(plan, self.period_plan)

    def renew_if_due(self, now):
        if not self.plan or now != self.renews_at:
            return
        if self.next_plan:
            self.plan = self.next_plan
            self.next_plan = None
            self.months = 1
            self.account.apply_cap(self.plan)
        self.account.grant(self.plan, self.plan)
        self.renews_at += relativedelta(months=self.months)
        self.period_plan = self.plan
