"""Applies the payer's group and discounts to a rated task."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from ledger.accounts.journal import read_keys
from ledger.accounts.model import Account, Key, resolve_payer
from ledger.accounts.unknown_payers import UnknownPayers
from ledger.schema import accounts
from pricing import charge
from pricing.billing import Billing, Terms
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult, TurnsCharge
from pricing.errors import NeedsReview, Reason, brief
from pricing.rating import Rated
from pricing.task import Task


def apply_payer_terms(
    result: RatingResult, book: PriceBook, payer: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Billing:
    """Applies the payer's group and discounts. `payer` serves where the task names no account."""
    terms = Terms()
    if task := get_chargeable_task(result):
        try:
            terms = _terms(task, book, payer, known, keys)
        except NeedsReview as problem:
            result = problem
    return charge.compute_billing(result, book, terms)


def get_chargeable_task(result: RatingResult) -> Task | None:
    """If it is to be charged."""
    return result.plan.task if isinstance(result, Rated) else result.task if isinstance(result, TurnsCharge) else None


def preview_with_payer_check(
    connection: Connection, result: RatingResult, book: PriceBook, known_only: bool, otherwise: str | None = None
) -> Billing:
    """`preview`, but a payer whose name settling would doubt gives a review."""
    if task := get_chargeable_task(result):
        payer = resolve_payer(task, read_keys(connection, [task.key]))
        if doubt := UnknownPayers(connection, [payer], [task.key], known_only).rejection_reason(payer, task.key):
            result = NeedsReview(doubt, Reason.UNKNOWN_PAYER)
    return preview_billing(connection, result, book, otherwise)


def preview_billing(
    connection: Connection, result: RatingResult, book: PriceBook, otherwise: str | None = None
) -> Billing:
    """The billing that settling would give, with nothing locked or written."""
    if (task := get_chargeable_task(result)) is None:
        return apply_payer_terms(result, book, None, {}, {})
    keys = read_keys(connection, [task.key])
    rows = connection.execute(select(accounts).where(accounts.c.name == resolve_payer(task, keys, otherwise)))
    return apply_payer_terms(result, book, otherwise, {row.name: Account(**row._mapping) for row in rows}, keys)


def _terms(
    task: Task, book: PriceBook, otherwise: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Terms:
    payer, key = resolve_payer(task, keys, otherwise), keys.get(task.key or "")
    if key and key.account != payer:
        raise NeedsReview(f"the key {brief(key.name)} does not belong to the account {brief(payer)}", Reason.WRONG_KEY)
    if (account := known.get(payer or "")) is None:
        return Terms(task.group)
    if account.currency not in (None, book.currency):
        problem = f"the account {brief(payer)} is kept in {account.currency}, and the price is in {book.currency}"
        raise NeedsReview(problem, Reason.WRONG_CURRENCY)
    group = task.group or (key.rate_group if key else None) or account.rate_group
    chosen = account.high_usage
    return Terms(group, account.discount, bool(chosen) and book.aliases.resolve(task.model, task.provider) in chosen)
