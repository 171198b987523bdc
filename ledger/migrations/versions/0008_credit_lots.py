"""Credit lots, their allocations, and each account's debt by month.

Each account's history of lots is rebuilt from its entries, and applied by the rules of this format. Earlier releases
got some refunds and reversals wrong, so a last step carries over any difference, and no balance changes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal, localcontext
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

Row = dict[str, Any]

MONEY = sa.Numeric(38, 12).with_variant(sa.Text(), "sqlite")
ZERO = Decimal(0)
SPENDING_ORDER = ("grant", "adjustment", "topup")
INVOICED_KINDS = "('charge', 'turn', 'refund', 'correction', 'adjustment')"
PAGE_ROWS = 5000


def upgrade() -> None:
    tables = _change_schema()
    with localcontext(prec=200):
        histories = _read_histories()
        asked = _read_amounts_asked()
        accounts = _query("SELECT name, currency, balance, unpaid, lapsed_held, closed_month FROM accounts")
        rows: dict[str, list[Row]] = defaultdict(list)
        for account in accounts:
            history = histories.get(account.name)
            if history is None:
                continue
            currency = account.currency or history.currency
            history.finish(Decimal(account.balance) - Decimal(account.unpaid), Decimal(account.lapsed_held))
            for name, table_rows in history.list_rows(currency).items():
                rows[name] += [_encode({"account": account.name} | row) for row in table_rows]
            debts = _split_debt(Decimal(account.unpaid), asked[account.name], account.closed_month)
            changes = {
                "which": account.name,
                "currency": currency,
                "step": history.step,
                "recent_debits": history.debits[history.step],
                "recent_unpaid": history.recent_unpaid,
                "monthly_debts": _format_by_month(debts),
            }
            rows["accounts"].append(_encode(changes))
    for table in tables:
        op.bulk_insert(table, rows[table.name])
    if rows["accounts"]:
        assignments = ", ".join(f"{name} = :{name}" for name in rows["accounts"][0] if name != "which")
        op.get_bind().execute(sa.text(f"UPDATE accounts SET {assignments} WHERE name = :which"), rows["accounts"])


def _change_schema() -> list[sa.Table]:
    """Change the tables, and return the new ones."""
    op.execute("ALTER TABLE accounts DROP COLUMN granted_left")
    op.execute("ALTER TABLE accounts RENAME COLUMN lapsed_left TO lapsed_held")
    op.add_column("accounts", sa.Column("step", sa.BigInteger, nullable=False, server_default="1"))
    op.add_column("accounts", sa.Column("recent_debits", MONEY, nullable=False, server_default="0"))
    op.add_column("accounts", sa.Column("recent_unpaid", MONEY, nullable=False, server_default="0"))
    op.add_column("accounts", sa.Column("monthly_debts", sa.Text, nullable=False, server_default=""))
    op.add_column("accounts", sa.Column("lot_expires_at", sa.BigInteger))
    op.add_column("entries", sa.Column("step", sa.BigInteger))
    lots = op.create_table(
        "lots",
        *_columns(sa.Text, "account", primary_key=True),
        *_columns(sa.BigInteger, "number", primary_key=True),
        *_columns(sa.Text, "kind", "paid_invoices", nullable=False),
        *_columns(MONEY, "amount", "spent", "lost", "taken_back", nullable=False),
        *_columns(sa.BigInteger, "created_at", nullable=False),
        *_columns(sa.Text, "currency", "ref"),
        *_columns(sa.BigInteger, "expires_at", "lapsed_in"),
        *_columns(sa.Boolean, "pays_debts", "is_open", nullable=False),
    )
    events = op.create_table(
        "credit_events",
        *_columns(sa.Text, "account", primary_key=True),
        *_columns(sa.BigInteger, "step", primary_key=True),
        *_columns(sa.Text, "kind", nullable=False),
        *_columns(sa.BigInteger, "at", "last_entry", nullable=False),
        *_columns(MONEY, "debits", "unpaid_before", "change", nullable=False),
        *_columns(MONEY, "amount"),
        *_columns(sa.BigInteger, "lot"),
        *_columns(sa.Boolean, "grants_only", nullable=False),
    )
    allocations = op.create_table(
        "allocations",
        *_columns(sa.Text, "account", primary_key=True),
        *_columns(sa.BigInteger, "step", "lot", primary_key=True),
        *_columns(sa.Text, "purpose", primary_key=True),
        *_columns(MONEY, "amount", nullable=False),
    )
    op.create_index("lots_open", "lots", ["account", "is_open", "number"])
    _create_partial_index("lots_ref", ["ref"], "ref IS NOT NULL")
    _create_partial_index("lots_one_top_up", ["ref"], "kind IN ('topup', 'promotional')", unique=True)
    _create_partial_index("lots_expiry", ["account", "expires_at"], "expires_at IS NOT NULL")
    op.create_index("credit_events_entry", "credit_events", ["account", "last_entry", "step"])
    op.create_index("credit_events_at", "credit_events", ["account", "at"])
    return [lots, events, allocations]


def _columns(column_type: Any, *names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, column_type, **options) for name in names]


def _create_partial_index(name: str, columns: list[str], where: str, unique: bool = False) -> None:
    op.create_index(name, "lots", columns, unique=unique, sqlite_where=sa.text(where), postgresql_where=sa.text(where))


def _query(statement: str, **parameters: object) -> list[Any]:
    return list(op.get_bind().execute(sa.text(statement), parameters))


def _format(amount: Decimal) -> str:
    return f"{amount.normalize():f}"


def _format_by_month(amounts: dict[str, Decimal]) -> str:
    return " ".join(f"{month}={_format(amounts[month])}" for month in sorted(amounts))


def _encode(row: Row) -> Row:
    """Return a row with its amounts as the database stores them, which is as text on SQLite."""
    if op.get_bind().dialect.name != "sqlite":
        return row
    return {name: _format(value) if isinstance(value, Decimal) else value for name, value in row.items()}


# Rebuilding the history.


@dataclass
class _Task:
    """What an account was debited for a task that has other entries than its charge."""

    cost: Decimal = ZERO
    turns: list[tuple[int, Decimal]] = field(default_factory=list)
    charge_step: int | None = None


class _History:
    """The steps and the lots of one account, which are collected from its entries in their order."""

    def __init__(self) -> None:
        self.currency: str | None = None
        self.debits: dict[int, Decimal] = defaultdict(Decimal)
        self.recent_unpaid = ZERO
        self.invoices: list[Any] = []
        self._events: list[Row] = []
        self._lots: dict[int, Row] = {}
        self._payments: dict[str, Row] = {}
        self._tasks: dict[int, _Task] = defaultdict(_Task)
        self._allocator = _Allocator(self._lots)
        self._position = ZERO
        self._held = ZERO
        self._last_entry: Any = None

    @property
    def step(self) -> int:
        return len(self._events) + 1

    def add_entry(self, entry: Any, is_of_changed_task: bool) -> None:
        house = Decimal(entry.house)
        self.currency = self.currency or entry.currency
        self._last_entry = entry
        self._position -= house
        if is_of_changed_task:
            self._add_task_entry(entry.kind, self._tasks[entry.task_seq], house)
        elif entry.kind == "charge" or (entry.kind == "adjustment" and house > 0):
            self.debits[self.step] += house
        elif entry.kind in SPENDING_ORDER:
            self._add_lot(entry.kind, -house, entry.ref, self._guess_paid_invoices(entry))
        elif entry.kind == "rounding":
            self._add_difference(-house)
        elif entry.kind == "reversal":
            self._add_reversal(entry, house)
        elif entry.kind == "expiry":
            self._held = max(self._position, ZERO)
            self._add_event("expiry", self._held)
        elif (entry.note or "").startswith("above the new cap"):
            # The cap itself was not recorded. `finish` finds the one that takes as much as this entry did.
            self._add_event("cap", None, grants_only=True, forfeited=house)
        elif self._held:
            self._held = max(self._held - house, ZERO)
            self._add_event("release", self._held)

    def _guess_paid_invoices(self, entry: Any) -> str:
        """Count the debt that a credit paid towards the latest invoices before it, since no entry names them."""
        issued = [invoice for invoice in self.invoices if invoice.closed_at <= entry.posted_at]
        asked = {invoice.month: Decimal(invoice.asked) for invoice in issued}
        return _format_by_month(_fill_latest_months(-Decimal(entry.unpaid), asked))

    def _add_task_entry(self, kind: str, task: _Task, house: Decimal) -> None:
        task.cost += house
        if kind == "turn" and house > 0:
            task.turns.append((self.step, house))
        elif kind in ("charge", "correction") and task.charge_step is None:
            task.charge_step = self.step
            task.turns.clear()

    def _add_event(self, kind: str, amount: Decimal | None, **columns: object) -> None:
        event = {"step": self.step, "kind": kind, "at": self._last_entry.at, "last_entry": self._last_entry.id}
        self._events.append(event | {"amount": amount, "lot": None, "grants_only": False} | columns)

    def _add_lot(self, kind: str, amount: Decimal, ref: str | None = None, paid_invoices: str = "") -> None:
        lot = {"number": self.step, "kind": kind, "amount": amount, "created_at": self._last_entry.at, "ref": ref}
        lot["paid_invoices"] = paid_invoices
        self._lots[self.step] = lot | {"spent": ZERO, "lost": ZERO, "taken_back": ZERO, "lapsed_in": None}
        if ref is not None and kind != "adjustment":
            self._payments[ref] = {"lot": self._lots[self.step], "reversals": []}
        self._add_event("credit", None, lot=self.step)

    def _add_difference(self, change: Decimal) -> None:
        if change > 0:
            self._add_lot("adjustment", change)
        elif change < 0:
            self._add_event("debt", -change)

    def _add_reversal(self, entry: Any, amount: Decimal) -> None:
        """Take back or give back a part of a payment. Stripe's parts had its ref, then `#` and a mark of their own."""
        ref = entry.ref or ""
        payment = self._payments.get(ref) or self._payments.get(ref.rpartition("#")[0])
        if payment is None:
            return
        reversals = payment["reversals"]
        if amount > 0:
            left = payment["lot"]["amount"] - sum(reversal["amount"] for reversal in reversals)
            self._add_event("reversal", min(amount, left), lot=payment["lot"]["number"])
            reversals.append(self._events[-1])
            return
        for reversal in reversed(reversals):
            part = min(reversal["amount"], -amount)
            reversal["amount"] -= part
            amount += part

    def finish(self, position: Decimal, held: Decimal) -> None:
        """Apply the steps, and make them end at the account's balance less its debt."""
        for task in self._tasks.values():
            for step, amount in task.turns:
                part = min(amount, task.cost)
                self.debits[step] += part
                task.cost -= part
            self.debits[task.charge_step or self.step] += task.cost
        if held != self._held:
            self._add_event("release", held)
        for event in self._events:
            self._allocator.apply_step(event, self.debits[event["step"]])

        difference = position - (self._allocator.position - self.debits[self.step])
        if difference:
            self._add_difference(difference)
            self._allocator.apply_step(self._events[-1], self.debits[self.step - 1])
        self.recent_unpaid = max(self.debits[self.step] - self._allocator.balance, ZERO)

    def list_rows(self, currency: str | None) -> dict[str, list[Row]]:
        """Return the rows of each new table, without the account's name."""
        same_for_all = {"currency": currency, "expires_at": None, "pays_debts": True}
        return {
            "lots": [lot | same_for_all | {"is_open": _get_remaining(lot) > 0} for lot in self._lots.values()],
            "credit_events": self._events,
            "allocations": [
                {"step": step, "lot": lot, "purpose": purpose, "amount": amount}
                for (step, lot, purpose), amount in self._allocator.allocations.items()
            ],
        }


