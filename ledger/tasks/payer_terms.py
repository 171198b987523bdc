"""Applies the payer's group and discounts to a rated task."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from ledger.accounts.journal import read_keys
from ledger.accounts.model import Account, Key, payer_of
from ledger.schema import accounts
from pricing import charge
from pricing.billing import Billing, Terms
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.errors import NeedsReview, Reason, brief
from pricing.rating import Rated
from pricing.task import Task


def billing_for(
    result: RatingResult, book: PriceBook, payer: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Billing:
    """Applies the payer's group and discounts. `payer` serves where the task names no account."""
    terms = Terms()
    if isinstance(result, Rated):
        try:
            terms = _terms(result.plan.task, book, payer, known, keys)
        except NeedsReview as problem:
            result = problem
    return charge.billing_of(result, book, terms)


def preview(connection: Connection, result: RatingResult, book: PriceBook) -> Billing:
    """The billing that settling would give, with nothing locked or written."""
    if not isinstance(result, Rated):
        return billing_for(result, book, None, {}, {})
    task = result.plan.task
    keys = read_keys(connection, [task.key])
    rows = connection.execute(select(accounts).where(accounts.c.name == payer_of(task, keys)))
    return billing_for(result, book, None, {row.name: Account(**row._mapping) for row in rows}, keys)


def _terms(
    task: Task, book: PriceBook, otherwise: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Terms:
    payer, key = payer_of(task, keys, otherwise), keys.get(task.key or "")
    if key and key.account != payer:
        raise NeedsReview(f"the key {brief(key.name)} does not belong to the account {brief(payer)}", Reason.WRONG_KEY)
    if (account := known.get(payer or "")) is None:
        return Terms(task.group)
    if account.currency not in (None, book.currency):
        problem = f"the account {brief(payer)} is kept in {account.currency}, and the price is in {book.currency}"
        raise NeedsReview(problem, Reason.WRONG_CURRENCY)
    group = task.group or (key.rate_group if key else None) or account.rate_group
    return Terms(group, account.discount, task.model in account.high_usage)
