"""Moves money by posting journal entries, which is the only way in which a balance changes.

`open_journal` locks the accounts and applies the grants and expiries that have fallen due. The caller then posts
entries, which change the accounts in memory. When the block ends, entries, accounts, keys, rollups and alerts are
written in a few bulk statements.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, fields
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, bindparam, select

from ledger import actor, outbox, price_versions
from ledger.accounts import holds, quota_periods, rollups
from ledger.accounts.line_sums import LineSums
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
    "charge",  # The amount of a billed task.
    "turn",  # An advance on a realtime session, or its return when the session is settled.
    "refund",  # A part of a charge that is given back.
    "correction",  # The difference that rerating or amending makes to a charge.
    "topup",  # A payment.
    "reversal",  # A payment that is taken back.
    "grant",  # The credit of a subscription's period.
    "forfeit",  # Granted credit above the cap, or lapsed credit that no hold needs any more.
    "expiry",  # Credit that lapsed a year after the latest top-up.
    "adjustment",  # A credit or a debit that a person made.
    "rounding",  # What rounds an invoice to an amount that can be paid.
]
USAGE_KINDS = ("charge", "turn", "refund", "correction")
"""The kinds of entry that are for a task."""

# No person causes these entries, so they do not name the API key whose request happened to post them.
_AUTOMATIC_KINDS = ("turn", "grant", "forfeit", "expiry")
# Whoever posts one of these adjusts the account's granted and lapsed credit itself.
_UNALLOCATED_KINDS = ("reversal", "forfeit", "expiry")

# An alert is sent when a key has used this share of its quota.
_QUOTA_ALERT_SHARE = Decimal("0.8")

_NO_COUNTS = UsageCounts()
_NO_TIMING = Timing()

_LOCK_ACCOUNTS = (
    select(accounts).where(accounts.c.name.in_(bindparam("names"))).order_by(accounts.c.name).with_for_update()
)
_SELECT_TASK_ENTRIES = select(entries).where(entries.c.task_seq == bindparam("seq")).order_by(entries.c.id)
_SELECT_KEYS = select(keys).where(keys.c.name.in_(bindparam("names")))


class TaskUsage(NamedTuple):
    """What an entry records about the task that it is for."""

    task_seq: int
    at: datetime
    """The task's own time, which selects the invoice month and the period of the key's quota."""
    model: str
    key: str | None = None
    group: str | None = None
    currency: str | None = None
    counts: UsageCounts = _NO_COUNTS
    timing: Timing = _NO_TIMING
    lines: Sequence[ChargeLine] = ()


class Journal:
    """The locked accounts and keys of one transaction, and the entries posted to them. `open_journal` makes one."""

    unknown_payers: UnknownPayers
    """The accounts and keys that were asked for, but are unknown and must not be debited."""

    def __init__(self, connection: Connection, now: datetime) -> None:
        self.now = now
        self.queue: str | None = None
        """The private queue with which this journal's alerts are marked in the outbox."""
        self.accounts: dict[str, Account] = {}
        self.keys: dict[str, Key] = {}
        self._connection = connection
        self._stored_accounts: dict[str, Account] = {}
        self._stored_keys: dict[str, Key] = {}
        self._entries: list[Json] = []
        self._line_sums = LineSums()
        self._alerts: list[Json] = []

    def post(
        self,
        name: str | None,
        kind: EntryKind,
        change: Decimal,
        usage: TaskUsage | None = None,
        *,
        at: datetime | None = None,
        ref: str | None = None,
        note: str | None = None,
        month: str | None = None,
    ) -> Decimal:
        """Credit the named account, or debit it if `change` is negative. Return what a prepaid balance did not cover.

        A credit first pays the debt, and a debit first uses the balance, so one of the two is always zero. Without a
        name, the entry is recorded and debits nobody. `at` and `month` default to those of the task, or else to now.
        """
        account = Account("", self.now) if name is None else self.accounts[name]
        if usage and account.currency is None and kind in ("charge", "correction"):
            account.currency = usage.currency
        if at is None:
            at = usage.at if usage else self.now
        if month is None:
            month = account.choose_invoice_month(usage.at if usage else at)
        position = account.balance - account.unpaid + change
        new_balance = max(position, ZERO)
        new_unpaid = max(-position, ZERO)
        unpaid_change = new_unpaid - account.unpaid
        granted_change, lapsed_change = self._allocate_change(account, kind, change, usage)
        self._entries.append(
            {
                "kind": kind,
                "at": at,
                "posted_at": self.now,
                "month": month,
                "account": name,
                "currency": usage.currency if usage and usage.currency else self.get_currency(account),
                "balance": new_balance - account.balance,
                "unpaid": unpaid_change,
                "house": -change,
                **_build_usage_columns(kind, usage),
                "made_by": None if kind in _AUTOMATIC_KINDS else actor.name.get(),
                "ref": ref,
                "note": note,
                "granted": -granted_change if granted_change < 0 else None,
                "lapsed": -lapsed_change if lapsed_change < 0 else None,
            }
        )
        account.balance = new_balance
        account.unpaid = new_unpaid
        account.granted_left = min(account.granted_left + granted_change, new_balance)
        account.lapsed_left += lapsed_change
        if usage and name is not None:
            self._add_spend(account, -change, usage)
            if kind == "charge":
                self._line_sums.add_charge(name, month, usage.model, usage.lines)
        return max(unpaid_change, ZERO) if account.prepaid else ZERO

    def _allocate_change(
        self, account: Account, kind: EntryKind, change: Decimal, usage: TaskUsage | None
    ) -> tuple[Decimal, Decimal]:
        """Return how much of a change falls on granted credit, and how much on lapsed. The rest is bought or owed."""
        if kind == "grant":
            return change, ZERO
        ever_had_grant_or_expiry = account.grant_anchor or account.paid_until or account.lapsed_at
        if not ever_had_grant_or_expiry or kind in _UNALLOCATED_KINDS:
            return ZERO, ZERO
        if change <= 0:
            # A debit uses lapsed credit first, which only a task may do, and then granted credit.
            lapsed_change = max(change, -account.lapsed_left) if usage else ZERO
            granted_change = max(change - lapsed_change, -account.granted_left)
            return granted_change, lapsed_change
        if usage is None:
            return ZERO, ZERO
        return allocate_refund(account, self._list_task_entries(account, usage.task_seq), change)

    def _list_task_entries(self, account: Account, task_seq: int) -> list[Mapping[Any, Any]]:
        """Return a task's entries on one account, oldest first, including those that are not written yet."""
        written = self._connection.execute(_SELECT_TASK_ENTRIES, {"seq": task_seq}).mappings().all()
        unwritten = [entry for entry in self._entries if entry["task_seq"] == task_seq]
        task_entries: list[Mapping[Any, Any]] = [*written, *unwritten]
        return [entry for entry in task_entries if entry["account"] == account.name]

    def _add_spend(self, account: Account, amount: Decimal, usage: TaskUsage) -> None:
        """Add an amount to what the account has spent, and to what the task's key has, if that is the account's own."""
        account.spent += amount
        key = self.keys.get(usage.key or "")
        if key and key.account == account.name:
            key.spent += amount
            if key.reset and key.period_start and usage.at >= key.period_start:
                key.period_spent += amount

    def get_currency(self, account: Account) -> str | None:
        """Return the account's currency. Until its first charge, that is the currency of the prices in force."""
        return account.currency or self._price_currency

    @cached_property
    def _price_currency(self) -> str | None:
        return price_versions.current_currency(self._connection, self.now)

    # The rules that depend on time: grants, their cap, and expiry.

    def apply_due_events(self, account: Account) -> None:
        """Apply the grants, the expiry and its warning that have fallen due, each at its own date."""
        while (event := account.find_next_event()) and event.at <= self.now:
            if event.kind == "grant":
                self._renew_subscription(account, event.at)
            elif event.kind == "expiry":
                self._expire_credit(account, event.at)
            else:
                self._warn_of_expiry(account)
        self._forfeit_lapsed_credit(account)

    def _renew_subscription(self, account: Account, at: datetime) -> None:
        if account.next_grant:
            # The paid year has ended, so the monthly plan that was waiting for it begins.
            account.schedule_grants(anchor=at, months=1)
            account.grant_amount = account.next_grant
            account.next_grant = None
            self.apply_cap(account, at)
        account.period_grant = None
        account.grant_count += 1
        self.post_grant(account, at)

    def post_grant(self, account: Account, at: datetime) -> None:
        """Grant what the plan gives beyond what the current period has had, as far as the cap allows."""
        plan = account.grant_amount or ZERO
        due = plan - (account.period_grant or ZERO)
        if due <= 0:
            return
        room_below_cap = ROLLOVER_GRANTS * plan - account.balance
        amount = max(min(due, room_below_cap), ZERO)
        notes = []
        if due < plan:
            notes.append("the difference of an upgrade")
        if amount < due:
            notes.append(f"cut by the cap of {ROLLOVER_GRANTS} grants")
        self.post(account.name, "grant", amount, at=at, note=", ".join(notes) or None)
        account.period_grant = plan
        account.mark_funded(at)

    def apply_cap(self, account: Account, at: datetime) -> None:
        """Forfeit the credit above the cap of a plan that has become smaller. Only granted credit is taken."""
        plan = account.grant_amount or account.paid_plan or ZERO
        # For a plan that is paid at Stripe, credit that was bought beside it does not count towards the cap.
        counted_credit = account.balance if account.grant_amount else account.granted_left
        excess = min(counted_credit - ROLLOVER_GRANTS * plan, account.granted_left)
        if excess > 0:
            account.granted_left -= excess
            self.post(account.name, "forfeit", -excess, at=at, note=f"above the new cap of {ROLLOVER_GRANTS} grants")

    def _warn_of_expiry(self, account: Account) -> None:
        account.expiry_warned = True
        if account.balance and account.expires_at and account.expires_at > self.now:
            self._add_alert("account.expiring", account, expiresAt=timestamps.format_iso(account.expires_at))

    def _expire_credit(self, account: Account, at: datetime) -> None:
        """Take the balance away, except for what is held. That part stays as lapsed credit until its holds end."""
        account.expired_at = at
        account.lapsed_at = at
        held = holds.sum_holds(holds.list_live_holds(self._connection, account.name, at))
        kept = min(held, account.balance)
        self.post(account.name, "expiry", kept - account.balance, at=at, note="a year after the latest top-up")
        account.lapsed_left = kept
        account.granted_left = ZERO

    def _forfeit_lapsed_credit(self, account: Account) -> datetime | None:
        """Take the lapsed credit that no hold from before the expiry needs. Return when the next such hold lapses."""
        if not (account.lapsed_left and account.lapsed_at):
            return None
        live_holds = holds.list_live_holds(self._connection, account.name, self.now)
        old_holds = [hold for hold in live_holds if hold.placed_at is None or hold.placed_at < account.lapsed_at]
        excess = account.lapsed_left - holds.sum_holds(old_holds)
        if excess > 0:
            account.lapsed_left -= excess
            note = f"this credit lapsed on {timestamps.to_local(account.lapsed_at):%Y-%m-%d}"
            self.post(account.name, "forfeit", -excess, note=note)
        # A hold that an unsettled task keeps alive past its time needs no date. Settling the task opens a journal.
        return min((hold.lapses_at for hold in old_holds if hold.lapses_at > self.now), default=None)

    # Opening and closing.

    def _open(self, names: Iterable[str | None], key_names: Sequence[str | None], *, known_only: bool) -> None:
        """Lock the accounts, create the new ones, read the keys, and bring them all up to the present."""
        known_keys = read_keys(self._connection, key_names)
        key_owners = [key.account for key in known_keys.values()]
        account_names = dict.fromkeys([*filter(None, names), *key_owners])
        self._lock_accounts(account_names)

        missing_accounts = [name for name in account_names if name not in self.accounts]
        missing_keys = [name for name in key_names if name not in known_keys]
        self.unknown_payers = UnknownPayers(self._connection, missing_accounts, missing_keys, known_only=known_only)
        new_accounts = sorted(name for name in missing_accounts if name not in self.unknown_payers.accounts)
        if new_accounts:
            insert_missing_rows(self._connection, accounts, [asdict(Account(name, self.now)) for name in new_accounts])
            self._lock_accounts(new_accounts)

        # An account's lock also guards its keys, so they are read again now that the lock is held.
        for name, key in read_keys(self._connection, known_keys).items():
            if key.account in self.accounts:
                self.keys[name] = key
                self._stored_keys[name] = copy(key)
                quota_periods.update_period(self._connection, key, self.now)
        for account in self.accounts.values():
            self.apply_due_events(account)

    def _lock_accounts(self, names: Collection[str]) -> None:
        if not names:
            return
        for row in self._connection.execute(_LOCK_ACCOUNTS, {"names": list(names)}):
            account = Account(**row._mapping)
            self.accounts[account.name] = account
            self._stored_accounts[account.name] = copy(account)

    def _flush(self) -> None:
        """Write everything that has been posted or changed, with the alerts that it causes."""
        for account in self.accounts.values():
            event = account.find_next_event()
            next_event_at = event.at if event else None
            next_forfeit_at = self._forfeit_lapsed_credit(account)
            account.due_at = min(filter(None, [next_event_at, next_forfeit_at]), default=None)
            self._alert_if_balance_fell(account)
        for key in self.keys.values():
            self._alert_if_quota_neared(key)

        insert_rows(self._connection, entries, self._entries)
        rollups.add_entries(self._connection, self._entries)
        self._line_sums.write(self._connection)
        update_rows(self._connection, accounts, "name", _build_updates(self.accounts, self._stored_accounts))
        update_rows(self._connection, keys, "name", _build_updates(self.keys, self._stored_keys))
        messages = [(None, exact_json.dumps(alert)) for alert in self._alerts]
        outbox.add_messages(self._connection, "alert", messages, self.now, self.queue)

    def _alert_if_balance_fell(self, account: Account) -> None:
        threshold = account.alert_below
        if threshold is not None and account.balance < threshold <= self._stored_accounts[account.name].balance:
            self._add_alert("account.low_balance", account, threshold=money.fixed(threshold))

    def _alert_if_quota_neared(self, key: Key) -> None:
        # The stored key may still count the spend of a period that has ended.
        key_before = copy(self._stored_keys[key.name])
        quota_periods.update_period(self._connection, key_before, self.now)
        if _is_near_quota(key) and not _is_near_quota(key_before):
            spent = money.fixed(key.quota_used)
            quota = money.fixed(key.quota or ZERO)
            self._add_alert("key.quota", self.accounts[key.account], key=key.name, spent=spent, quota=quota)

    def _add_alert(self, alert_type: str, account: Account, **details: str) -> None:
        data = {"account": account.name, "balance": money.fixed(account.balance), **details}
        self._alerts.append({"type": alert_type, "timestamp": timestamps.format_iso(self.now), "data": data})


