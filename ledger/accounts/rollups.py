"""The running sums that reports read. They are added to in the transaction that posts the entries."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import reduce
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection

from ledger.database.bulk import add_to_rollups
from ledger.schema import day_sums, line_sums
from pricing import money
from pricing.billing import ChargeLine
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.money import ZERO

NAMES = ("kind", "month", "account", "key", "rate_group", "model", "currency")
TIMINGS = ("latency_ms", "first_token_ms")
COUNTS = ("tokens", "output_tokens", "cached_tokens", "images", "made_ms", "streamed", *TIMINGS)
LINE_NAMES, LINE_FIGURES = ("account", "month", "model", "item"), ("quantity", "list_amount", "amount")

_names = itemgetter(*NAMES)
# Entries that debit nobody have no account's lock, so processes would otherwise queue at one row.
_ROWS_FOR_NOBODY = 16


def add_entries(connection: Connection, posted: Sequence[Json]) -> None:
    groups: dict[tuple[Any, ...], list[Json]] = defaultdict(list)
    for entry in posted:
        groups[_names(entry), timestamps.to_local(entry["at"]).date()].append(entry)
    rows, zone = {}, str(timestamps.current_zone())
    for (names, day), members in groups.items():
        moments = [each["at"] for each in members]
        row = dict(zip(NAMES, names, strict=True)) | {"zone": zone, "day": timestamps.start_of_day(moments[0])}
        row |= {"count": len(members), "house": reduce(money.add, (each["house"] for each in members))}
        row |= {name: sum(filter(None, map(itemgetter(name), members))) for name in COUNTS}
        row |= {f"{name}_count": sum(each[name] is not None for each in members) for name in TIMINGS}
        slot = os.getpid() % _ROWS_FOR_NOBODY if row["account"] is None else 0
        rows[*names, zone, day.toordinal(), slot] = row | {"at": min(moments), "last_at": max(moments)}
    add_to_rollups(connection, day_sums, rows)


class LineSums(dict[tuple[str, ...], tuple[Decimal, ...]]):
    """`LINE_FIGURES` by `LINE_NAMES`."""

    def add(self, names: tuple[str, ...], figures: Iterable[Decimal]) -> None:
        self[names] = tuple(map(money.add, self.get(names, (ZERO, ZERO, ZERO)), figures))

    def add_charge(self, account: str, month: str, model: str | None, lines: Iterable[ChargeLine]) -> None:
        for line in lines:
            real = money.add(line.bill_amount, line.discount_amount.copy_negate())
            self.add((account, month, model or "", line.code), (line.quantity, line.origin_amount, real))

    def write(self, connection: Connection) -> None:
        columns = (*LINE_NAMES, *LINE_FIGURES)
        add_to_rollups(
            connection, line_sums, {key: dict(zip(columns, key + each, strict=True)) for key, each in self.items()}
        )
