"""Tests that the days and months of reports, invoices and quotas begin in the store's time zone."""

from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from ledger.accounts import funding, keys
from ledger.database import Database
from ledger.invoices import heads
from pricing.common import timestamps
from tests.support.ledger import Ledger
from tests.support.reports import export_entries, issue_invoice, read_invoice, sum_usage


def sum_spend_by(ledger, dimension, month=None):
    since, until = timestamps.month_range(month) if month else (None, None)
    totals = sum_usage(ledger, dimension, since=since, until=until)
    return {total.to_json()[dimension]: total.spend for total in totals}


def test_days_and_months_follow_the_zone_across_clock_changes(ledger):
    # New York moves its clocks on 8 March and on 1 November 2026.
    timestamps.set_zone("America/New_York")
    ledger.wait(days=330)
    amounts_by_time = {
        "2026-03-01T04:59:59Z": 1,
        "2026-03-01T05:00:00Z": 2,
        "2026-03-08T05:00:00Z": 4,
        "2026-03-09T03:59:59Z": 8,
        "2026-03-09T04:00:00Z": 16,
        "2026-04-01T04:00:00Z": 32,
        "2026-11-01T05:30:00Z": 64,
        "2026-11-01T06:30:00Z": 128,
    }
    for time, amount in amounts_by_time.items():
        ledger.spend(time, amount, createtime=time)

    assert sum_spend_by(ledger, "month") == {"2026-02": 1, "2026-03": 30, "2026-04": 32, "2026-11": 192}
    assert sum_spend_by(ledger, "day", "2026-03") == {
        "2026-03-01T00:00:00-05:00": 2,
        "2026-03-08T00:00:00-05:00": 12,
        "2026-03-09T00:00:00-04:00": 16,
    }
    assert sum_spend_by(ledger, "hour", "2026-11") == {
        "2026-11-01T01:00:00-04:00": 64,
        "2026-11-01T01:00:00-05:00": 128,
    }
    assert issue_invoice(ledger, "2026-03").to_json()["amountDue"] == "30.00"


def test_a_month_ends_and_a_quota_resets_at_local_midnight(ledger):
    timestamps.set_zone("Asia/Ho_Chi_Minh")
    ledger.open(credit=100)
    ledger.do(keys.create_key, "k", "acme", {"quota": Decimal(5), "reset": "day"})
    ledger.spend(1, 5, key="k")
    assert ledger.authorize("a", 1, key="k") is not None
    assert not heads.has_month_ended("2026-01", ledger.now)

    ledger.wait(hours=5)  # It is now 17:00 UTC, which is midnight there.
    assert ledger.authorize("a", 1, key="k") is None
    assert issue_invoice(ledger).tasks == 1


def test_a_process_without_the_setting_uses_the_stores_zone(database_url):
    with closing(Database(database_url, time_zone="Asia/Tokyo")) as database:
        Ledger(database)
    timestamps.set_zone("UTC")
    with closing(Database(database_url)) as database:
        ledger = Ledger(database, book=None)
        ledger.spend(1, 1, createtime="2025-12-31T15:00:00Z")
        assert read_invoice(ledger, "2026-01").tasks == 1


def test_a_late_task_and_a_later_refund_count_in_the_month_of_their_own_time(ledger):
    ledger.spend(1, 10)
    ledger.wait(days=1)
    ledger.refund(1, 3)
    issue_invoice(ledger)
    ledger.spend("late", 2, createtime="2026-01-15")

    assert sum_spend_by(ledger, "month") == {"2026-01": 12, "2026-02": -3}
    assert sum_spend_by(ledger, "invoice") == {"2026-01": 7, "2026-02": 2}
    for total in sum_usage(ledger, "month"):
        figures = total.to_json()
        since, until = timestamps.month_range(figures.pop("month"))
        [filtered] = sum_usage(ledger, since=since, until=until)
        assert figures == filtered.to_json()


def test_a_grant_that_falls_due_during_a_look_from_another_zone_leaves_the_stores_zone_alone(database_url):
    with closing(Database(database_url, time_zone="America/New_York")) as database:
        ledger = Ledger(database)
        ledger.wait(hours=8)
        ledger.open()
        ledger.subscribe(100)
    # The next grant is on 28 February at 20:00 UTC, when it is already March in Tokyo.
    ledger.wait(days=29)
    with closing(Database(database_url, time_zone="Asia/Tokyo")) as database:
        funding.apply_due_grants_and_expiries(database, ledger.now)
        assert str(timestamps.current_zone()) == "Asia/Tokyo"
    with closing(Database(database_url)) as database:
        entries = export_entries(Ledger(database, book=None))
    assert str(timestamps.current_zone()) == "America/New_York"
    assert [entry.invoice_month for entry in entries] == ["2026-01", "2026-02"]


@pytest.mark.parametrize(
    ("zone", "reset", "resets_at"),
    [
        ("America/New_York", "day", datetime(2026, 2, 1, 5, tzinfo=UTC)),
        ("America/New_York", "week", datetime(2026, 2, 2, 5, tzinfo=UTC)),
        ("America/New_York", "month", datetime(2026, 2, 1, 5, tzinfo=UTC)),
        ("Asia/Tokyo", "month", datetime(2026, 1, 31, 15, tzinfo=UTC)),
    ],
)
def test_a_change_of_zone_neither_ends_a_quota_period_early_nor_forgets_its_spend(ledger, zone, reset, resets_at):
    ledger.open(credit=100)
    ledger.do(keys.create_key, "k", "acme", {"quota": Decimal(5), "reset": reset})
    ledger.spend(1, 5, key="k")

    timestamps.set_zone(zone)
    with ledger.runtime():
        key = ledger.database.read(keys.get_key, "k")
    assert (key.quota_used, key.resets_at) == (5, resets_at)
    assert ledger.authorize("a", 1, key="k") is not None
    ledger.now = resets_at
    assert ledger.authorize("a", 1, key="k") is None


def test_refunds_and_corrections_follow_their_charge_after_a_change_of_zone(ledger):
    ledger.wait(days=2)
    ledger.spend(1, 10, createtime="2026-01-31T20:00:00Z")
    ledger.turn("session", 4, createtime="2026-01-31T20:00:00Z")

    timestamps.set_zone("Asia/Tokyo")  # There the tasks ran on 1 February.
    ledger.refund(1, 3)
    ledger.set_rate(2)
    ledger.rerate()
    ledger.spend("session", 3, createtime="2026-01-31T20:00:00Z")

    assert ledger.task(1).billing.periods.date == "20260131"
    entries = export_entries(ledger)
    assert {entry.invoice_month for entry in entries if entry.task == "1"} == {"2026-01"}
    assert len({entry.invoice_month for entry in entries if entry.kind == "turn"}) == 1
