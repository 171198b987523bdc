"""The usage log: the journal's entries, filtered, paged, summed and exported."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, get_args

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Row,
    case,
    func,
    literal,
    literal_column,
    select,
)
from sqlalchemy import tuple_ as pair

from ledger.accounts.journal import USAGE_KINDS
from ledger.columns import Moment, money_sum
from ledger.database import Database
from ledger.database.bulk import stream_rows
from ledger.reports import rollup_queries
from ledger.reports.rollup_queries import SPAN_SECONDS
from ledger.schema import entries, tasks
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

Dimension = Literal["account", "key", "group", "model", "type", "minute", "hour", "day", "month"]
DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
COUNTS = ("inputTokens", "outputTokens", "cachedTokens", "images", "seconds")
COLUMNS = (
    *("entry", "time", "type", "kind", "account", "key", "group", "model", "task", "tokens"),
    *("spend", "balanceChange", "unpaidChange", "currency", "invoiceMonth", "ref", "note"),
    *COUNTS,
    *("latencyMs", "firstTokenMs", "streamed", "clientAddress", "madeBy"),
)
FIGURES = (
    *("currency", "spend", "requests", "tokens", "requestsPerMinute", "tokensPerMinute"),
    *(*COUNTS, "latencyMs", "firstTokenMs", "streamedRequests"),
)
_COUNTED = ("tokens", "output_tokens", "cached_tokens", "images", "made_ms")

_LOG = select(entries, tasks.c.id.label("task"), tasks.c.client).outerjoin_from(
    entries, tasks, tasks.c.seq == entries.c.task_seq
)
_QUICK_ENTRIES_MAX = 20_000
_EXPORT_ROWS = 500


@dataclass(frozen=True, slots=True)
class UsageFilter:
    since: datetime | None = None
    until: datetime | None = None
    """The first moment that is left out."""
    account: str | None = None
    key: str | None = None
    group: str | None = None
    model: str | None = None
    type: Literal["consume", "system"] | None = None
    for_customer: bool = False
    """Leaves out the names of the platform's own keys."""

    @property
    def span(self) -> rollup_queries.Span:
        return self.since, self.until

    def clauses(self) -> list[ColumnElement[bool]]:
        return self.of(entries) + rollup_queries.within(entries.c.at, *self.span)

    def of(self, table: FromClause) -> list[ColumnElement[bool]]:
        """All but the time."""
        model = self.model and self.model.casefold()
        equal = {"account": self.account, "key": self.key, "rate_group": self.group, "model": model}
        found = [table.c[column] == value for column, value in equal.items() if value is not None]
        if self.type:
            found.append(_consuming(table) if self.type == "consume" else ~_consuming(table))
        return found


def _consuming(table: FromClause) -> ColumnElement[bool]:
    if table is entries:
        return entries.c.task_seq.is_not(None)
    return table.c.kind.in_([literal_column(f"'{kind}'") for kind in USAGE_KINDS])


def page(connection: Connection, wanted: UsageFilter, limit: int, before: int | None = None) -> list[Json]:
    """The newest entries first. `before` is the `entry` number that ended the previous page."""
    query = _LOG.where(*wanted.clauses()).order_by(entries.c.at.desc(), entries.c.id.desc()).limit(limit)
    if before is not None:
        at = select(entries.c.at).where(entries.c.id == before).correlate(None).scalar_subquery()
        query = query.where(pair(entries.c.at, entries.c.id) < pair(at, literal_column(str(int(before)))))
    return [_described(row, wanted.for_customer) for row in connection.execute(query)]


def export(connection: Connection, wanted: UsageFilter) -> Iterator[Json]:
    """Every entry, the oldest first, in flat memory."""
    return map(_described, stream_rows(connection, _LOG.where(*wanted.clauses()).order_by(entries.c.at, entries.c.id)))


def export_in_pages(database: Database, wanted: UsageFilter) -> Iterator[Json]:
    """The same, with no transaction open while the reader takes its time. Entries posted meanwhile are left out."""
    newest = database.read(lambda connection: connection.scalar(select(func.max(entries.c.id)))) or 0
    query = (
        _LOG.where(*wanted.clauses(), entries.c.id + 0 <= newest)
        .order_by(entries.c.at, entries.c.id)
        .limit(_EXPORT_ROWS)
    )

    def after(connection: Connection, last: Row[*tuple[Any, ...]] | None) -> Sequence[Row[*tuple[Any, ...]]]:
        if last is None:
            return connection.execute(query).all()
        return connection.execute(
            query.where(pair(entries.c.at, entries.c.id) > pair(literal(last.at, Moment), literal(last.id)))
        ).all()

    rows = database.read(after, None)
    while rows:
        yield from (_described(row, wanted.for_customer) for row in rows)
        rows = database.read(after, rows[-1])


def of_task(connection: Connection, seq: int, for_customer: bool = False) -> list[Json]:
    return [
        _described(row, for_customer)
        for row in connection.execute(_LOG.where(entries.c.task_seq == seq).order_by(entries.c.id))
    ]


def _counts(row: Row[*tuple[Any, ...]]) -> tuple[int | str, ...]:
    """Input is what is neither output nor read from a cache, so the three sum to `tokens`."""
    tokens, output, cached, images, made_ms = (int(getattr(row, name) or 0) for name in _COUNTED)
    return tokens - output - cached, output, cached, images, money.plain(Decimal(made_ms).scaleb(-3))


