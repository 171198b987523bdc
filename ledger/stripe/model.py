"""The classes for the rows that record Stripe's payments. `ledger.schema.stripe_tables` explains their columns."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from pricing.common import timestamps
from pricing.money import ZERO


@dataclass(slots=True)
class Payment:
    """A row of `stripe_payments`."""

    id: str
    account: str
    kind: Literal["topup", "grant"]
    ref: str
    credit: Decimal
    created_at: datetime
    total: int
    paid: int
    subscription: str | None = None
    currency: str | None = None
    position: int = 0
    is_presumed: bool = False
    reversed: Decimal = ZERO
    reversed_by_hand: Decimal = ZERO


@dataclass(frozen=True, slots=True)
class Line:
    """A row of `stripe_lines`."""

    payment: str
    position: int
    is_return: bool
    price: str | None
    starts: int
    ends: int
    amount: int
    credit: Decimal
    net_amount: int | None = None
    is_whole_period: bool = False

    def can_return(self, sold: "Line") -> bool:
        """Tell whether this line's unused time can be of what another line of its subscription sold."""
        is_within_period = sold.starts <= self.starts and sold.ends == self.ends
        return is_within_period and not sold.is_return and sold.price in (self.price, None)


@dataclass(slots=True)
class Subscription:
    """A row of `stripe_subscriptions`."""

    id: str
    account: str
    plan: Decimal = ZERO
    as_of: datetime = timestamps.EPOCH
    ended: bool = False
    named_at: datetime | None = None
    paid_until: datetime | None = None
