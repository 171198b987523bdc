"""The account commands. Their rules are tested in tests/ledger, and the worked example in tests/test_docs.py."""

import csv
import io
import os
import pty
import subprocess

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


def test_issuing_asks_first_on_a_terminal(system):
    system.load()
    records = [
        task(number, model, account="acme", createtime="2025-11-03") for number, model in enumerate(("a/flat", "x"))
    ]
    system.bill(records, status=1)
    for answer, status in ((b"n", 1), (b"y", 0)):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer + b"\n")
        command = [system.command, "invoice", "--all", "--month", "2025-11"]
        done = subprocess.run(command, env=system.env, stdin=terminal, capture_output=True, text=True, timeout=60)
        os.close(keyboard), os.close(terminal)
        assert done.returncode == status and "1 in review" in done.stderr and "close 2025-11 for good?" in done.stderr
        assert system.json("invoice", "acme", "--month", "2025-11", "--draft")[0]["closed"] == (answer == b"y")