class _Allocator:
    """The rules by which lots pay debits in this format, as far as earlier histories need them."""

    def __init__(self, lots: dict[int, Row]) -> None:
        self.allocations: dict[tuple[int, int, str], Decimal] = defaultdict(Decimal)
        self._lots = lots
        self._open_lots: list[Row] = []
        self._unpaid = ZERO
        self._step = 0

    @property
    def balance(self) -> Decimal:
        return _sum_remaining(self._open_lots)

    @property
    def position(self) -> Decimal:
        return self.balance - self._unpaid

    def apply_step(self, event: Row, debits: Decimal) -> None:
        self._step = event["step"]
        event["debits"] = debits
        event["unpaid_before"] = self._unpaid
        self._unpaid += debits - self._draw(self._open_lots, "debits", debits)
        position_before = self.position
        self._apply_event(event)
        self._open_lots = sorted(filter(_get_remaining, self._open_lots), key=_get_spending_order)
        self._unpaid -= self._draw(self._open_lots, "debt", self._unpaid)
        event["change"] = self.position - position_before

    def _apply_event(self, event: Row) -> None:
        kind = event["kind"]
        if kind == "credit":
            self._open_lots.append(self._lots[event["lot"]])
        elif kind == "debt":
            self._unpaid += event["amount"]
        elif kind == "reversal":
            lot = self._lots[event["lot"]]
            from_lost = min(event["amount"], lot["lost"])
            from_spent = max(event["amount"] - from_lost - _get_remaining(lot), ZERO)
            self._allocate(lot, "lost", -from_lost)
            self._allocate(lot, "debt", -from_spent)
            self._allocate(lot, "taken_back", event["amount"])
            self._unpaid += from_spent
        elif kind == "cap":
            grants = [lot for lot in reversed(self._open_lots) if lot["kind"] == "grant"]
            self._draw(grants, "lost", event.pop("forfeited"))
            event["amount"] = _sum_remaining(grants)
        else:
            for lot in filter(_get_remaining, self._open_lots):
                if kind == "expiry" and lot["lapsed_in"] is None:
                    lot["lapsed_in"] = self._step
            lapsed_lots = [lot for lot in self._open_lots if lot["lapsed_in"] is not None]
            self._draw(lapsed_lots, "lost", _sum_remaining(lapsed_lots) - event["amount"])

    def _draw(self, lots: Iterable[Row], purpose: str, amount: Decimal) -> Decimal:
        drawn = ZERO
        for lot in lots:
            if drawn >= amount:
                break
            part = min(_get_remaining(lot), amount - drawn)
            self._allocate(lot, purpose, part)
            drawn += part
        return drawn

    def _allocate(self, lot: Row, purpose: str, amount: Decimal) -> None:
        if amount:
            lot["spent" if purpose in ("debits", "debt") else purpose] += amount
            self.allocations[self._step, lot["number"], purpose] += amount


