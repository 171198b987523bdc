"""Tracks the account and the plan of each Stripe subscription, and grants the credit of its invoices.

A plan is the credit that a subscription grants for one period, and sets the cap. Only a paid invoice grants credit: a
change of plan never does, and neither does the clock.
"""

from dataclasses import asdict
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger.accounts.journal import Journal, open_account_journal, open_journal
from ledger.accounts.lots import Cap
from ledger.accounts.model import ROLLOVER_GRANTS, Account
from ledger.schema import stripe_payments, stripe_subscriptions
from ledger.stripe import payers, payments, prices
from ledger.stripe.delivery import Delivery
from ledger.stripe.invoice_lines import Purchase
from ledger.stripe.model import Payment, Subscription
from ledger.stripe.objects import CreditRates, get_field, get_quantity, list_objects, require_id, require_integer
from ledger.stripe.payers import Payer
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO

_ENDED_STATUSES = ("canceled", "incomplete_expired")


def find_subscription(connection: Connection, subscription_id: str | None) -> Subscription | None:
    row = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.id == subscription_id)).first()
    return None if row is None else Subscription(**row._mapping)


def resolve_subscription(
    connection: Connection, delivery: Delivery, subscription_id: str
) -> tuple[Subscription, Payer]:
    """Return an event's subscription and payer. The latest event that names an account gives it the subscription."""
    subscription = find_subscription(connection, subscription_id)
    payer = payers.resolve_payer(connection, delivery, subscription)
    if subscription is None:
        subscription = Subscription(subscription_id, payer.account)
    previous_account = subscription.account
    named_at = max(delivery.sent_at, subscription.named_at or delivery.sent_at)
    if payers.get_named_account(delivery) and (delivery.chosen_account or named_at == delivery.sent_at):
        subscription.account = payer.account
        subscription.named_at = named_at
    _save_subscription(connection, subscription)
    if subscription.named_at:
        _confirm_account(connection, subscription, previous_account, delivery.now)
    return subscription, payer


def _confirm_account(connection: Connection, subscription: Subscription, previous_account: str, now: datetime) -> None:
    """Confirm the invoices whose account was presumed, and move them and the plan if that was another account."""
    is_presumed = (stripe_payments.c.subscription == subscription.id) & stripe_payments.c.is_presumed
    presumed = payments.list_payments(connection, is_presumed)
    connection.execute(stripe_payments.update().where(is_presumed).values(is_presumed=False))
    if previous_account == subscription.account:
        return
    note = f"the subscription {subscription.id} at Stripe belongs to another account"
    with open_journal(connection, now, [previous_account, subscription.account], known_only=True) as journal:
        account = journal.accounts[subscription.account]
        for payment in presumed:
            payments.set_reversal(connection, journal, payment, payment.credit, note)
            payment.account = account.name
            payment.is_presumed = False
            payment.ref = f"{payment.id} (moved)"
            payment.reversed = ZERO
            payments.save_payment(connection, payment)
            _add_grant(connection, journal, subscription, payment, subscription.plan)
            payments.settle(connection, journal, payment, f"what the money buys with {payment.id} at Stripe")
        for payment in payments.list_payments(connection, stripe_payments.c.account == previous_account):
            if payment.currency:  # The invoices that stay behind may have shared a balance with those that moved.
                payments.settle(connection, journal, payment, note)
        for affected_account in journal.accounts.values():
            _update_plan(connection, journal, affected_account)


def grant_invoice(
    connection: Connection,
    delivery: Delivery,
    subscription: Subscription,
    payment: Payment,
    purchase: Purchase,
    *,
    note: str,
) -> None:
    """Grant the credit of a stored invoice, settle what it returns, and follow the plan that it shows."""
    of_subscription = stripe_payments.c.subscription == subscription.id
    # Storage format 0005 did not record an invoice's currency. A subscription never changes its currency.
    connection.execute(stripe_payments.update().where(of_subscription).values(currency=payment.currency))
    invoices = payments.list_payments(connection, of_subscription)
    is_latest = not any(other.credit and other.created_at > payment.created_at for other in invoices)
    plan = purchase.plan if purchase.is_whole_plan else max(purchase.plan, subscription.plan)
    if payment.credit:
        if is_latest or subscription.paid_until is None:
            subscription.paid_until = purchase.paid_until
        if is_latest and payment.created_at >= subscription.as_of:
            subscription.plan = plan
            subscription.as_of = payment.created_at
        _save_subscription(connection, subscription)

    with open_account_journal(connection, delivery.now, payment.account) as (journal, account):
        if payment.credit and payment.is_presumed and account.grant_amount and not delivery.is_chosen:
            raise Refused(f"it names no account, and would end the subscription that {brief(account.name)} has here")
        # What the invoice returns is settled first, so that it does not count towards the cap.
        payments.settle(connection, journal, payment, note, except_id=payment.id)
        _add_grant(connection, journal, subscription, payment, plan)
        payments.settle(connection, journal, payment, note)
        _update_plan(connection, journal, account)


