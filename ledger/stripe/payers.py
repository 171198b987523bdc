"""Decides which account an event of Stripe's belongs to, and links Stripe's customers to accounts."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from ledger.accounts import queries as account_queries
from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_customers
from ledger.stripe.delivery import Delivery
from ledger.stripe.model import Subscription
from ledger.stripe.objects import get_field, get_id
from pricing.errors import Refused, brief

_ACCOUNT_NAME_PATHS = (
    "client_reference_id",
    "metadata.account",
    "subscription_details.metadata.account",
    "parent.subscription_details.metadata.account",
)


@dataclass(frozen=True, slots=True)
class Payer:
    """The account that an event belongs to."""

    account: str
    currency: str | None
    """The currency that the account is kept in."""
    is_presumed: bool
    """Whether nothing names the account, so that it is only the one to which the customer is linked."""


def get_named_account(delivery: Delivery) -> object:
    """Return the account that a person or the event itself names, or None."""
    return delivery.chosen_account or get_field(delivery.subject, *_ACCOUNT_NAME_PATHS)


def resolve_payer(connection: Connection, delivery: Delivery, subscription: Subscription | None = None) -> Payer:
    """Return the account that an event belongs to, and link the event's customer to it if that has no link yet."""
    customer = get_id(delivery.subject, "customer")
    name = get_named_account(delivery)
    is_presumed = name is None and not (subscription and subscription.named_at)
    if name is None and subscription:
        name = subscription.account
    if name is None:
        name = connection.scalar(select(stripe_customers.c.account).where(stripe_customers.c.id == customer))
    if not isinstance(name, str):
        problem = "it names no account"
        if customer:
            problem += f", and the customer {brief(customer)} is linked to none"
        raise Refused(problem)

    account = account_queries.get_account(connection, name, delivery.now)  # This raises NotFound for an unknown one.
    if customer:
        link = {"id": customer, "account": name, "linked_at": delivery.now}
        insert_missing_rows(connection, stripe_customers, [link])
    return Payer(name, account.currency, is_presumed)


def require_sale_of_credit(delivery: Delivery, payer: Payer, *, has_listed_price: bool) -> None:
    """Raise `Refused` for a payment that may be for something other than credit."""
    if payer.is_presumed and not (has_listed_price or delivery.is_chosen or delivery.rates.trusts_customer_links):
        raise Refused(
            "it names neither an account nor a listed price, so it may not be for credit; "
            f"its customer is linked to {brief(payer.account)}"
        )


def find_customer(connection: Connection, account: str) -> str | None:
    """Return the id of the Stripe customer that was last linked to an account."""
    query = select(stripe_customers.c.id).where(stripe_customers.c.account == account)
    customer: str | None = connection.scalar(query.order_by(stripe_customers.c.linked_at.desc()).limit(1))
    return customer