def _get_remaining(lot: Row) -> Decimal:
    remaining: Decimal = lot["amount"] - lot["spent"] - lot["lost"] - lot["taken_back"]
    return remaining


def _sum_remaining(lots: Iterable[Row]) -> Decimal:
    return sum(map(_get_remaining, lots), ZERO)


def _get_spending_order(lot: Row) -> tuple[bool, int, int]:
    return lot["lapsed_in"] is None, SPENDING_ORDER.index(lot["kind"]), lot["number"]


def _read_histories() -> dict[str, _History]:
    changed_tasks = {
        seq for (seq,) in _query("SELECT DISTINCT task_seq FROM entries WHERE kind IN ('turn', 'refund', 'correction')")
    }
    histories: dict[str, _History] = defaultdict(_History)
    for invoice in _query("SELECT account, month, closed_at, amount_due AS asked FROM invoices WHERE number > 0"):
        histories[invoice.account].invoices.append(invoice)
    for entry in _iter_entries():
        if entry.account is not None:
            histories[entry.account].add_entry(entry, entry.task_seq in changed_tasks)
    return histories


def _iter_entries() -> Iterator[Any]:
    page = (
        "SELECT id, kind, at, posted_at, account, currency, unpaid, house, task_seq, ref, note FROM entries "
        f"WHERE id > :after ORDER BY id LIMIT {PAGE_ROWS}"
    )
    after = 0
    while entries := _query(page, after=after):
        yield from entries
        after = entries[-1].id


