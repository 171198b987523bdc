import csv
import io
from datetime import timedelta
from decimal import Decimal

import pytest
from sqlalchemy.exc import DBAPIError

from ledger.accounts import funding, keys
from ledger.accounts.journal import TaskUsage, open_journal
from ledger.database import Unavailable
from ledger.invoices import issuing, statements
from ledger.reports import usage
from ledger.tasks import corrections
from pricing.errors import Refused
from taskmeter.rendering import export
from tests.support.ledger import START, Ledger
from tests.support.system import task

D = Decimal


def invoice(ledger, month):
    return ledger.database.read(statements.invoice, "acme", month, ledger.now)


def totals(ledger, *by, **wanted):
    return ledger.database.read(lambda connection: list(usage.totals(connection, usage.UsageFilter(**wanted), by)))


def test_a_closed_month_never_changes(ledger):
    ledger.spend(1, 4, group="half")
    ledger.bill(task(2, account="acme"), task(3, account="acme"))
    with pytest.raises(Refused):
        ledger.do(issuing.close, "acme", "2026-01")
    ledger.wait(days=2)
    ledger.do(issuing.close, "acme", "2026-01")
    january = invoice(ledger, "2026-01")
    assert [[D(line[name]) for name in ("quantity", "listAmount", "amount")] for line in january["lines"]] == [
        [2, D("0.06"), D("0.06")],
        [4, 4, 2],
    ]
    assert (january["total"], january["closed"]) == ("2.060000000000", True)

    ledger.spend("late", 7, createtime="2026-01-15")
    ledger.do(corrections.refund, "1", D(1), "why", None)
    ledger.do(funding.adjust, "acme", D("0.5"), "goodwill", None)
    ledger.top_up(100, "a payment is no line of an invoice")
    changed = {name for name, value in invoice(ledger, "2026-01").items() if value != january[name]}
    assert changed == {"status", "amountRemaining", "usageTotal", "differences"}
    assert [(line["item"], D(line["amount"])) for line in invoice(ledger, "2026-02")["lines"]] == [
        ("refund", -1),
        ("run_seconds", 7),
        ("adjustment", D("-0.5")),
    ]


