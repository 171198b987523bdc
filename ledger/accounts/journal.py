"""The one way in which money moves: lock the accounts, post entries, write both back."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, fields
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, bindparam, select

from ledger import actor, outbox, price_versions
from ledger.accounts import holds, rollups
from ledger.accounts.model import ROLLOVER_GRANTS, Account, Key
from ledger.accounts.refund_allocation import allocate_refund
from ledger.accounts.unknown_payers import UnknownPayers
from ledger.accounts.usage_stats import Timing, UsageCounts
from ledger.database.bulk import insert_missing_rows, insert_rows, update_rows
from ledger.schema import accounts, entries, keys
from pricing import money
from pricing.billing import ChargeLine
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import NotFound, brief
from pricing.money import ZERO

EntryKind = Literal[
    "charge",
    "turn",
    "refund",
    "correction",
    "topup",
    "reversal",
    "grant",
    "forfeit",
    "expiry",
    "adjustment",
    "rounding",
]
USAGE_KINDS = ("charge", "turn", "refund", "correction")

_BY_TIME = ("turn", "grant", "forfeit", "expiry")
_NO_COUNTS, _NO_TIMING = UsageCounts(), Timing()
_CAP = f"the cap of {ROLLOVER_GRANTS} grants"
_QUOTA_ALERT = Decimal("0.8")
_LOCK = select(accounts).where(accounts.c.name.in_(bindparam("names"))).order_by(accounts.c.name).with_for_update()
_OF_TASK = select(entries).where(entries.c.task_seq == bindparam("seq")).order_by(entries.c.id)
_KEYS = select(keys).where(keys.c.name.in_(bindparam("names")))


class TaskUsage(NamedTuple):
    """The task that an entry is for."""

    task_seq: int
    at: datetime
    model: str
    key: str | None = None
    group: str | None = None
    currency: str | None = None
    counts: UsageCounts = _NO_COUNTS
    timing: Timing = _NO_TIMING
    lines: Sequence[ChargeLine] = ()


class Journal:
    unknown_payers: UnknownPayers
    """The names that it was asked for and has not opened."""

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
        self._lines = rollups.LineSums()
        self._alerts: list[Json] = []

    def post(
        self,
        name: str | None,
        kind: EntryKind,
        change: Decimal,
        use: TaskUsage | None = None,
        *,
        at: datetime | None = None,
        ref: str | None = None,
        note: str | None = None,
        month: str | None = None,
    ) -> Decimal:
        """Credits an account, or debits it by a negative change. Gives what the balance could not cover.

        A credit first pays what is owed, and a debit first uses the balance, so one of the two is always zero.
        With no name the entry is recorded and debits nobody.
        """
        account = Account("", self.now) if name is None else self.accounts[name]
        if use and account.currency is None and kind in ("charge", "correction"):
            account.currency = use.currency
        position = account.balance - account.unpaid + change
        balance, unpaid = max(position, ZERO), max(-position, ZERO)
        at = at or (use.at if use else self.now)
        granted, lapsed = self._kinds_of_credit(account, kind, change, use)
        counts, timing = use.counts if use else _NO_COUNTS, use.timing if use and kind == "charge" else _NO_TIMING
        month = month or account.month_for(use.at if use else at)
        if use and kind == "charge" and name is not None:
            self._lines.add_charge(name, month, use.model, use.lines)
        self._entries.append(
            {
                "kind": kind,
                "at": at,
                "posted_at": self.now,
                "month": month,
                "account": name,
                "currency": (use and use.currency) or self.currency(account),
                "balance": balance - account.balance,
                "unpaid": unpaid - account.unpaid,
                "house": -change,
                "task_seq": use and use.task_seq,
                "key": use and use.key,
                "rate_group": use and use.group,
                "model": (use and use.model) or None,
                "tokens": counts.tokens,
                "output_tokens": counts.output_tokens or None,
                "cached_tokens": counts.cached_tokens or None,
                "images": counts.images or None,
                "made_ms": counts.made_ms or None,
                "latency_ms": timing.latency_ms,
                "first_token_ms": timing.first_token_ms,
                "streamed": timing.streamed,
                "made_by": None if kind in _BY_TIME else actor.name.get(),
                "ref": ref,
                "note": note,
                "granted": -granted if granted < 0 else None,
                "lapsed": -lapsed if lapsed < 0 else None,
            }
        )
        shortfall = max(unpaid - account.unpaid, ZERO)
        account.granted_left, account.lapsed_left = (
            min(account.granted_left + granted, balance),
            account.lapsed_left + lapsed,
        )
        account.balance, account.unpaid = balance, unpaid
        if use:
            account.spent -= change
            if (key := self.keys.get(use.key or "")) and key.account == name:
                key.spent -= change
                if key.reset and key.period_start and use.at >= key.period_start:
                    key.period_spent -= change
        return shortfall if account.prepaid else ZERO

    def _kinds_of_credit(
        self, account: Account, kind: EntryKind, change: Decimal, use: TaskUsage | None
    ) -> tuple[Decimal, Decimal]:
        """How much of a change is to granted credit, and how much to lapsed. The rest is bought, or owed."""
        if kind == "grant":
            return change, ZERO
        if not (account.grant_anchor or account.paid_until or account.lapsed_at) or kind in (
            "reversal",
            "forfeit",
            "expiry",
        ):
            return ZERO, ZERO
        if change <= 0:
            lapsed = max(change, -account.lapsed_left) if use else ZERO
            return max(change - lapsed, -account.granted_left), lapsed
        if use is None:
            return ZERO, ZERO
        written = self._connection.execute(_OF_TASK, {"seq": use.task_seq}).mappings().all()
        of_task: list[Any] = [*written, *(each for each in self._entries if each["task_seq"] == use.task_seq)]
        return allocate_refund(account, (each for each in of_task if each["account"] == account.name), change)

    def currency(self, account: Account) -> str | None:
        """That of the prices in force, until the account has had its first charge."""
        return account.currency or self._usual_currency

    @cached_property
    def _usual_currency(self) -> str | None:
        return price_versions.current_currency(self._connection, self.now)

    def catch_up(self, account: Account) -> None:
        """Applies the grants and the expiry that have fallen due, each at its own date."""
        while (event := account.next_event()) and event[0] <= self.now:
            at, what = event
            if what == "grant":
                if account.next_grant:
                    account.grant_anchor, account.grant_count, account.grant_months = at, 0, 1
                    account.grant_amount, account.next_grant = account.next_grant, None
                    self.apply_cap(account, at)
                account.period_grant, account.grant_count = None, account.grant_count + 1
                self.grant(account, at)
            elif what == "expiry":
                account.expired_at = account.lapsed_at = at
                kept = min(holds.sum_holds(holds.list_live_holds(self._connection, account.name, at)), account.balance)
                self.post(account.name, "expiry", kept - account.balance, at=at, note="a year after the latest top-up")
                account.lapsed_left, account.granted_left = kept, ZERO
            else:
                account.expiry_warned = True
                if account.balance and account.expires_at and account.expires_at > self.now:
                    self._alert("account.expiring", account, expiresAt=timestamps.format_iso(account.expires_at))
        self._drop_lapsed_credit(account)

    def grant(self, account: Account, at: datetime) -> None:
        """Grants what the plan gives beyond what this period has had."""
        plan = account.grant_amount or ZERO
        if (due := plan - (account.period_grant or ZERO)) > 0:
            amount = max(min(due, ROLLOVER_GRANTS * plan - account.balance), ZERO)
            notes = ["the difference of an upgrade"] * (due < plan) + [f"cut by {_CAP}"] * (amount < due)
            self.post(account.name, "grant", amount, at=at, note=", ".join(notes) or None)
            account.period_grant = plan
            account.fund(at)

    def apply_cap(self, account: Account, at: datetime) -> None:
        """For a plan that has become smaller. It takes granted credit only."""
        plan = account.grant_amount or account.paid_plan or ZERO
        # A plan that is paid at Stripe is not cut for credit that was bought beside it.
        counted = account.balance if account.grant_amount else account.granted_left
        excess = min(counted - ROLLOVER_GRANTS * plan, account.granted_left)
        if excess > 0:
            account.granted_left -= excess
            self.post(account.name, "forfeit", -excess, at=at, note=f"above the new cap of {ROLLOVER_GRANTS} grants")

    def _drop_lapsed_credit(self, account: Account) -> datetime | None:
        """Takes the lapsed credit that no hold from before the expiry needs. Gives when to look again."""
        if not (account.lapsed_left and account.lapsed_at):
            return None
        live = holds.list_live_holds(self._connection, account.name, self.now)
        old = [hold for hold in live if hold.placed_at is None or hold.placed_at < account.lapsed_at]
        if (excess := account.lapsed_left - holds.sum_holds(old)) > 0:
            account.lapsed_left -= excess
            self.post(
                account.name,
                "forfeit",
                -excess,
                note=f"this credit lapsed on {timestamps.to_local(account.lapsed_at):%Y-%m-%d}",
            )
        # One that its task keeps past its time ends when that is settled, which opens a journal.
        return min((hold.lapses_at for hold in old if hold.lapses_at > self.now), default=None)

    def _alert(self, kind: str, account: Account, **details: str) -> None:
        data = {"account": account.name, "balance": money.fixed(account.balance), **details}
        self._alerts.append({"type": kind, "timestamp": timestamps.format_iso(self.now), "data": data})

    def _lock(self, names: Collection[str]) -> None:
        for row in self._connection.execute(_LOCK, {"names": list(names)}) if names else ():
            self.accounts[row.name] = Account(**row._mapping)
            self._before[row.name] = copy(self.accounts[row.name])

    def _flush(self) -> None:
        for name, account in self.accounts.items():
            event = account.next_event()
            account.due_at = min(filter(None, [event and event[0], self._drop_lapsed_credit(account)]), default=None)
            if account.alert_below is not None and self._before[name].balance >= account.alert_below > account.balance:
                self._alert("account.low_balance", account, threshold=money.fixed(account.alert_below))
        for name, key in self.keys.items():
            (before := copy(self._keys_before[name])).catch_up(self.now)
            if _near_quota(key) and not _near_quota(before):
                details = {"key": name, "spent": money.fixed(key.quota_used), "quota": money.fixed(key.quota or ZERO)}
                self._alert("key.quota", self.accounts[key.account], **details)
        insert_rows(self._connection, entries, self._entries)
        rollups.add_entries(self._connection, self._entries)
        self._lines.write(self._connection)
        update_rows(self._connection, accounts, "name", _changed(self.accounts.values(), self._before.values()))
        update_rows(self._connection, keys, "name", _changed(self.keys.values(), self._keys_before.values()))
        outbox.add_messages(
            self._connection, "alert", [(None, exact_json.dumps(alert)) for alert in self._alerts], self.now, self.queue
        )


def _near_quota(key: Key) -> bool:
    return key.quota is not None and key.quota_used >= key.quota * _QUOTA_ALERT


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
    known_only: bool = False,
) -> Iterator[Journal]:
    """Locks these accounts and those of these keys, in the order of their names. Lock tasks first, never after.

    An unknown account is opened, unless it is one of the journal's `strangers`.
    """
    journal, key_names = Journal(connection, now), list(key_names)
    known_keys = read_keys(connection, key_names)
    wanted = dict.fromkeys([*filter(None, names), *(key.account for key in known_keys.values())])
    journal._lock(wanted)
    unknown = [name for name in wanted if name not in journal.accounts]
    journal.unknown_payers = UnknownPayers(
        connection, unknown, (each for each in key_names if each not in known_keys), known_only
    )
    if new := sorted(name for name in unknown if name not in journal.unknown_payers.accounts):
        insert_missing_rows(connection, accounts, [asdict(Account(name, now)) for name in new])
        journal._lock(new)
    # An account's lock guards its keys too, so they are read again now that it is held.
    journal.keys = {
        name: key for name, key in read_keys(connection, known_keys).items() if key.account in journal.accounts
    }
    journal._keys_before = {name: copy(key) for name, key in journal.keys.items()}
    for key in journal.keys.values():
        key.catch_up(now)
    for account in journal.accounts.values():
        journal.catch_up(account)
    yield journal
    journal._flush()


@contextmanager
def open_account_journal(connection: Connection, now: datetime, name: str) -> Iterator[tuple[Journal, Account]]:
    with open_journal(connection, now, [name], known_only=True) as journal:
        if name not in journal.accounts:
            raise account_not_found(name)
        yield journal, journal.accounts[name]


def account_not_found(name: str) -> NotFound:
    return NotFound(f"there is no account {brief(name)}; `taskmeter account list` shows them")