def _build_usage_columns(kind: EntryKind, usage: TaskUsage | None) -> Json:
    """Return the columns of an entry that describe its task."""
    counts = usage.counts if usage else _NO_COUNTS
    # Only the charge carries the timings, so that each task counts once in their averages.
    timing = usage.timing if usage and kind == "charge" else _NO_TIMING
    return {
        "task_seq": usage.task_seq if usage else None,
        "key": usage.key if usage else None,
        "rate_group": usage.group if usage else None,
        "model": usage.model if usage and usage.model else None,
        "tokens": counts.tokens,
        "output_tokens": counts.output_tokens or None,
        "cached_tokens": counts.cached_tokens or None,
        "images": counts.images or None,
        "made_ms": counts.made_ms or None,
        "latency_ms": timing.latency_ms,
        "first_token_ms": timing.first_token_ms,
        "streamed": timing.streamed,
    }


def _is_near_quota(key: Key) -> bool:
    return key.quota is not None and key.quota_used >= key.quota * _QUOTA_ALERT_SHARE


def _build_updates(current: Mapping[str, Account | Key], stored: Mapping[str, Account | Key]) -> list[Json]:
    """Return the changed accounts or keys as rows for `update_rows`, with only the columns that changed in any."""
    changed_rows = [row for name, row in current.items() if row != stored[name]]
    changed_columns = set()
    for row in changed_rows:
        stored_row = stored[row.name]
        for field in fields(row):
            if getattr(row, field.name) != getattr(stored_row, field.name):
                changed_columns.add(field.name)
    return [{"which": row.name} | {column: getattr(row, column) for column in changed_columns} for row in changed_rows]


