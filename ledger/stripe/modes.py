"""Keeps the events of Stripe's test mode from booking credit in a store that has had live ones."""

from sqlalchemy import Connection, select

from ledger.schema import remembered
from ledger.stripe.delivery import Delivery
from ledger.stripe.objects import get_field
from pricing.errors import Refused

# Its value is "live", or "unknown" in a store whose payments were booked before the mode was recorded.
_NAME = "stripe_mode"


def admit_event(connection: Connection, delivery: Delivery, *, is_new_sale: bool) -> bool:
    """Note a live event. Return False for a test event that a live store must ignore.

    While the store's mode is unknown, a new sale in test mode raises `Refused`, until a person books one.
    """
    is_live = get_field(delivery.event, "livemode", "data.object.livemode")
    mode = connection.scalar(select(remembered.c.value).where(remembered.c.name == _NAME))
    if is_live is True and mode != "live":
        _forget_mode(connection)
        connection.execute(remembered.insert(), {"name": _NAME, "value": "live"})
    if is_live is False and mode == "unknown" and is_new_sale:
        if not delivery.is_chosen:
            raise Refused("it is from test mode, and the earlier payments may be live; to book it, name its account")
        _forget_mode(connection)
    return not (is_live is False and mode == "live")


def _forget_mode(connection: Connection) -> None:
    connection.execute(remembered.delete().where(remembered.c.name == _NAME))
