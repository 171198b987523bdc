"""Defines `Delivery`, which holds one Stripe webhook event together with what is needed to book it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from ledger.stripe.objects import CreditRates, get_time
from pricing.common import timestamps
from pricing.common.exact_json import Json


@dataclass(frozen=True, slots=True)
class Delivery:
    """One try to book an event."""

    event: Json
    rates: CreditRates
    now: datetime
    chosen_account: str | None = None
    """The account that a person has chosen, which overrules the one that the event names."""
    chosen_credit: Decimal | None = None
    """What a person says that the payment buys, which overrules the rates."""

    @property
    def subject(self) -> Json:
        """The object that the event is about."""
        subject: Json = self.event["data"]["object"]
        return subject

    @property
    def sent_at(self) -> datetime:
        return get_sent_time(self.event)

    @property
    def is_chosen(self) -> bool:
        """Whether a person has said how to book it."""
        return self.chosen_account is not None or self.chosen_credit is not None


def get_sent_time(event: Json) -> datetime:
    """Return when Stripe created an event. One without a plausible time counts as older than all others."""
    return get_time(event, "created") or timestamps.EPOCH
