"""The one way in which money moves: lock the accounts, post entries, write both back."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Literal

from sqlalchemy import Connection, bindparam, select

from ledger import outbox, prices
from ledger.accounts.model import ROLLOVER_GRANTS, Account, Key
from ledger.database.bulk import insert_each, insert_new, update_each
from ledger.schema import accounts, entries, keys
from pricing import money, times
from pricing.errors import NotFound, brief
from pricing.money import ZERO
from pricing.text import jsontext
from pricing.text.jsontext import Json

Kind = Literal["charge", "turn", "refund", "topup", "grant", "forfeit", "expiry", "adjustment"]
CONSUMING = ("charge", "turn", "refund")

_QUOTA_ALERT = Decimal("0.8")
_LOCK = select(accounts).where(accounts.c.name.in_(bindparam("names"))).order_by(accounts.c.name).with_for_update()
_KEYS = select(keys).where(keys.c.name.in_(bindparam("names")))


@dataclass(frozen=True, slots=True)
class Use:
    """The task that an entry is for."""

    task_seq: int
    at: datetime
    model: str
    key: str | None = None
    group: str | None = None
    currency: str | None = None
    tokens: int = 0


class Journal:
    def __init__(self, connection: Connection, now: datetime) -> None:
        self.now = now
        self.queue: str | None = None
        """Marks its alerts in the outbox."""
        self.accounts: dict[str, Account] = {}
        self.keys: dict[str, Key] = {}
        self._connection = connection
        self._before: dict[str, Account] = {}
        self._keys_before: dict[str, Key] = {}
        self._entries: list[Json] = []
        self._alerts: list[Json] = []

    def post(
        self,
        name: str | None,
        kind: Kind,
        change: Decimal,
        use: Use | None = None,
        *,
        at: datetime | None = None,
        ref: str | None = None,
        note: str | None = None,
    ) -> Decimal:
        """Credits an account, or debits it by a negative change. Gives what the balance could not cover.

        A credit first pays what is owed, and a debit first uses the balance, so one of the two is always zero.
        With no name the entry is recorded and debits nobody.
        """
        account = Account("", self.now) if name is None else self.accounts[name]
        position = account.balance - account.unpaid + change
        balance, unpaid = max(position, ZERO), max(-position, ZERO)
        at = at or (use.at if use else self.now)
        self._entries.append(
            {
                "kind": kind,
                "at": at,
                "posted_at": self.now,
                "month": account.month_for(use.at if use else at),
                "account": name,
                "currency": (use and use.currency) or self.currency(account),
                "balance": balance - account.balance,
                "unpaid": unpaid - account.unpaid,
                "house": -change,
                "task_seq": use and use.task_seq,
                "key": use and use.key,
                "rate_group": use and use.group,
                "model": (use and use.model) or None,
                "tokens": use.tokens if use else 0,
                "ref": ref,
                "note": note,
            }
        )
        shortfall = max(unpaid - account.unpaid, ZERO)
        granted_change = change if kind == "grant" else min(change, ZERO)
        account.granted_left = min(max(account.granted_left + granted_change, ZERO), balance)
        account.balance, account.unpaid = balance, unpaid
        if use:
            account.spent -= change
            if (key := self.keys.get(use.key or "")) and key.account == name:
                key.spent -= change
        return shortfall if account.prepaid else ZERO

    def currency(self, account: Account) -> str | None:
        """That of the prices in force, until the account has had its first charge."""
        return account.currency or self._usual_currency

    @cached_property
    def _usual_currency(self) -> str | None:
        return prices.currency(self._connection, self.now)

    def catch_up(self, account: Account) -> None:
        """Applies the grants and the expiry that have fallen due, each at its own date."""
        while (event := account.next_event()) and event[0] <= self.now:
            at, what = event
            if what == "grant" and account.grant_amount:
                room = ROLLOVER_GRANTS * account.grant_amount - account.balance
                amount = max(min(account.grant_amount, room), ZERO)
                note = None if amount == account.grant_amount else f"cut by the cap of {ROLLOVER_GRANTS} grants"
                self.post(account.name, "grant", amount, at=at, note=note)
                account.grant_count += 1
                account.fund(at)
            elif what == "expiry":
                self.post(account.name, "expiry", -account.balance, at=at, note="365 days after the latest top-up")
                account.expired_at = at
            else:
                account.expiry_warned = True
                if account.balance and account.expires_at and account.expires_at > self.now:
                    self._alert("account.expiring", account, expiresAt=times.iso(account.expires_at))

    def _alert(self, kind: str, account: Account, **details: str) -> None:
        data = {"account": account.name, "balance": money.fixed(account.balance), **details}
        self._alerts.append({"type": kind, "timestamp": times.iso(self.now), "data": data})

    def _lock(self, names: Collection[str]) -> None:
        for row in self._connection.execute(_LOCK, {"names": list(names)}) if names else ():
            self.accounts[row.name] = Account(**row._mapping)
            self._before[row.name] = copy(self.accounts[row.name])

    def _flush(self) -> None:
        for name, account in self.accounts.items():
            event = account.next_event()
            account.due_at = event[0] if event else None
            if account.alert_below is not None and self._before[name].balance >= account.alert_below > account.balance:
                self._alert("account.low_balance", account, threshold=money.fixed(account.alert_below))
        for name, key in self.keys.items():
            if _near_quota(key) and not _near_quota(self._keys_before[name]):
                details = {"key": name, "spent": money.fixed(key.spent), "quota": money.fixed(key.quota or ZERO)}
                self._alert("key.quota", self.accounts[key.account], **details)
        insert_each(self._connection, entries, self._entries)
        update_each(self._connection, accounts, "name", _changed(self.accounts.values(), self._before.values()))
        update_each(self._connection, keys, "name", _changed(self.keys.values(), self._keys_before.values()))
        outbox.add(
            self._connection, "alert", [(None, jsontext.dumps(alert)) for alert in self._alerts], self.now, self.queue
        )


def _near_quota(key: Key) -> bool:
    return key.quota is not None and key.spent >= key.quota * _QUOTA_ALERT


def _changed(after: Iterable[Account | Key], before: Iterable[Account | Key]) -> list[Json]:
    """Only the columns that changed in some row are written."""
    pairs = [(new, old) for new, old in zip(after, before, strict=True) if new != old]
    names = {
        each.name for new, old in pairs for each in fields(new) if getattr(new, each.name) != getattr(old, each.name)
    }
    return [{"which": new.name} | {name: getattr(new, name) for name in names} for new, _ in pairs]


def read_keys(connection: Connection, names: Iterable[str | None]) -> dict[str, Key]:
    wanted = list(set(filter(None, names)))
    return {row.name: Key(**row._mapping) for row in connection.execute(_KEYS, {"names": wanted})} if wanted else {}


@contextmanager
def open_journal(
    connection: Connection,
    now: datetime,
    names: Iterable[str | None],
    key_names: Iterable[str | None] = (),
    *,
    open_unknown: bool = True,
) -> Iterator[Journal]:
    """Locks these accounts and those of these keys, in the order of their names. Lock tasks first, never after."""
    journal, key_names = Journal(connection, now), list(key_names)
    wanted = set(filter(None, names)) | {key.account for key in read_keys(connection, key_names).values()}
    journal._lock(wanted)
    if unknown := sorted(wanted - journal.accounts.keys()):
        if not open_unknown:
            raise no_such_account(unknown[0])
        insert_new(connection, accounts, [asdict(Account(name, now)) for name in unknown])
        journal._lock(unknown)
    # An account's lock guards its keys too, so they are read again now that it is held.
    journal.keys = {
        name: key for name, key in read_keys(connection, key_names).items() if key.account in journal.accounts
    }
    journal._keys_before = {name: copy(key) for name, key in journal.keys.items()}
    for account in journal.accounts.values():
        journal.catch_up(account)
    yield journal
    journal._flush()


@contextmanager
def one_account(connection: Connection, now: datetime, name: str) -> Iterator[tuple[Journal, Account]]:
    with open_journal(connection, now, [name], open_unknown=False) as journal:
        if name not in journal.accounts:
            raise no_such_account(name)
        yield journal, journal.accounts[name]


def no_such_account(name: str) -> NotFound:
    return NotFound(f"there is no account {brief(name)}; `taskmeter account list` shows them")
