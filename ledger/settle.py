"""Settling: the charge, its evidence, its entries, `totalcost` and the outbox row, all in one transaction."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, bindparam, select

from ledger import batches, holds, outbox
from ledger.account import Account, Key, payer_of
from ledger.database import update_each
from ledger.journal import Journal, Use, journal, read_keys
from ledger.schema import accounts, entries, tasks
from ledger.tasks import StoredTask
from pricing import charge, jsontext, money
from pricing.charge import Terms, Verdict
from pricing.errors import NeedsReview, Reason, brief
from pricing.jsontext import Json
from pricing.meters import TOKENS
from pricing.plan import Free
from pricing.pricebook import PriceBook
from pricing.rating import Rated
from pricing.task import Outcome, Task

_LOCK = (
    select(tasks.c.seq, tasks.c.batch, tasks.c.turns_taken, tasks.c.account, tasks.c.key)
    .where(tasks.c.seq.in_(bindparam("seqs")))
    .order_by(tasks.c.seq)
    .with_for_update()
)
_TOKENS_MAX = 10**12


@dataclass(frozen=True, slots=True)
class Judged:
    stored: StoredTask
    book: PriceBook
    verdict: Verdict


def settle(connection: Connection, judged: Sequence[Judged], now: datetime, write_back: bool) -> list[tuple[str, Json]]:
    """Gives the id and billing of each task that this call settled or sent to review."""
    rows = {row.seq: row for row in connection.execute(_LOCK, {"seqs": [each.stored.seq for each in judged]})}
    # The guard against charging twice. Under its lock, a task is in the batch that it was read from only if nobody has
    # settled or replaced it since. The unique index on charges stands behind this.
    ours = [each for each in judged if rows[each.stored.seq].batch == each.stored.batch]
    for each in ours:
        _, _, each.stored.turns_taken, each.stored.account, each.stored.key = rows[each.stored.seq]
    with closing(connection, now, [each.stored for each in ours], write_back) as closer:
        done = [(each.stored.id, closer.close(each.stored, _billing(each, closer.journal))) for each in ours]
    batches.drop_empty(connection, (each.stored.batch or "" for each in judged))
    return done


def _billing(judged: Judged, book: Journal) -> Json:
    stored, verdict = judged.stored, judged.verdict
    if isinstance(verdict, Free) and stored.turns_taken and stored.task.outcome is Outcome.CANCELLED:
        return charge.fixed_charge("turns_taken", stored.turns_taken, "the session was cancelled", judged.book)
    return billing_for(verdict, judged.book, stored.account, book.accounts, book.keys)


def billing_for(
    verdict: Verdict, book: PriceBook, payer: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Json:
    """Applies the payer's group and discounts. `payer` serves where the task names no account."""
    terms = Terms()
    if isinstance(verdict, Rated):
        try:
            terms = _terms(verdict.plan.task, book, payer, known, keys)
        except NeedsReview as problem:
            verdict = problem
    return charge.billing_of(verdict, book, terms)


def preview(connection: Connection, verdict: Verdict, book: PriceBook) -> Json:
    """The billing that settling would give, with nothing locked or written."""
    if not isinstance(verdict, Rated):
        return billing_for(verdict, book, None, {}, {})
    task = verdict.plan.task
    keys = read_keys(connection, [task.key])
    rows = connection.execute(select(accounts).where(accounts.c.name == payer_of(task, keys)))
    return billing_for(verdict, book, None, {row.name: Account(**row._mapping) for row in rows}, keys)


def _terms(
    task: Task, book: PriceBook, otherwise: str | None, known: Mapping[str, Account], keys: Mapping[str, Key]
) -> Terms:
    payer, key = payer_of(task, keys, otherwise), keys.get(task.key or "")
    if key and key.account != payer:
        raise NeedsReview(f"the key {brief(key.name)} does not belong to the account {brief(payer)}", Reason.WRONG_KEY)
    if (account := known.get(payer or "")) is None:
        return Terms(task.group)
    if account.currency not in (None, book.book.currency):
        problem = f"the account {brief(payer)} is kept in {account.currency}, and the price is in {book.book.currency}"
        raise NeedsReview(problem, Reason.WRONG_CURRENCY)
    group = task.group or (key.rate_group if key else None) or account.rate_group
    return Terms(group, account.discount, task.model in account.high_usage)


