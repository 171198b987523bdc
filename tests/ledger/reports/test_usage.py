"""Tests filtering, paging, summing and exporting the usage log."""

import csv
import io
from datetime import timedelta
from decimal import Decimal

import pytest

from ledger.accounts import queries as account_queries
from ledger.accounts.journal import open_journal
from ledger.accounts.postings import Posting, TaskUsage
from ledger.reports import usage
from ledger.reports.usage import UsageFilter
from ledger.tasks import corrections
from taskmeter.rendering import export
from tests.support.ledger import START, Ledger
from tests.support.reports import export_entries, read_invoice, sum_usage
from tests.support.system import task

MEBIBYTE = 2**20


@pytest.fixture
def busy_ledger(ledger):
    """Return a ledger with acme's top-up, then its tasks 0 to 4 a minute apart, then a task of another account."""
    ledger.open(credit=10)
    tokens = {"prompt_tokens": 90, "completion_tokens": 10}
    for minute in range(5):
        ledger.bill(task(minute, "a/chat", account="acme", key=f"k{minute % 2}", usage=tokens))
        ledger.wait(minutes=1)
    ledger.spend("other", 2, account="other", group="half")
    return ledger


def list_entries(ledger, limit=10, before=None, **conditions):
    return ledger.database.read(usage.list_entries, UsageFilter(**conditions), limit, before)


def list_task_ids(ledger, **conditions):
    return [entry.task for entry in list_entries(ledger, **conditions)]


def read_account_json(ledger):
    return ledger.database.read(account_queries.get_account, "acme", ledger.now).to_json()


def test_pages_continue_from_newest_to_oldest(busy_ledger):
    first_page = list_entries(busy_ledger, limit=3, account="acme")
    second_page = list_entries(busy_ledger, limit=9, before=first_page[-1].entry, account="acme")
    assert [entry.task or entry.kind for entry in first_page + second_page] == ["4", "3", "2", "1", "0", "topup"]


def test_each_filter_selects_its_entries(busy_ledger):
    assert list_task_ids(busy_ledger, key="k1") == ["3", "1"]
    assert list_task_ids(busy_ledger, group="half") == ["other"]
    assert list_task_ids(busy_ledger, model="A/Timed") == ["other"]
    assert [entry.kind for entry in list_entries(busy_ledger, type="system")] == ["topup"]
    since = START + timedelta(minutes=1)
    until = START + timedelta(minutes=3)
    assert list_task_ids(busy_ledger, since=since, until=until) == ["2", "1"]


def test_usage_is_summed_in_all_and_by_every_dimension(busy_ledger):
    [ten_minutes] = sum_usage(busy_ledger, account="acme", since=START, until=START + timedelta(minutes=10))
    assert ten_minutes.to_json() == {
        "currency": "USD",
        "spend": "0.005000000000",
        "requests": 5,
        "tokens": 500,
        "requestsPerMinute": "0.5",
        "tokensPerMinute": "50",
        "inputTokens": 450,
        "outputTokens": 50,
        "cachedTokens": 0,
        "images": 0,
        "seconds": "0",
        "latencyMs": None,
        "firstTokenMs": None,
        "streamedRequests": 0,
    }
    totals = sum_usage(busy_ledger, "key", "day", account="acme")
    assert {total.grouped_by["key"]: total.requests for total in totals} == {"k0": 3, "k1": 2}
    for dimension in usage.DIMENSIONS:
        assert sum(total.spend for total in sum_usage(busy_ledger, dimension)) == Decimal("1.005")


def test_cells_that_a_spreadsheet_would_run_stay_text(ledger):
    ledger.spend("=1+1", 2, account="@me", key="-k")
    ledger.do(corrections.refund, "=1+1", None, "+x", None)
    text = b"".join(export.stream_csv(usage.ENTRY_COLUMNS, export_entries(ledger))).decode()
    _, refund = csv.DictReader(io.StringIO(text))
    assert (refund["task"], refund["account"], refund["key"], refund["note"]) == ("'=1+1", "'@me", "'-k", "'+x")
    assert refund["spend"] == "-2.000000000000"


def test_the_largest_amounts_are_exact(ledger):
    ledger.open(credit="999999999999999.999999999999")
    ledger.spend(1, "99999999999999.000000000001")
    ledger.spend(2, "100000000000000.999999999998")
    spent = "199999999999999.999999999999"
    account = read_account_json(ledger)
    assert (account["balance"], account["spent"]) == ("800000000000000.000000000000", spent)
    assert sum_usage(ledger)[0].to_json()["spend"] == spent
    assert read_invoice(ledger).to_json()["total"] == spent


@pytest.mark.slow
def test_100000_tiny_amounts_beside_a_huge_one_are_exact_and_are_streamed(database, database_url, system):
    ledger = Ledger(database)
    ledger.spend(1, "100000000000000")
    seq = ledger.task(1).seq

    def post_tiny_turns(connection, now):
        task_usage = TaskUsage(seq, now, "a/timed", currency="USD")
        with open_journal(connection, now, ["acme"]) as journal:
            for _ in range(10_000):
                journal.debit("acme", Posting("turn", Decimal("-0.000000000007"), task_usage))

    for _ in range(10):
        ledger.do(post_tiny_turns)
    expected = "100000000000000.000000700000"
    assert read_account_json(ledger)["unpaid"] == expected
    assert sum_usage(ledger)[0].to_json()["spend"] == expected
    assert read_invoice(ledger).to_json()["total"] == expected

    # Held in memory at once, these rows would take over 100 MB.
    system.set(database_url=database_url)
    idle_bytes = system.peak_bytes("usage", "--format", "csv", "--account", "nobody")
    bytes_max = idle_bytes + 60 * MEBIBYTE
    assert system.peak_bytes("usage", "--format", "csv") < bytes_max
    assert system.log.count(",turn,") == 100_000
    # The audit finds differences, since the turns were posted behind the task's back.
    assert system.peak_bytes("audit", status=1) < bytes_max
