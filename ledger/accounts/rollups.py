"""Maintains the running totals of journal entries, so that reports and invoices need not scan the journal.

The sums are updated in the transaction that posts the entries, so a report is never behind.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection

from ledger.database.bulk import add_to_rollups
from ledger.schema import day_sums
from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json

GROUP_COLUMNS = ("kind", "month", "account", "key", "rate_group", "model", "currency")
"""The columns of `entries` by which `day_sums` is grouped, besides the day."""
TIMING_COLUMNS = ("latency_ms", "first_token_ms")
"""The columns that reports average. `day_sums` also counts the entries that have each of them."""
COUNT_COLUMNS = ("tokens", "output_tokens", "cached_tokens", "images", "made_ms", "streamed", *TIMING_COLUMNS)
"""The integer columns of `entries` that `day_sums` sums."""

# Entries without an account are under no account's lock. Their sums are spread over this many rows by process id,
# because all workers would otherwise queue for one row.
_SHARDS_WITHOUT_ACCOUNT = 16

_get_group = itemgetter(*GROUP_COLUMNS)


def add_entries(connection: Connection, new_entries: Sequence[Json]) -> None:
    """Add entries that have just been posted to `day_sums`."""
    entries_by_group: dict[tuple[Any, ...], list[Json]] = defaultdict(list)
    for entry in new_entries:
        day = timestamps.to_local(entry["at"]).date()
        entries_by_group[_get_group(entry), day].append(entry)

    zone = str(timestamps.current_zone())
    rows = {}
    for (group, day), group_entries in entries_by_group.items():
        row = dict(zip(GROUP_COLUMNS, group, strict=True))
        row["zone"] = zone
        row |= _sum_entries(group_entries)
        shard = os.getpid() % _SHARDS_WITHOUT_ACCOUNT if row["account"] is None else 0
        rows[*group, zone, day.toordinal(), shard] = row
    add_to_rollups(connection, day_sums, rows)


def _sum_entries(day_entries: Sequence[Json]) -> Json:
    """Return the figures of a row of `day_sums`, for entries of one group and one day."""
    times = [entry["at"] for entry in day_entries]
    sums: Json = {
        "day": timestamps.start_of_day(times[0]),
        "count": len(day_entries),
        "house": reduce(money.add, (entry["house"] for entry in day_entries)),
    }
    for column in COUNT_COLUMNS:
        values = map(itemgetter(column), day_entries)
        sums[column] = sum(filter(None, values))
    for column in TIMING_COLUMNS:
        sums[f"{column}_count"] = sum(entry[column] is not None for entry in day_entries)
    sums["at"] = min(times)
    sums["last_at"] = max(times)
    return sums
