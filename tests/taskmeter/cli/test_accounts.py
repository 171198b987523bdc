"""The account commands. Their rules are tested in tests/ledger, and the worked example in tests/test_docs.py."""

import csv
import io

from tests.support.system import FLAT, task


def test_accounts_and_keys_from_the_command_line(system):
    system.load()
    system.run("account", "create", "acme", "--prepaid", "--expiry", "--alert-below", "1", "--discount", "10%")
    assert system.json("account", "topup", "acme", "$5", "--ref", "p")[0]["balance"] == "5.000000000000"
    assert "booked before" in system.run("account", "topup", "acme", "5", "--ref", "p").stdout
    assert "already booked" in system.run("account", "topup", "acme", "6", "--ref", "p", status=1).stderr
    assert "ambiguous" in system.run("account", "topup", "acme", "1,234", "--ref", "q", status=2).stderr
    assert system.json("account", "adjust", "acme", "-1.5", "--reason", "fee")[0]["balance"] == "3.500000000000"
    assert system.json("account", "set", "acme", "--discount", "0", "--alert-below", "none")[0]["alertBelow"] is None
    assert system.json("key", "create", "k", "--account", "acme", "--quota", "0.04")[0]["secret"].startswith("tm_")

    ask = ["account", "authorize", "acme", "--model", "a/flat", "--key", "k", "--task"]
    assert system.json(*ask, "1")[0]["held"] == FLAT
    assert system.json(*ask, "2", status=1)[0]["code"] == 93
    system.run("key", "set", "k", "--quota", "none", "--group", "half")
    system.run("account", "high-usage", "acme", "a/flat")
    assert system.bill([task(1, key="k")])["1"]["totalcost"] == "0.011250000000"
    system.run("account", "suspend", "acme")
    assert system.json(*ask, "2", status=1)[0]["reason"] == "suspended"
    system.run("account", "reactivate", "acme")
    assert system.json("account", "subscribe", "acme", "10", "--every", "year")[0]["balance"] == "13.488750000000"
    assert "revoked" in system.run("key", "revoke", "k").stdout
    assert "$0.01125" in system.run("key", "list").stdout
    assert "$13.48875" in system.run("account", "list").stdout


def test_invoices_and_usage_in_every_form(system):
    system.load()
    system.bill([task(number, account="<b>", createtime="2025-11-30T23:59:59Z") for number in range(2)])
    invoice = ["invoice", "<b>", "--month", "2025-11"]
    assert "a draft" in system.run(*invoice, "--draft").stdout
    assert system.json(*invoice)[0]["closed"]
    system.bill([task("late", account="<b>", createtime="2025-11-01")])
    [line] = csv.DictReader(io.StringIO(system.run(*invoice, "--format", "csv").stdout))
    assert (line["model"], line["quantity"], line["amount"]) == ("a/flat", "2", "0.060000000000")
    page = system.run(*invoice, "--format", "html").stdout
    assert "&lt;b&gt;" in page and "<b>" not in page and "$0.06" in page
    assert system.json("invoice", "<b>", "--month", "2025-12")[0]["total"] == FLAT

    assert len(system.run("usage", "--format", "jsonl", "--until", "2025-11-30").stdout.splitlines()) == 3
    assert [row["requests"] for row in system.json("usage", "--by", "day,model")] == [1, 2]
    assert "$0.09 spent on 3 requests" in system.run("usage").stdout
    assert "$0.09" in system.run("usage", "--by", "account").stdout