def read_keys(connection: Connection, names: Iterable[str | None]) -> dict[str, Key]:
    """Return those of the named keys that exist, by name, without locking anything."""
    distinct_names = list(set(filter(None, names)))
    if not distinct_names:
        return {}
    return {row.name: Key(**row._mapping) for row in connection.execute(_SELECT_KEYS, {"names": distinct_names})}


@contextmanager
def open_journal(
    connection: Connection,
    now: datetime,
    names: Iterable[str | None],
    key_names: Iterable[str | None] = (),
    *,
    known_only: bool = False,
) -> Iterator[Journal]:
    """Lock the named accounts and the accounts of the named keys, and write all changes when the block ends.

    Accounts are locked in the order of their names. To avoid deadlocks, lock any tasks before this call, never after.
    An unknown account is created as postpaid, unless `known_only` is set or its name looks like a known one. It is then
    listed in the journal's `unknown_payers`.
    """
    journal = Journal(connection, now)
    journal._open(names, list(key_names), known_only=known_only)
    yield journal
    journal._flush()


@contextmanager
def open_account_journal(connection: Connection, now: datetime, name: str) -> Iterator[tuple[Journal, Account]]:
    """Open a journal for one existing account, and yield both. Raise `NotFound` if there is no such account."""
    with open_journal(connection, now, [name], known_only=True) as journal:
        if name not in journal.accounts:
            raise account_not_found(name)
        yield journal, journal.accounts[name]


def account_not_found(name: str) -> NotFound:
    """Return the error to raise for an account that does not exist."""
    return NotFound(f"there is no account {brief(name)}; `taskmeter account list` shows them")