class Closing:
    """Gives locked tasks their billing, and moves the money that goes with it."""

    def __init__(self, connection: Connection, book: Journal) -> None:
        self.journal = book
        self._connection = connection
        self._closed: list[tuple[StoredTask, Json]] = []
        self._new_payers: list[Json] = []

    def close(self, stored: StoredTask, billing: Json) -> Json:
        billing |= charge.periods(stored.at)
        if billing["state"] in charge.SETTLED and stored.turns_taken:
            self._reverse_turns(stored)
        if billing["state"] == "billed":
            self._debit(stored, billing)
        self._closed.append((stored, billing))
        return billing

    def _reverse_turns(self, stored: StoredTask) -> None:
        """The turns were an advance. It is given back and the whole charge posted, which leaves the remainder."""
        taken = select(entries).where(entries.c.task_seq == stored.seq, entries.c.kind == "turn").order_by(entries.c.id)
        parts: dict[tuple[str, str | None, str | None], tuple[Decimal, datetime]] = {}
        for entry in self._connection.execute(taken):
            key = (entry.model or "", entry.currency, entry.month)
            parts[key] = (parts.get(key, (money.ZERO,))[0] + entry.house, entry.at)
        for (model, currency, _), (amount, at) in parts.items():
            use = Use(stored.seq, at, model, stored.key, None, currency)
            self.journal.post(stored.account, "turn", amount, use, note="given back as the session was settled")

    def _debit(self, stored: StoredTask, billing: Json) -> None:
        payer, key = payer_of(stored.task, self.journal.keys, stored.account), stored.task.key or stored.key
        if (payer, key) != (stored.account, stored.key):
            self._new_payers.append({"which": stored.seq, "account": payer, "key": key})
        if payer and self.journal.accounts[payer].currency is None:
            self.journal.accounts[payer].currency = billing["currency"]
        tokens = sum(int(each["quantity"]) for each in billing["measurements"] if each["meter"] in TOKENS)
        group, currency = billing.get("group"), billing["currency"]
        use = Use(stored.seq, stored.at, stored.model, key, group, currency, min(tokens, _TOKENS_MAX))
        shortfall = self.journal.post(payer, "charge", -Decimal(billing["realAmount"]), use)
        billing["nonpaymentAmount"] = money.fixed(shortfall)

    def _write(self, write_back: bool) -> None:
        update_each(self._connection, tasks, "seq", [columns_for(*each) for each in self._closed])
        update_each(self._connection, tasks, "seq", self._new_payers)
        settled = [(stored, billing) for stored, billing in self._closed if billing["state"] in charge.SETTLED]
        holds.release(self._connection, [stored.id for stored, _ in settled])
        if write_back:
            outbox.add(
                self._connection, "task", [(stored.seq, billing) for stored, billing in settled], self.journal.now
            )


@contextmanager
def closing(connection: Connection, now: datetime, locked: Sequence[StoredTask], write_back: bool) -> Iterator[Closing]:
    names = [name for each in locked for name in (each.account, each.task.account)]
    key_names = [name for each in locked for name in (each.key, each.task.key)]
    with journal(connection, now, names, key_names) as book:
        yield (closer := Closing(connection, book))
    closer._write(write_back)


def columns_for(stored: StoredTask, billing: Json) -> Json:
    cost = charge.totalcost(billing)
    return {
        "which": stored.seq,
        "state": billing["state"],
        "batch": None,
        "totalcost": cost and Decimal(cost),
        "billing": jsontext.dumps(billing),
    }