def _described(row: Row[*tuple[Any, ...]], for_customer: bool = False) -> Json:
    consuming = row.task_seq is not None
    values = (
        *(row.id, timestamps.format_iso(row.at), "consume" if consuming else "system", row.kind),
        *(row.account, row.key, row.rate_group, row.model, row.task, row.tokens),
        money.fixed(row.house) if consuming else "0",
        *(money.fixed(row.balance), money.fixed(row.unpaid) if row.account else "0"),
        *(row.currency, row.month, row.ref, row.note),
        *_counts(row),
        *(row.latency_ms, row.first_token_ms, None if row.streamed is None else bool(row.streamed)),
        *(row.client if row.kind == "charge" else None, None if for_customer else row.made_by),
    )
    return dict(zip(COLUMNS, values, strict=True))


def more_than(connection: Connection, wanted: UsageFilter, count: int) -> bool:
    return connection.scalar(select(entries.c.id).where(*wanted.clauses()).offset(count).limit(1)) is not None


def dimensions(names: Sequence[str]) -> list[Dimension]:
    """Each of `names` may be a list with commas."""
    wanted = [part.strip().lower() for name in names for part in name.split(",") if part.strip()]
    if unknown := [name for name in wanted if name not in DIMENSIONS]:
        raise BadValue(f"usage cannot be grouped by {brief(unknown[0])}; choose from {', '.join(DIMENSIONS)}")
    return [each for name in dict.fromkeys(wanted) for each in DIMENSIONS if each == name]


def totals(connection: Connection, wanted: UsageFilter, by: Sequence[Dimension] = ()) -> Generator[Json]:
    """Spend, requests and tokens for each value of `by`. Currencies are never added together.

    The figures a minute are over a group's own span of time, else the filter's, else from its first entry to its last.
    """
    finest = next((name for name in SPAN_SECONDS if name in by), None)
    wanted = replace(wanted, type="consume") if wanted.type is None and "type" not in by else wanted
    rows = rollup_queries.rows(connection, wanted.span, wanted.of, finest)
    groups = [_grouping(connection, rows, name, wanted).label(f"by_{name}") for name in by]
    currency = case((_consuming(rows), rows.c.currency)).label("spend_currency")
    query = select(
        *groups,
        currency,
        money_sum(case((_consuming(rows), rows.c.house))).label("spend"),
        func.sum(case((rows.c.kind == "charge", rows.c["count"]), else_=0)).label("requests"),
        *(func.sum(rows.c[name]).label(name) for name in rollup_queries.FIGURES[1:]),
        func.min(rows.c.at).label("first"),
        func.max(rows.c.last_at).label("last"),
    )
    for row in stream_rows(connection, query.group_by(*groups, currency).order_by(*groups, currency)):
        span = (
            timedelta(seconds=SPAN_SECONDS[finest])
            if finest
            else (wanted.until or row.last) - (wanted.since or row.first)
        )
        values = (_label(name, value) for name, value in zip(by, row, strict=False))
        yield dict(zip(by, values, strict=True)) | {
            "currency": row.spend_currency,
            "spend": money.fixed(row.spend),
            "requests": int(row.requests),
            "tokens": int(row.tokens),
            "requestsPerMinute": a_minute(int(row.requests), span),
            "tokensPerMinute": a_minute(int(row.tokens), span),
            **dict(zip(COUNTS, _counts(row), strict=True)),
            "latencyMs": _mean(row.latency_ms, row.latency_ms_count),
            "firstTokenMs": _mean(row.first_token_ms, row.first_token_ms_count),
            "streamedRequests": int(row.streamed or 0),
        }


def _mean(total: int | None, count: int) -> int | None:
    return round(Decimal(total or 0) / count) if count else None


def quick_totals(connection: Connection, wanted: UsageFilter) -> list[Json] | None:
    """The sums to show beside a page. None where so many entries lie outside whole days that it would be slow."""
    rest = rollup_queries.whole_days(connection, wanted.span)[1] if any(wanted.span) else []
    slow = any(more_than(connection, replace(wanted, since=a, until=b), _QUICK_ENTRIES_MAX) for a, b in rest)
    return None if slow else list(totals(connection, wanted))


def a_minute(count: int, span: timedelta) -> str:
    """Whole from 100 up, else three digits, so that a small rate does not show as none."""
    rate = Decimal(count) * 60 / max(span // timedelta(seconds=1), 60)
    return money.plain(round(rate, max(2 - rate.adjusted(), 0)))


def _label(name: Dimension, value: Any) -> Any:
    if name == "day":
        return timestamps.format_iso(value.replace(tzinfo=timestamps.current_zone()))
    return timestamps.format_iso(timestamps.to_local(value)) if isinstance(value, datetime) else value


def _grouping(connection: Connection, rows: FromClause, name: Dimension, wanted: UsageFilter) -> ColumnElement[Any]:
    if name in SPAN_SECONDS:
        return rollup_queries.start_of(connection, rows.c.at, name, wanted.span)
    if name == "type":
        return case((_consuming(rows), literal_column("'consume'")), else_=literal_column("'system'"))
    return rows.c["rate_group" if name == "group" else name]
