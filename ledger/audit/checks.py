"""Recomputes every balance from the journal and every charge from its evidence, in flat memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, ScalarSelect, exists, func, select

from ledger.audit import rollup_checks
from ledger.columns import money_sum, short_digest
from ledger.database.bulk import stream_rows
from ledger.invoices.issuing import INVOICED
from ledger.schema import accounts, batches, day_sums, entries, invoices, keys, price_books, revisions, tasks
from ledger.tasks.model import SELECT_WITHOUT_LARGE_RECORDS, StoredTask
from pricing import charge, money, plan, rating
from pricing.billing import Billing, ChargeLine
from pricing.book.prepared import PriceBook, compute_version
from pricing.common.exact_json import Json
from pricing.errors import TaskmeterError
from pricing.money import ZERO
from pricing.task import Outcome


@dataclass(frozen=True, slots=True)
class Difference:
    subject: str
    """Such as `task 42`, `entry 7` or `account acme`."""
    problem: str


def counts(connection: Connection) -> Json:
    return {each.name: connection.scalar(select(func.count()).select_from(each)) for each in (tasks, entries, accounts)}


def audit(connection: Connection, books: Callable[[str], PriceBook]) -> Iterator[Difference]:
    """Run it in a snapshot, so that workers can go on billing."""
    yield from _entries(connection)
    yield from _running_totals(connection)
    yield from _invoices(connection)
    yield from _tasks(connection, books)
    yield from (Difference(*each) for each in rollup_checks.differences(connection))
    for row in connection.execute(select(price_books), execution_options={"yield_per": 1}):
        if compute_version(row.body) != row.version:
            yield Difference(f"price version {row.version}", "its content has changed")


def _entries(connection: Connection) -> Iterator[Difference]:
    task = select(tasks.c.id).where(tasks.c.seq == entries.c.task_seq).scalar_subquery()
    known = exists().where(accounts.c.name == entries.c.account)
    for entry in stream_rows(connection, select(entries, task.label("task"), known.label("known"))):
        subject = f"entry {entry.id}"
        if off := money.add(money.add(entry.balance, entry.unpaid.copy_negate()), entry.house):
            yield Difference(subject, f"this {entry.kind} of {entry.account} sums to {money.plain(off)}, not to 0")
        if (entry.task_seq is not None and entry.task is None) or (entry.account is not None and not entry.known):
            yield Difference(subject, "its task or account is gone")


def _sum(column: str, *where: ColumnElement[bool]) -> ScalarSelect[Decimal]:
    return select(money_sum(entries.c[column])).where(*where).scalar_subquery()


def _of_invoice(kinds: ColumnElement[bool]) -> ScalarSelect[Decimal]:
    """By the sums, which are checked against the entries in their turn."""
    own = (day_sums.c.account == invoices.c.account, day_sums.c.month == invoices.c.month)
    return select(money_sum(day_sums.c.house)).where(*own, kinds).scalar_subquery()


def _running_totals(connection: Connection) -> Iterator[Difference]:
    own = entries.c.account == accounts.c.name
    # Unlike "=", this leaves SQLite no choice but the index of the key. By the account's, each key would read them all.
    of_key = (entries.c.key == keys.c.name, entries.c.account.is_not_distinct_from(keys.c.account))
    checks: list[tuple[str, Any, Any, Any]] = [
        ("account", [accounts.c.name], accounts.c.balance, _sum("balance", own)),
        ("account", [accounts.c.name], accounts.c.unpaid, _sum("unpaid", own)),
        ("account", [accounts.c.name], accounts.c.spent, _sum("house", own, entries.c.task_seq.is_not(None))),
        ("key", [keys.c.name], keys.c.spent, _sum("house", *of_key)),
        ("invoice", [invoices.c.account, invoices.c.month], invoices.c.total, _of_invoice(INVOICED)),
    ]
    for what, names, column, recomputed in checks:
        for stored, summed, *name in stream_rows(connection, select(column, recomputed, *names)):
            subject = " ".join([what, *name])
            if stored != summed:
                yield Difference(subject, _unequal(column.name, stored, "its entries sum to", summed))
            if what == "account" and stored < 0:
                yield Difference(subject, f"{column.name} is negative")


def _invoices(connection: Connection) -> Iterator[Difference]:
    query = select(invoices, _of_invoice(day_sums.c.kind == "rounding").label("rounding"))
    last = 0
    for row in stream_rows(connection, query.where(invoices.c.number.is_not(None)).order_by(invoices.c.number)):
        subject = f"invoice {row.account} {row.month}"
        if row.number != last + 1:
            yield Difference(subject, f"its number is {row.number}, and the one before it is {last}")
        expected, last = money.add(money.add(row.total, row.credit_applied.copy_negate()), row.rounding), row.number
        if row.amount_due != expected:
            yield Difference(
                subject, _unequal("amountDue", row.amount_due, "its total, credit and rounding give", expected)
            )


def _unequal(name: str, stored: Decimal | None, other: str, expected: Decimal | None) -> str:
    shown = ["null" if each is None else money.plain(each) for each in (stored, expected)]
    return f"{name} is {shown[0]}, but {other} {shown[1]}"


def _tasks(connection: Connection, books: Callable[[str], PriceBook]) -> Iterator[Difference]:
    own = entries.c.task_seq == tasks.c.seq
    query = SELECT_WITHOUT_LARGE_RECORDS.add_columns(
        _sum("house", own, entries.c.account.is_not_distinct_from(tasks.c.account)).label("debited"),
        select(func.count()).where(own, entries.c.kind == "charge").scalar_subquery().label("charges"),
        _sum("house", own).label("debited_in_all"),
        exists().where(revisions.c.task_seq == tasks.c.seq, revisions.c.state == "billed").label("was_billed"),
        exists().where(batches.c.id == tasks.c.batch).label("in_batch"),
        tasks.c.seal,
    )
    for row in stream_rows(connection, query):
        stored = StoredTask.of(row).whole(connection)
        try:
            with money.exact():
                problems = list(_task_problems(stored, row, books))
        except (TaskmeterError, LookupError, TypeError, ValueError, ArithmeticError) as error:
            problems = [f"it cannot be rated again from its evidence: {error}"]
        if row.seal != short_digest(stored.record_text):
            problems.append("its record has been edited")
        if stored.state == "pending" and not row.in_batch:
            problems.append("it is pending, but in no batch")
        yield from (Difference(f"task {stored.id}", problem) for problem in problems)


def _task_problems(stored: StoredTask, row: Row[*tuple[Any, ...]], books: Callable[[str], PriceBook]) -> Iterator[str]:
    billing, debited, charges = stored.billing, row.debited, row.charges
    if charges != (stored.state == "billed" or row.was_billed) or billing.state != stored.state:
        yield f"it is {stored.state}, its evidence says {billing.state}, and it has {charges} charges"
    elif not _state_fits(stored, books):
        yield f"it is {stored.state}, which its record gives no cause for"
    if row.debited_in_all != debited:
        yield f"other accounts than its own stand debited {money.plain(row.debited_in_all - debited)}"
    if stored.totalcost != (cost := billing.totalcost):
        yield _unequal("totalcost", stored.totalcost, "its evidence says", cost)
    name, owed = ("the turns' total", stored.turns_taken) if cost is None else ("totalcost", cost)
    if debited != owed:
        yield _unequal(name, owed, "its account was debited", debited)
    if stored.state == "billed":
        again = _rated_again(stored, books)
        for (figure, charged), recomputed in zip(_totals(billing).items(), _totals(again).values(), strict=True):
            if charged != recomputed or not again.is_settled:
                gives = money.fixed(recomputed) if again.is_settled else again.reason
                yield f"{figure} is {money.fixed(charged)}, but its evidence gives {gives}"
                return
        if _figures(again) != _figures(billing):
            yield "its lines differ from those that its evidence gives"


def _state_fits(stored: StoredTask, books: Callable[[str], PriceBook]) -> bool:
    if stored.state == "billed" or stored.billing.decision:
        return True
    if stored.state == "free":
        return isinstance(plan.plan(stored.task, books(stored.billing.price_version or "")), plan.Free)
    unfinished = stored.task.outcome is Outcome.UNFINISHED
    return unfinished if stored.state == "waiting" else stored.state == "pending" or stored.billing_text is not None


def _rated_again(stored: StoredTask, books: Callable[[str], PriceBook]) -> Billing:
    billing = stored.billing
    book = books(billing.price_version or "")
    if billing.price_row is None:
        amount = sum((line.rate for line in billing.lines), ZERO)
        return charge.bill_fixed_amount(
            billing.price_method or "", amount, "", book, billing.billing_rate, billing.discount
        )
    planned = plan.replanned(stored.task, book, billing)
    result = planned if isinstance(planned, plan.Free) else rating.rate(planned, billing.measurements)
    return charge.compute_billing(result, book, billing.terms)


def _totals(billing: Billing) -> dict[str, Decimal]:
    return {
        "originAmount": billing.origin_amount,
        "billAmount": billing.bill_amount,
        "discountAmount": billing.discount_amount,
        "realAmount": billing.real_amount,
    }


def _figures(billing: Billing) -> list[ChargeLine]:
    return [line._replace(meters=(), note=None) for line in billing.lines]
