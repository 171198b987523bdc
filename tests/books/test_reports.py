import csv
import io
from datetime import timedelta
from decimal import Decimal

import pytest
from sqlalchemy.exc import DBAPIError

from ledger import accounts, corrections, invoices, keys, usage
from ledger.journal import Use, journal
from pricing.errors import Refused
from taskmeter import export
from tests.books.desk import START, Desk
from tests.system import task

D = Decimal


def invoice(desk, month):
    return desk.database.read(invoices.invoice, "acme", month, desk.now)


def totals(desk, *by, **wanted):
    return desk.database.read(lambda connection: list(usage.totals(connection, usage.Filter(**wanted), by)))


def test_a_closed_month_never_changes(desk):
    desk.spend(1, 4, group="half")
    desk.bill(task(2, account="acme"), task(3, account="acme"))
    with pytest.raises(Refused):
        desk.do(invoices.close, "acme", "2026-01")
    desk.wait(days=2)
    desk.do(invoices.close, "acme", "2026-01")
    january = invoice(desk, "2026-01")
    assert [[D(line[name]) for name in ("quantity", "listAmount", "amount")] for line in january["lines"]] == [
        [2, D("0.06"), D("0.06")],
        [4, 4, 2],
    ]
    assert (january["total"], january["closed"]) == ("2.060000000000", True)

    desk.spend("late", 7, createtime="2026-01-15")
    desk.do(corrections.refund, "1", D(1), "why", None)
    desk.do(accounts.adjust, "acme", D("0.5"), "goodwill", None)
    desk.top_up(100, "a payment is no line of an invoice")
    assert invoice(desk, "2026-01") == january
    assert [(line["item"], D(line["amount"])) for line in invoice(desk, "2026-02")["lines"]] == [
        ("refund", -1),
        ("run_seconds", 7),
        ("adjustment", D("-0.5")),
    ]


def test_usage_is_filtered_paged_and_summed(desk):
    desk.open(credit=10)
    for minute in range(5):
        desk.bill(
            task(
                minute,
                "a/chat",
                account="acme",
                key=f"k{minute % 2}",
                usage={"prompt_tokens": 90, "completion_tokens": 10},
            )
        )
        desk.wait(minutes=1)
    desk.spend("other", 2, account="other", group="half")

    def page(limit=10, before=None, **wanted):
        return desk.database.read(usage.page, usage.Filter(**wanted), limit, before)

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

    assert totals(desk, account="acme", since=START, until=START + timedelta(minutes=10)) == [
        {
            "currency": "USD",
            "spend": "0.005000000000",
            "requests": 5,
            "tokens": 500,
            "requestsPerMinute": "0.5",
            "tokensPerMinute": "50",
        }
    ]
    assert {row["key"]: row["requests"] for row in totals(desk, "key", "day", account="acme")} == {"k0": 3, "k1": 2}
    for by in usage.DIMENSIONS:
        assert sum(D(row["spend"]) for row in totals(desk, by)) == D("1.005")


def test_cells_that_a_spreadsheet_would_run_stay_text(desk):
    desk.spend("=1+1", 2, account="@me", key="-k")
    desk.do(corrections.refund, "=1+1", None, "+x", None)
    data = desk.database.read(
        lambda connection: b"".join(export.csv_text(usage.COLUMNS, usage.export(connection, usage.Filter())))
    )
    refund = list(csv.DictReader(io.StringIO(data.decode())))[1]
    assert [refund[name] for name in ("task", "account", "key", "note", "spend")] == [
        "'=1+1",
        "'@me",
        "'-k",
        "'+x",
        "-2.000000000000",
    ]


def test_the_largest_amounts_are_exact(desk):
    desk.open(credit="999999999999999.999999999999")
    desk.spend(1, "99999999999999.000000000001")
    desk.spend(2, "100000000000000.999999999998")
    spent = "199999999999999.999999999999"
    assert (desk.account()["balance"], desk.account()["spent"]) == ("800000000000000.000000000000", spent)
    assert totals(desk)[0]["spend"] == invoice(desk, "2026-01")["total"] == spent


def test_100000_tiny_amounts_beside_a_huge_one_are_exact_and_stream(database, database_url, system):
    desk = Desk(database)
    desk.spend(1, "100000000000000")
    seq = desk.task(1).seq

    def post(connection, now):
        with journal(connection, now, ["acme"]) as book:
            for _ in range(10_000):
                book.post("acme", "turn", D("-0.000000000007"), Use(seq, now, "a/timed", currency="USD"))

    for _ in range(10):
        desk.do(post)
    expected = "100000000000000.000000700000"
    assert desk.account()["unpaid"] == totals(desk)[0]["spend"] == invoice(desk, "2026-01")["total"] == expected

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
        ("UPDATE keys SET spent = '0'", "key k: spent is 0"),
        ("UPDATE invoices SET total = '3'", "invoice acme 2026-01: total is 3"),
        ("UPDATE tasks SET totalcost = '1'", "task t: totalcost is 1"),
        (
            """UPDATE tasks SET billing = replace(billing, '"quantity":"2"', '"quantity":"3"')""",
            "task t: originAmount is 2",
        ),
        ("""UPDATE price_books SET body = replace(body, '0.045', '0.046')""", "price version"),
    ],
)
def test_audit_names_what_was_tampered_with(database, statement, named):
    desk = Desk(database)
    desk.open(credit=10)
    desk.do(keys.create, "k", "acme", {})
    desk.spend("t", 2, key="k")
    desk.wait(days=1)
    desk.do(invoices.close, "acme", "2026-01")
    assert desk.differences() == []
    database.write(unguard)
    database.write(lambda connection: connection.exec_driver_sql(statement))
    assert any(each.startswith(named) for each in desk.differences()), desk.differences()


@pytest.mark.parametrize(
    "statement", ["UPDATE entries SET note = 'x'", "DELETE FROM entries", "DELETE FROM price_books"]
)
def test_the_database_itself_keeps_the_journal_append_only(desk, statement):
    desk.spend(1, 1)
    with pytest.raises(DBAPIError, match="append-only"):
        desk.database.write(lambda connection: connection.exec_driver_sql(statement))
