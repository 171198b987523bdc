"""Invoices that can be paid, and where their months begin."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal

import pytest

from ledger.accounts import funding, keys
from ledger.accounts import terms as account_terms
from ledger.database import Database
from ledger.invoices import issuing, statements
from ledger.reports import usage
from pricing.common import timestamps
from tests.support.ledger import Ledger
from tests.support.system import BOOK, task


def invoice(ledger, month="2026-01", name="acme"):
    return ledger.database.read(statements.invoice, name, month, ledger.now)


def issue(ledger, month="2026-01", name="acme"):
    ledger.database.write(issuing.close, name, month, ledger.now, issuing.Issuer("The platform", 14))
    return invoice(ledger, month, name)


def totals(ledger, month, *by):
    wanted = usage.UsageFilter(*timestamps.month_range(month)) if month else usage.UsageFilter()
    return ledger.database.read(lambda connection: list(usage.totals(connection, wanted, by)))


def amounts(found, *names):
    return tuple(Decimal(found[name]) for name in names)


def test_credit_comes_off_and_a_payment_settles_it(ledger):
    ledger.open(prepaid=False, details="Acme Ltd\n1 High Street")
    ledger.do(funding.subscribe, "acme", Decimal(100), "year")
    ledger.spend(1, 130)
    ledger.wait(days=2)
    ledger.spend(2, 7)
    issued = issue(ledger)
    assert amounts(issued, "total", "creditApplied", "amountDue") == (130, 100, 30)
    assert (issued["number"], issued["status"], issued["amountDue"]) == (1, "open", "30.00")
    assert (issued["issuedAt"][:10], issued["dueAt"][:10]) == ("2026-02-02", "2026-02-16")
    ledger.do(account_terms.update_account, "acme", {"details": "Moved"})
    ledger.wait(days=15)
    ledger.top_up(10, "a part")
    assert invoice(ledger) == issued | {"status": "overdue", "amountRemaining": "20.00"}
    assert (issued["issuer"], issued["customer"]) == ("The platform", "Acme Ltd\n1 High Street")
    ledger.top_up(20, "the rest")
    assert invoice(ledger)["status"] == "paid" and ledger.figures("unpaid") == (7,)


@pytest.mark.parametrize(
    ("currency", "used", "due"),
    [
        ("USD", "10.3333", "10.33"),
        ("USD", "10.336", "10.34"),
        ("JPY", "1200.6", "1201"),
        ("VND", "25000.4", "25000"),
        ("KWD", "1.23449", "1.234"),
    ],
)
def test_paying_the_rounded_amount_leaves_nothing(database, currency, used, due):
    ledger = Ledger(database, BOOK | {"currency": currency})
    ledger.spend(1, used)
    ledger.wait(days=1)
    issued = issue(ledger)
    assert issued["amountDue"] == due
    assert amounts(issued, "total", "rounding") == (Decimal(used), Decimal(due) - Decimal(used))
    assert issue(ledger) == issued
    ledger.top_up(due, "paid")
    assert ledger.figures("balance", "unpaid", "spent") == (0, 0, Decimal(used))
    assert invoice(ledger)["status"] == "paid" and invoice(ledger, "2026-02")["lines"] == []
    assert ledger.differences() == []


def test_what_was_prepaid_is_not_rounded_and_an_old_debt_is_not_asked_for_twice(ledger):
    ledger.open("paid", 5)
    ledger.spend(1, "1.2345", "paid")
    ledger.spend(2, "4.004")
    ledger.wait(days=2)
    ledger.spend(3, "2.004")
    ledger.wait(days=30)
    assert [issue(ledger, name="paid")[name] for name in ("amountDue", "status")] == ["0.00", "paid"]
    assert ledger.figures("balance", account="paid") == (Decimal("3.7655"),)
    february = issue(ledger, "2026-02")
    assert (invoice(ledger)["number"], invoice(ledger)["amountDue"], february["number"]) == (2, "4.00", 3)
    assert amounts(february, "amountDue", "earlierUnpaid") == (2, 4) and ledger.figures("unpaid") == (6,)


def test_numbers_have_no_gap_whoever_issues_at_once(ledger):
    names = [f"account {number}" for number in range(8)]
    ledger.bill(*(task(name, account=name) for name in names))
    ledger.wait(days=1)

    def fail(connection):
        issuing.close(connection, names[0], "2026-01", ledger.now)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ledger.database.write(fail)
    with ThreadPoolExecutor(4) as pool:
        issued = list(pool.map(lambda name: issue(ledger, name=name)["number"], names * 2))
    assert sorted(issued[:8]) == list(range(1, 9)) and issued[8:] == issued[:8]


def test_the_invoice_says_why_the_usage_log_differs(ledger):
    ledger.spend(1, 10)
    ledger.bill(task("stuck", "a/unknown", account="acme"))
    ledger.store(task("queued", account="acme"))
    ledger.wait(days=1)
    ledger.refund(1, 3)
    january = issue(ledger)
    assert january["unsettledTasks"] == {"pending": 1, "review": 1}
    ledger.spend("late", 2, createtime="2026-01-15")
    ledger.refund(1, 1)
    for month in ("2026-01", "2026-02"):
        found = invoice(ledger, month)
        [logged] = totals(ledger, month)
        explained = sum(Decimal(each["amount"]) for each in found["differences"])
        assert found["usageTotal"] == logged["spend"] != found["total"]
        assert Decimal(logged["spend"]) + explained == Decimal(found["total"])
    assert amounts(invoice(ledger), "total", "usageTotal") == (7, 12)


def test_days_and_months_begin_in_the_time_zone(ledger):
    """New York moves its clocks on 8 March and on 1 November 2026."""
    timestamps.set_zone("America/New_York")
    ledger.wait(days=330)
    spent = {
        "2026-03-01T04:59:59Z": 1,
        "2026-03-01T05:00:00Z": 2,
        "2026-03-08T05:00:00Z": 4,
        "2026-03-09T03:59:59Z": 8,
        "2026-03-09T04:00:00Z": 16,
        "2026-04-01T04:00:00Z": 32,
        "2026-11-01T05:30:00Z": 64,
        "2026-11-01T06:30:00Z": 128,
    }
    for at, amount in spent.items():
        ledger.spend(at, amount, createtime=at)

    def sums(by, month=None):
        return {each[by]: Decimal(each["spend"]) for each in totals(ledger, month, by)}

    assert sums("month") == {"2026-02": 1, "2026-03": 30, "2026-04": 32, "2026-11": 192}
    assert sums("day", "2026-03") == {
        "2026-03-01T00:00:00-05:00": 2,
        "2026-03-08T00:00:00-05:00": 12,
        "2026-03-09T00:00:00-04:00": 16,
    }
    assert sums("hour", "2026-11") == {"2026-11-01T01:00:00-04:00": 64, "2026-11-01T01:00:00-05:00": 128}
    assert issue(ledger, "2026-03")["amountDue"] == "30.00"


def test_a_month_ends_and_a_quota_resets_at_local_midnight(ledger):
    timestamps.set_zone("Asia/Ho_Chi_Minh")
    ledger.open(credit=100)
    ledger.do(keys.create_key, "k", "acme", {"quota": Decimal(5), "reset": "day"})
    ledger.spend(1, 5, key="k")
    assert ledger.authorize("a", 1, key="k") and not issuing.has_ended("2026-01", ledger.now)
    ledger.wait(hours=5)  # 17:00 UTC
    assert not ledger.authorize("a", 1, key="k") and issue(ledger)["tasks"] == 1


def test_a_process_without_the_setting_uses_the_stores_zone(database_url):
    with closing(Database(database_url, time_zone="Asia/Tokyo")) as database:
        Ledger(database)
    timestamps.set_zone("UTC")
    with closing(Database(database_url)) as database:
        ledger = Ledger(database, None)
        ledger.spend(1, 1, createtime="2025-12-31T15:00:00Z")
        assert invoice(ledger)["tasks"] == 1