def _add_grant(
    connection: Connection, journal: Journal, subscription: Subscription, payment: Payment, plan: Decimal
) -> None:
    """Add an invoice's lot under the cap of the account's plans, and end any subscription that the clock grants."""
    if not payment.credit:
        return
    account = journal.accounts[payment.account]
    other_plans = [other.plan for other in _list_live(connection, account.name) if other.id != subscription.id]
    limit = ROLLOVER_GRANTS * (max(plan, subscription.plan, payment.credit) + sum(other_plans, ZERO))
    account.grant_amount = None
    account.next_grant = None
    cap = Cap(limit, grants_only=True)
    journal.add_lot(account, "grant", payment.credit, ref=payment.ref, note="paid at Stripe", cap=cap)
    account.mark_funded(journal.now)


def update_subscription(connection: Connection, delivery: Delivery, *, is_deleted: bool) -> None:
    """Record a subscription's new plan or its end. Neither grants anything, and an end is final."""
    stated = delivery.subject
    subscription, payer = resolve_subscription(connection, delivery, require_id(stated, "id"))
    items = list_objects(stated, "items.data")
    for item in items:
        prices.record_stated_cost(connection, item, str(stated.get("currency")))
    if is_deleted or stated.get("status") in _ENDED_STATUSES:
        subscription.ended = True
    if items and delivery.sent_at >= subscription.as_of and not subscription.ended:
        item_plans = [_compute_item_plan(item, delivery.rates, payer.currency) for item in items]
        if None not in item_plans:
            subscription.plan = sum(filter(None, item_plans), ZERO)
            subscription.as_of = delivery.sent_at
    _save_subscription(connection, subscription)
    with open_account_journal(connection, delivery.now, subscription.account) as (journal, account):
        _update_plan(connection, journal, account)


def _compute_item_plan(item: Json, rates: CreditRates, account_currency: str | None) -> Decimal | None:
    """Return an item's credit for one period, or None if its price is neither in the table nor a fixed amount."""
    listed_credit = rates.convert_item(item)
    if listed_credit is not None:
        return listed_credit
    if get_field(item, "price.unit_amount") is None:
        return None
    minor_units = require_integer(item, "price.unit_amount") * get_quantity(item)
    return rates.convert_money(
        minor_units, paid_currency=get_field(item, "price.currency"), account_currency=account_currency
    )


def _save_subscription(connection: Connection, subscription: Subscription) -> None:
    connection.execute(stripe_subscriptions.delete().where(stripe_subscriptions.c.id == subscription.id))
    connection.execute(stripe_subscriptions.insert(), asdict(subscription))


def _list_live(connection: Connection, account_name: str) -> list[Subscription]:
    """Return an account's subscriptions that have been paid for and have not ended."""
    rows = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.account == account_name))
    return [Subscription(**row._mapping) for row in rows if row.paid_until and not row.ended]


def _update_plan(connection: Connection, journal: Journal, account: Account) -> None:
    """Set the account's plan to the sum of its live subscriptions."""
    live = _list_live(connection, account.name)
    previous_plan = account.paid_plan
    account.paid_plan = sum((subscription.plan for subscription in live), ZERO) or None
    period_ends = [subscription.paid_until for subscription in live if subscription.paid_until]
    account.paid_until = max(period_ends, default=account.paid_until)
    if previous_plan and account.paid_plan and account.paid_plan < previous_plan:
        journal.apply_cap(account, journal.now)  # A downgrade applies its lower cap at once.
