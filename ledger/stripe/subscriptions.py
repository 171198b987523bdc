"""Grants credit for the paid invoices of Stripe subscriptions, and tracks each subscription's plan.

A plan is the credit that a subscription grants for one period. Only a paid invoice grants credit: a change of plan
never does, and neither does the clock.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger.accounts.journal import Journal, open_account_journal
from ledger.accounts.lots import Cap
from ledger.accounts.model import ROLLOVER_GRANTS, Account
from ledger.schema import stripe_subscriptions
from ledger.stripe import payments
from ledger.stripe.objects import CreditRates, get_field, get_id, require_integer
from pricing import money
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused
from pricing.money import ZERO

_ENDED_STATUSES = ("canceled", "incomplete_expired")
_NO_PERIODS = "{}"

_CreditByPeriod = defaultdict[int, Decimal]
"""An amount of credit for each billing period. A period is known by the Unix time at which it ends."""


@dataclass(slots=True)
class _Subscription:
    """A row of `stripe_subscriptions`."""

    id: str
    account: str
    plan: Decimal = ZERO
    as_of: datetime = timestamps.EPOCH
    """When Stripe sent the event that `plan` comes from. An older event does not change the plan."""
    ended: bool = False
    periods: str = _NO_PERIODS
    """The credit that each period has earned so far, as JSON."""

    def read_earned_credit(self) -> _CreditByPeriod:
        stored = exact_json.loads(self.periods)
        return defaultdict(Decimal, {int(end): Decimal(credit) for end, credit in stored.items()})

    def write_earned_credit(self, earned: _CreditByPeriod) -> None:
        self.periods = exact_json.dumps({str(end): money.plain(credit) for end, credit in earned.items()})


def get_subscription_id(invoice: Json) -> str | None:
    return get_id(invoice, "subscription", "parent.subscription_details.subscription")


def find_account(connection: Connection, subscription_id: str | None) -> str | None:
    query = select(stripe_subscriptions.c.account).where(stripe_subscriptions.c.id == subscription_id)
    account: str | None = connection.scalar(query)
    return account


def book_invoice(
    connection: Connection, invoice: Json, account_name: str, credits: CreditRates, *, sent_at: datetime, now: datetime
) -> None:
    """Grant the credit that a paid invoice has bought, once.

    If the invoice's prices are in the table of credits, a period earns its largest plan, so an upgrade grants only the
    difference. With any other price, a period earns what was paid for it.
    """
    invoice_id = get_id(invoice, "id") or ""
    if payments.is_booked(connection, invoice_id):
        return
    if get_field(invoice, "lines.has_more"):
        raise Refused("the event lacks some of the invoice's lines; adjust the account by hand")
    subscription = _load_subscription(connection, get_subscription_id(invoice) or "", account_name)
    paid = require_integer(invoice, "amount_paid")
    earned = subscription.read_earned_credit()
    earned_before = sum(earned.values(), ZERO)
    lines = _list_charged_lines(invoice)
    granted = ZERO

    with open_account_journal(connection, now, account_name) as (journal, account):
        plans = _sum_listed_plans(invoice, lines, credits, sent_at)
        for end, plan in plans.items():
            earned[end] = max(plan, earned[end])
        if paid and not plans:
            net_paid = _get_net_paid(invoice, paid)
            end = max(_get_period_end(line, invoice, sent_at) for line in lines or [{}])
            earned[end] += credits.convert_money(
                net_paid, paid_currency=invoice.get("currency"), account_currency=journal.get_currency(account)
            )
            plans[end] = max(earned[end], subscription.plan)  # A month at a discount is not a smaller plan.

        if plans:
            last_end = max(plans)
            _mark_paid_until(account, timestamps.parse_timestamp(last_end))
            due = sum(earned.values(), ZERO) - earned_before
            cap = ROLLOVER_GRANTS * max(plans[last_end], earned[last_end])
            granted = _post_grant(journal, account, invoice_id, due=due, cap=cap, now=now)
            subscription.write_earned_credit(earned)
            if sent_at >= subscription.as_of and last_end == max(earned):
                subscription.plan = plans[last_end]
                subscription.as_of = sent_at
            _save_subscription(connection, journal, account, subscription)

    intent = get_id(invoice, "payment_intent", "charge")
    payments.record_payment(connection, invoice_id, intent=intent, account=account_name, credit=granted, paid=paid)


def _list_charged_lines(invoice: Json) -> list[Json]:
    """Leave out the lines below zero, which give back the rest of an earlier plan, and those of zero: trials."""
    lines = get_field(invoice, "lines.data") or []
    return [line for line in lines if get_field(line, "amount") is None or require_integer(line, "amount") > 0]


def _sum_listed_plans(invoice: Json, lines: list[Json], credits: CreditRates, sent_at: datetime) -> _CreditByPeriod:
    """Return each period's plan by the table of credits. The result is empty if no line's price is in the table."""
    plans: _CreditByPeriod = defaultdict(Decimal)
    if all(credits.convert_item(line) is None for line in lines):
        return plans
    for line in lines:
        credit = credits.convert_item(line)
        if credit is None:
            raise Refused("only some of its prices are in TASKMETER_STRIPE_CREDITS; add the others")
        plans[_get_period_end(line, invoice, sent_at)] += credit
    return plans


def _get_net_paid(invoice: Json, paid: int) -> int:
    """Return the amount paid without tax, which buys no credit."""
    if get_field(invoice, "total_excluding_tax") is not None:
        paid = min(paid, require_integer(invoice, "total_excluding_tax"))
    return max(paid, 0)


def _get_period_end(line: Json, invoice: Json, sent_at: datetime) -> int:
    for end in (get_field(line, "period.end"), invoice.get("period_end")):
        if isinstance(end, int):
            return end
    return int(sent_at.timestamp())


def _mark_paid_until(account: Account, period_end: datetime) -> None:
    """Record the end of the paid period, and end any subscription that the clock grants."""
    account.grant_amount = None
    account.next_grant = None
    account.paid_until = max(period_end, account.paid_until or timestamps.EPOCH)


def _post_grant(
    journal: Journal, account: Account, invoice_id: str, *, due: Decimal, cap: Decimal, now: datetime
) -> Decimal:
    """Grant as much of what is due as keeps the account's granted credit within the cap, and return what was due."""
    if due:
        journal.add_lot(account, "grant", due, ref=invoice_id, note="paid at Stripe", cap=Cap(cap, grants_only=True))
        account.mark_funded(now)
    return due


