"""Checks the stored running totals against the entries, charges and holds that they sum."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, case, func, literal_column, select, union_all

from ledger.accounts.holds import HoldTotals
from ledger.accounts.line_sums import LineSums
from ledger.accounts.rollups import GROUP_COLUMNS
from ledger.audit.differences import Difference
from ledger.billing_codec import decode_billing
from ledger.columns import money_sum
from ledger.database.bulk import stream_rows
from ledger.reports import rollup_queries
from ledger.schema import day_sums, entries, hold_sums, holds, line_sums, tasks
from ledger.tasks.revisions import CHARGED_BILLING
from pricing.common import timestamps

_GROUP_COLUMN_COUNT = len(GROUP_COLUMNS) + 1
"""A row of `_select_daily_totals` begins with its group, which is `NAMES` and the day."""


def check_rollups(connection: Connection) -> Iterator[Difference]:
    yield from _check_daily_totals(connection)
    yield from _check_rollup_days(connection)
    yield from _check_invoice_lines(connection)
    yield from _check_hold_totals(connection)


def _check_daily_totals(connection: Connection) -> Iterator[Difference]:
    """Check that each group has the same totals in the daily rollups as in the entries."""
    rows = stream_rows(connection, _select_daily_totals(connection))
    for _, group_rows in groupby(rows, key=lambda row: row[:_GROUP_COLUMN_COUNT]):
        row, *counterparts = group_rows
        if counterparts != [row]:  # The other side's row is missing, or has other totals.
            period = f"{row.day:%Y-%m-%d}" if row.day else row.month
            subject = f"sums of {row.account or 'no account'} {period}"
            yield Difference(subject, f"those of its {row.kind}s differ from the entries")


def _select_daily_totals(connection: Connection) -> Select[*tuple[Any, ...]]:
    """Build a query that gives each group two adjacent rows of totals: one from the rollups, one from the entries."""
    from_rollups = rollup_queries.SELECT_ROLLUPS.add_columns(literal_column("0").label("side"))
    from_entries = rollup_queries.SELECT_ENTRIES.add_columns(literal_column("1").label("side"))
    rows = union_all(from_rollups, from_entries).subquery()

    first_day = rollup_queries.find_first_usable_day(connection)
    day: ColumnElement[Any] = rollup_queries.truncate_time(connection, rows.c.at, "day", (first_day, None))
    if first_day:
        # Earlier rollups were made in another time zone. They get no day, and so are compared by the month.
        day = case((rows.c.at >= first_day, day))

    group = [*(rows.c[name] for name in GROUP_COLUMNS), day.label("day")]
    totals = [money_sum(rows.c.house), func.min(rows.c.at), func.max(rows.c.last_at)]
    totals += [func.coalesce(func.sum(rows.c[name]), 0) for name in rollup_queries.SUMMED_COLUMNS]
    return select(*group, *totals).group_by(*group, rows.c.side).order_by(*group)


def _check_rollup_days(connection: Connection) -> Iterator[Difference]:
    """Check that each rollup of the current time zone is filed under the day of its first entry."""
    in_current_zone = day_sums.c.zone == str(timestamps.current_zone())
    query = select(day_sums.c.day, day_sums.c.at, day_sums.c.account).where(in_current_zone)
    for day, first_entry_at, account in stream_rows(connection, query):
        if day != timestamps.start_of_day(first_entry_at):
            subject = f"sums of {account or 'no account'} {timestamps.to_local(first_entry_at):%Y-%m-%d}"
            yield Difference(subject, "they stand under another day")


def _check_invoice_lines(connection: Connection) -> Iterator[Difference]:
    """Check the rollups of invoice lines against the lines of the charges."""
    stored = LineSums()
    stored.add_rows(stream_rows(connection, select(line_sums)))
    # A month that was closed before storage format 0006 has no unit price on any line.
    priced_months = {(group.account, group.month) for group in stored if group.rate is not None}
    charged = LineSums()
    for group, figures in _sum_charged_lines(connection).items():
        is_priced = (group.account, group.month) in priced_months
        charged.add(group if is_priced else group.without_unit_price(), figures)

    differing = [group for group in stored.keys() | charged.keys() if stored.get(group) != charged.get(group)]
    for account, month, model, item in sorted({group[:4] for group in differing}):
        yield Difference(f"invoice {account} {month}", f"its line for {model} {item} differs from the charges")


def _sum_charged_lines(connection: Connection) -> LineSums:
    """Sum the lines of every charge as it was first posted, before any correction."""
    query = (
        select(entries.c.account, entries.c.month, entries.c.model, func.coalesce(CHARGED_BILLING, tasks.c.billing))
        .join_from(entries, tasks, tasks.c.seq == entries.c.task_seq)
        .where(entries.c.kind == "charge", entries.c.account.is_not(None))
    )
    sums = LineSums()
    for account, month, model, encoded_billing in stream_rows(connection, query):
        try:
            sums.add_charge(account, month, model, decode_billing(encoded_billing).lines)
        except (LookupError, TypeError, ValueError, ArithmeticError):
            continue  # The check of its task reports evidence that cannot be read.
    return sums


def _check_hold_totals(connection: Connection) -> Iterator[Difference]:
    """Check that nothing remains of a key's held total when its holds are subtracted."""
    remainders: dict[tuple[str, str | None], HoldTotals] = defaultdict(HoldTotals)
    for total in stream_rows(connection, select(hold_sums)):
        # `total.count` would be the tuple's method.
        remainders[total.account, total.key].add(None, total.amount, total._mapping["count"])
    for hold in stream_rows(connection, select(holds)):
        remainders[hold.account, hold.key].add(None, hold.amount, count=1, sign=-1)
    for (account, _), remainder in remainders.items():
        if remainder.amount or remainder.count:
            yield Difference(f"account {account}", "its held total differs from its holds")