# Splitting the debt by month.


def _read_amounts_asked() -> dict[str, dict[str, Decimal]]:
    """Return the most that each account can owe for each month: its invoice's amount due, or else its total."""
    exact_sum = "money_sum" if op.get_bind().dialect.name == "sqlite" else "sum"
    totals = f"SELECT account, month, {exact_sum}(house) FROM day_sums WHERE kind IN {INVOICED_KINDS} GROUP BY 1, 2"
    invoices = "SELECT account, month, coalesce(amount_due, total) FROM invoices"
    asked: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for account, month, amount in [*_query(totals), *_query(invoices)]:
        asked[account][month] = Decimal(amount)
    return asked


def _fill_latest_months(amount: Decimal, asked: dict[str, Decimal]) -> dict[str, Decimal]:
    """Spread an amount over the months, the latest first, each up to what it asks."""
    parts: dict[str, Decimal] = defaultdict(Decimal)
    for month in sorted(asked, reverse=True):
        part = min(asked[month], amount)
        if part > 0:
            parts[month] = part
            amount -= part
    return parts


def _split_debt(unpaid: Decimal, asked: dict[str, Decimal], closed_month: str | None) -> dict[str, Decimal]:
    """Give the debt to the latest months, since payments paid the oldest first. The rest goes to an open month."""
    debts = _fill_latest_months(unpaid, asked)
    if rest := unpaid - sum(debts.values()):
        month = f"{datetime.now(UTC):%Y-%m}"
        if closed_month and month <= closed_month:
            year, months_before = divmod(int(closed_month[:4]) * 12 + int(closed_month[5:]), 12)
            month = f"{year:04}-{months_before + 1:02}"
        debts[month] += rest
    return debts