def update_subscription(
    connection: Connection,
    stripe_subscription: Json,
    account_name: str,
    credits: CreditRates,
    *,
    sent_at: datetime,
    now: datetime,
) -> None:
    """Record a subscription's new plan or its end. Neither grants anything, and an end is final."""
    subscription = _load_subscription(connection, get_id(stripe_subscription, "id") or "", account_name)
    with open_account_journal(connection, now, account_name) as (journal, account):
        if stripe_subscription.get("status") in _ENDED_STATUSES:
            subscription.ended = True
        items = get_field(stripe_subscription, "items.data")
        if items and sent_at >= subscription.as_of and not subscription.ended:
            item_plans = [_compute_item_plan(item, credits, journal.get_currency(account)) for item in items]
            if None not in item_plans:
                subscription.plan = sum(filter(None, item_plans), ZERO)
                subscription.as_of = sent_at
        _save_subscription(connection, journal, account, subscription)


def _compute_item_plan(item: Json, credits: CreditRates, account_currency: str | None) -> Decimal | None:
    """Return an item's credit for one period, or None if its price is neither in the table nor a fixed amount."""
    listed_credit = credits.convert_item(item)
    if listed_credit is not None:
        return listed_credit
    if get_field(item, "price.unit_amount") is None:
        return None
    quantity = get_field(item, "quantity") or 1
    minor_units = require_integer(item, "price.unit_amount") * quantity
    return credits.convert_money(
        minor_units, paid_currency=get_field(item, "price.currency"), account_currency=account_currency
    )


def _load_subscription(connection: Connection, subscription_id: str, account_name: str) -> _Subscription:
    """Return the stored subscription or a new one. Either way, it now belongs to this account."""
    row = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.id == subscription_id)).first()
    if row is None:
        return _Subscription(subscription_id, account_name)
    subscription = _Subscription(**row._mapping)
    subscription.account = account_name
    return subscription


def _save_subscription(connection: Connection, journal: Journal, account: Account, subscription: _Subscription) -> None:
    """Store a subscription, and set the account's plan to the sum of its live subscriptions that were ever paid."""
    connection.execute(stripe_subscriptions.delete().where(stripe_subscriptions.c.id == subscription.id))
    connection.execute(stripe_subscriptions.insert(), asdict(subscription))

    rows = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.account == account.name))
    live_plans = [row.plan for row in rows if not row.ended and row.periods != _NO_PERIODS]
    previous_plan = account.paid_plan
    account.paid_plan = sum(live_plans, ZERO) or None
    if previous_plan and account.paid_plan and account.paid_plan < previous_plan:
        journal.apply_cap(account, journal.now)  # A downgrade applies its lower cap at once.
