"""Reports read running sums. Here they are held against a plain sum of the exported entries."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest

from ledger.reports import usage
from pricing.common import timestamps
from tests.support.ledger import START
from tests.support.system import task


@pytest.mark.parametrize("zones", [["UTC"], ["America/New_York"], ["UTC", "Asia/Kathmandu"], ["Asia/Tokyo", "UTC"]])
def test_any_span_sums_to_its_entries(ledger, zones):
    choose = random.Random(1)

    def moment(days):
        return START + timedelta(minutes=15 * choose.randrange(days * 96))

    for turn, zone in enumerate(zones, 1):
        timestamps.set_zone(zone)
        ledger.wait(days=20)
        ids, payers = [f"{turn}-{number}" for number in range(100)], [{}, {"account": "a"}, {"account": "b"}]
        runs = [{"elapsedseconds": choose.randrange(1, 99), "createtime": moment(20 * turn).isoformat()} for _ in ids]
        for half in (slice(0, 50), slice(50, 100)):
            ledger.bill(
                *(
                    task(n, "a/timed", **run, **choose.choice(payers))
                    for n, run in zip(ids[half], runs[half], strict=True)
                )
            )
        ledger.refund(ids[0], "0.5")
    ledger.set_rate(2)
    ledger.rerate(account="a")
    edges = [None, *(moment(45) for _ in range(4)), *(timestamps.start_of_day(moment(45)) for _ in range(3))]
    for _ in range(20):
        wanted = usage.UsageFilter(choose.choice(edges), choose.choice(edges), choose.choice([None, "a"]))
        entries = ledger.database.read(lambda connection, wanted=wanted: list(usage.export(connection, wanted)))
        for by in ("day", "account"):
            expected = Counter()
            for each in entries:
                day = timestamps.format_iso(
                    timestamps.to_local(timestamps.start_of_day(timestamps.parse_timestamp(each["time"])))
                )
                expected[day if by == "day" else each["account"]] += Decimal(each["spend"])
            rows = ledger.database.read(
                lambda connection, wanted=wanted, by=by: list(usage.totals(connection, wanted, [by]))
            )
            assert {row[by]: Decimal(row["spend"]) for row in rows} == expected
            assert sum(row["requests"] for row in rows) == sum(each["kind"] == "charge" for each in entries)
