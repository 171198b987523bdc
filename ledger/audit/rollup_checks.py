"""Checks the running sums against the entries, charges and holds that they stand for."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from sqlalchemy import Connection, case, func, literal_column, select, union_all

from ledger.accounts.holds import HoldTotals
from ledger.accounts.rollups import NAMES, LineSums
from ledger.billing_codec import decode_billing
from ledger.columns import money_sum
from ledger.database.bulk import stream_rows
from ledger.reports import rollup_queries
from ledger.schema import day_sums, entries, hold_sums, holds, line_sums, tasks
from ledger.tasks.revisions import CHARGED_BILLING
from pricing.common import timestamps

Finding = tuple[str, str]


def differences(connection: Connection) -> Iterator[Finding]:
    yield from _days(connection)
    yield from _lines(connection)
    yield from _holds(connection)


def _days(connection: Connection) -> Iterator[Finding]:
    sides = [
        each.add_columns(literal_column(str(side)).label("side"))
        for side, each in enumerate((rollup_queries.OF_SUMS, rollup_queries.OF_ENTRIES))
    ]
    rows, first = union_all(*sides).subquery(), rollup_queries.first_summed_day(connection)
    day = rollup_queries.start_of(connection, rows.c.at, "day", (first, None))
    groups = [*(rows.c[name] for name in NAMES), (case((rows.c.at >= first, day)) if first else day).label("day")]
    figures = [money_sum(rows.c.house), func.min(rows.c.at), func.max(rows.c.last_at)]
    figures += [func.coalesce(func.sum(rows.c[name]), 0) for name in rollup_queries.FIGURES]
    query = select(*groups, *figures).group_by(*groups, rows.c.side).order_by(*groups)
    for _, pair in groupby(stream_rows(connection, query), lambda row: row[: len(groups)]):
        one, *other = pair
        if other != [one]:
            when = f"{one.day:%Y-%m-%d}" if one.day else one.month
            yield f"sums of {one.account or 'no account'} {when}", f"those of its {one.kind}s differ from the entries"
    own = select(day_sums.c.day, day_sums.c.at, day_sums.c.account).where(
        day_sums.c.zone == str(timestamps.current_zone())
    )
    for start, at, account in stream_rows(connection, own):
        if start != timestamps.start_of_day(at):
            yield (
                f"sums of {account or 'no account'} {timestamps.to_local(at):%Y-%m-%d}",
                "they stand under another day",
            )


def _lines(connection: Connection) -> Iterator[Finding]:
    stored, charged = LineSums(), LineSums()
    for row in stream_rows(connection, select(line_sums)):
        stored.add((row.account, row.month, row.model, row.item), (row.quantity, row.list_amount, row.amount))
    query = (
        select(entries.c.account, entries.c.month, entries.c.model, func.coalesce(CHARGED_BILLING, tasks.c.billing))
        .join_from(entries, tasks, tasks.c.seq == entries.c.task_seq)
        .where(entries.c.kind == "charge", entries.c.account.is_not(None))
    )
    for account, month, model, billing in stream_rows(connection, query):
        try:
            charged.add_charge(account, month, model, decode_billing(billing).lines)
        except (LookupError, TypeError, ValueError, ArithmeticError):
            continue  # The check of its task names it.
    for names in sorted(each for each in stored.keys() | charged.keys() if stored.get(each) != charged.get(each)):
        yield f"invoice {names[0]} {names[1]}", f"its line for {names[2]} {names[3]} differs from the charges"


def _holds(connection: Connection) -> Iterator[Finding]:
    off: dict[tuple[str, str | None], HoldTotals] = defaultdict(HoldTotals)
    for row in stream_rows(connection, select(hold_sums)):
        off[row.account, row.key].add(None, row.amount, row._mapping["count"])
    for row in stream_rows(connection, select(holds)):
        off[row.account, row.key].add(None, row.amount, 1, -1)
    for (account, _), each in off.items():
        if each.amount or each.count:
            yield f"account {account}", "its held total differs from its holds"