def test_usage_is_filtered_paged_and_summed(ledger):
    ledger.open(credit=10)
    for minute in range(5):
        ledger.bill(
            task(
                minute,
                "a/chat",
                account="acme",
                key=f"k{minute % 2}",
                usage={"prompt_tokens": 90, "completion_tokens": 10},
            )
        )
        ledger.wait(minutes=1)
    ledger.spend("other", 2, account="other", group="half")

    def page(limit=10, before=None, **wanted):
        return ledger.database.read(usage.page, usage.UsageFilter(**wanted), limit, before)

    first = page(3, account="acme")
    assert [each["task"] or each["kind"] for each in first + page(9, first[-1]["entry"], account="acme")] == [
        *"43210",
        "topup",
    ]
    assert [each["task"] for each in page(key="k1")] == ["3", "1"]
    assert (
        [each["task"] for each in page(group="half")] == [each["task"] for each in page(model="A/Timed")] == ["other"]
    )
    assert [each["kind"] for each in page(type="system")] == ["topup"]
    assert [each["task"] for each in page(since=START + timedelta(minutes=1), until=START + timedelta(minutes=3))] == [
        "2",
        "1",
    ]

    assert totals(ledger, account="acme", since=START, until=START + timedelta(minutes=10)) == [
        {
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
    ]
    assert {row["key"]: row["requests"] for row in totals(ledger, "key", "day", account="acme")} == {"k0": 3, "k1": 2}
    for by in usage.DIMENSIONS:
        assert sum(D(row["spend"]) for row in totals(ledger, by)) == D("1.005")


def test_cells_that_a_spreadsheet_would_run_stay_text(ledger):
    ledger.spend("=1+1", 2, account="@me", key="-k")
    ledger.do(corrections.refund, "=1+1", None, "+x", None)
    data = ledger.database.read(
        lambda connection: b"".join(export.stream_csv(usage.ENTRY_COLUMNS, usage.stream_entries(connection, usage.UsageFilter())))
    )
    refund = list(csv.DictReader(io.StringIO(data.decode())))[1]
    assert [refund[name] for name in ("task", "account", "key", "note", "spend")] == [
        "'=1+1",
        "'@me",
        "'-k",
        "'+x",
        "-2.000000000000",
    ]


def test_the_largest_amounts_are_exact(ledger):
    ledger.open(credit="999999999999999.999999999999")
    ledger.spend(1, "99999999999999.000000000001")
    ledger.spend(2, "100000000000000.999999999998")
    spent = "199999999999999.999999999999"
    assert (ledger.account()["balance"], ledger.account()["spent"]) == ("800000000000000.000000000000", spent)
    assert totals(ledger)[0]["spend"] == invoice(ledger, "2026-01")["total"] == spent


def test_100000_tiny_amounts_beside_a_huge_one_are_exact_and_stream(database, database_url, system):
    ledger = Ledger(database)
    ledger.spend(1, "100000000000000")
    seq = ledger.task(1).seq

    def post(connection, now):
        with open_journal(connection, now, ["acme"]) as journal:
            for _ in range(10_000):
                journal.post("acme", "turn", D("-0.000000000007"), TaskUsage(seq, now, "a/timed", currency="USD"))

    for _ in range(10):
        ledger.do(post)
    expected = "100000000000000.000000700000"
    assert ledger.account()["unpaid"] == totals(ledger)[0]["spend"] == invoice(ledger, "2026-01")["total"] == expected

    # Held whole, these rows would take over 100 MB. Audit fails, since they were made behind the task's back.
    system.set(database_url=database_url)
    idle = system.peak_bytes("usage", "--format", "csv", "--account", "nobody")
    assert system.peak_bytes("usage", "--format", "csv") < idle + 60 * 2**20
    assert system.log.count(",turn,") == 100_000
    assert system.peak_bytes("audit", status=1) < idle + 60 * 2**20


def unguard(connection):
    for table in ("entries", "invoices", "price_books"):
        sqlite = connection.dialect.name == "sqlite"
        connection.exec_driver_sql(
            f"DROP TRIGGER {table}_no_update" if sqlite else f"DROP TRIGGER {table}_no_change ON {table}"
        )


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("UPDATE entries SET house = '2.5' WHERE kind = 'charge'", "entry 2: this charge of acme sums to 0.5"),
        (
            "UPDATE entries SET house = '1', balance = '-1' WHERE kind = 'charge'",
            "task t: totalcost is 2, but its account was debited 1",
        ),
        (
            "UPDATE accounts SET balance = '8.000000000001'",
            "account acme: balance is 8.000000000001, but its entries sum to 8",
        ),
        ("UPDATE day_sums SET house = '3' WHERE kind = 'charge'", "sums of acme 2026-01-31: those of its charges"),
        ("UPDATE day_sums SET tokens = 1", "sums of acme 2026-01-31"),
        ("UPDATE day_sums SET day = 0", "sums of acme 2026-01-31: they stand under another day"),
        ("DELETE FROM day_sums WHERE kind = 'topup'", "sums of acme 2026-01-31: those of its topups"),
        ("UPDATE line_sums SET quantity = '1'", "invoice acme 2026-01: its line for a/timed"),
        ("DELETE FROM holds", "account acme: its held total"),
        ("UPDATE keys SET spent = '0'", "key k: spent is 0"),
        ("UPDATE invoices SET total = '3'", "invoice acme 2026-01: total is 3"),
        ("UPDATE tasks SET totalcost = '1'", "task t: totalcost is 1"),
        (
            """UPDATE tasks SET billing = replace(billing, '"2","elapsedseconds"', '"3","elapsedseconds"')""",
            "task t: totalcost is 2, but its evidence says 3",
        ),
        ("""UPDATE tasks SET billing = replace(billing, '[0,"1"]', '[0,"3",null,"2"]')""", "task t: its lines differ"),
        ("""UPDATE price_books SET body = replace(body, '0.045', '0.046')""", "price version"),
        ("UPDATE tasks SET record = replace(record, 'harmless', 'edited')", "task t: its record has been edited"),
        ("UPDATE tasks SET state = 'waiting', billing = NULL WHERE id = 'r'", "task r: it is waiting"),
        ("UPDATE tasks SET state = 'review', billing = NULL, totalcost = NULL WHERE id = 'f'", "task f: it is review"),
    ],
)
def test_audit_names_what_was_tampered_with(database, statement, named):
    ledger = Ledger(database)
    ledger.open(credit=10)
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend("t", 2, key="k", note="harmless")
    ledger.bill(task("r", "a/unknown"), task("f") | {"pexit": 1})
    ledger.authorize("r", 1)
    ledger.wait(days=1)
    ledger.do(issuing.close, "acme", "2026-01")
    assert ledger.differences() == []
    database.write(unguard)
    database.write(lambda connection: connection.exec_driver_sql(statement))
    assert any(each.startswith(named) for each in ledger.differences()), ledger.differences()


@pytest.mark.parametrize(
    "statement",
    ["UPDATE entries SET note = 'x'", "DELETE FROM entries", "DELETE FROM price_books", "DELETE FROM tasks"],
)
def test_the_database_itself_keeps_the_journal_append_only(ledger, statement):
    ledger.spend(1, 1)
    with pytest.raises((DBAPIError, Unavailable), match="append-only"):
        ledger.database.write(lambda connection: connection.exec_driver_sql(statement))
