"""Subscriptions that are paid at Stripe. Only a paid invoice grants credit."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger.accounts.journal import Journal, open_account_journal
from ledger.accounts.model import ROLLOVER_GRANTS, Account
from ledger.schema import stripe_subscriptions
from ledger.stripe import payments
from ledger.stripe.objects import Credits, at, id_at, whole
from pricing import money
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused
from pricing.money import ZERO

_ENDED = ("canceled", "incomplete_expired")


@dataclass(slots=True)
class _Subscription:
    id: str
    account: str
    plan: Decimal = ZERO
    as_of: datetime = timestamps.EPOCH
    ended: bool = False
    periods: str = "{}"


def of_invoice(invoice: Json) -> str | None:
    return id_at(invoice, "subscription", "parent.subscription_details.subscription")


def grant(connection: Connection, invoice: Json, name: str, credits: Credits, sent_at: datetime, now: datetime) -> None:
    """By a price in the table, a period gets its largest plan. By any other, it gets what was paid for it."""
    if payments.is_known(connection, invoice_id := id_at(invoice, "id") or ""):
        return
    if at(invoice, "lines.has_more"):
        raise Refused("the event lacks some of the invoice's lines; adjust the account by hand")
    known, paid = _read(connection, of_invoice(invoice) or "", name), whole(invoice, "amount_paid")
    periods = defaultdict(Decimal, {int(end): Decimal(each) for end, each in exact_json.loads(known.periods).items()})
    before, lines = sum(periods.values()), at(invoice, "lines.data") or []
    # A line below zero gives back the rest of an earlier plan, and one of zero is a trial.
    charged = [line for line in lines if at(line, "amount") is None or whole(line, "amount") > 0]
    plans: dict[int, Decimal] = defaultdict(Decimal)
    with open_account_journal(connection, now, name) as (journal, account):
        if any(credits.of_price(line) is not None for line in charged):
            for line in charged:
                if (credit := credits.of_price(line)) is None:
                    raise Refused("only some of its prices are in TASKMETER_STRIPE_CREDITS; add the others")
                plans[_period_end(line, invoice, sent_at)] += credit
            periods |= {end: max(plan, periods[end]) for end, plan in plans.items()}
        elif paid:
            net = (
                paid if at(invoice, "total_excluding_tax") is None else min(paid, whole(invoice, "total_excluding_tax"))
            )
            end = max(_period_end(line, invoice, sent_at) for line in charged or [{}])
            periods[end] += credits.of_money(max(net, 0), invoice.get("currency"), journal.currency(account))
            plans[end] = max(periods[end], known.plan)  # A month at a discount is no smaller plan.
        due, amount = sum(periods.values(), ZERO) - before, ZERO
        if plans:
            amount = max(
                min(due, ROLLOVER_GRANTS * max(plans[max(plans)], periods[max(plans)]) - account.granted_left), ZERO
            )
            account.grant_amount = account.next_grant = None  # The clock grants no more.
            account.paid_until = max(timestamps.parse_timestamp(max(plans)), account.paid_until or timestamps.EPOCH)
            if due:
                note = "paid at Stripe" + f", cut by the cap of {ROLLOVER_GRANTS} grants" * (amount < due)
                journal.post(name, "grant", amount, ref=invoice_id, note=note)
                account.fund(now)
            known.periods = exact_json.dumps({str(end): money.plain(each) for end, each in periods.items()})
            if sent_at >= known.as_of and max(plans) == max(periods):
                known.plan, known.as_of = plans[max(plans)], sent_at
            _write(connection, journal, account, known)
    payments.keep(connection, invoice_id, id_at(invoice, "payment_intent", "charge"), name, amount, paid)


def _period_end(line: Json, invoice: Json, sent_at: datetime) -> int:
    ends = (at(line, "period.end"), invoice.get("period_end"))
    return next((each for each in ends if isinstance(each, int)), int(sent_at.timestamp()))


def change(connection: Connection, given: Json, name: str, credits: Credits, sent_at: datetime, now: datetime) -> None:
    """A new plan or an end. Neither grants anything, and an end is final."""
    known = _read(connection, id_at(given, "id") or "", name)
    with open_account_journal(connection, now, name) as (journal, account):
        known.ended |= given.get("status") in _ENDED
        if sent_at >= known.as_of and not known.ended and (items := at(given, "items.data")):
            plans = [_plan(item, credits, journal.currency(account)) for item in items]
            if None not in plans:
                known.plan, known.as_of = sum(filter(None, plans), ZERO), sent_at
        _write(connection, journal, account, known)


def _plan(item: Json, credits: Credits, kept_in: str | None) -> Decimal | None:
    if (credit := credits.of_price(item)) is not None or at(item, "price.unit_amount") is None:
        return credit
    units = whole(item, "price.unit_amount") * (at(item, "quantity") or 1)
    return credits.of_money(units, at(item, "price.currency"), kept_in)


def account_of(connection: Connection, subscription: str | None) -> str | None:
    query = select(stripe_subscriptions.c.account).where(stripe_subscriptions.c.id == subscription)
    account: str | None = connection.scalar(query)
    return account


def _read(connection: Connection, subscription: str, name: str) -> _Subscription:
    row = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.id == subscription)).first()
    return _Subscription(**{**row._mapping, "account": name}) if row else _Subscription(subscription, name)


def _write(connection: Connection, journal: Journal, account: Account, known: _Subscription) -> None:
    connection.execute(stripe_subscriptions.delete().where(stripe_subscriptions.c.id == known.id))
    connection.execute(stripe_subscriptions.insert(), asdict(known))
    rows = connection.execute(select(stripe_subscriptions).where(stripe_subscriptions.c.account == account.name))
    earlier = account.paid_plan
    account.paid_plan = sum((row.plan for row in rows if not row.ended and row.periods != "{}"), ZERO) or None
    if earlier and account.paid_plan and account.paid_plan < earlier:
        journal.apply_cap(account, journal.now)
