"""Tests the `invoice` command, and the `usage` command on the same tasks."""

import csv
import io
import os
import pty
import subprocess

from tests.support.system import FLAT, task


def run_on_a_terminal(system, *arguments, answer):
    """Run a command whose standard input is a terminal, on which this answer has been typed."""
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, f"{answer}\n".encode())
        command = [system.command, *arguments]
        return subprocess.run(command, env=system.env, stdin=terminal, capture_output=True, text=True, timeout=60)
    finally:
        os.close(keyboard)
        os.close(terminal)


def test_invoices_and_usage_are_printed_in_every_format(system):
    system.load()
    system.bill([task(number, account="<b>", createtime="2025-11-30T23:59:59Z") for number in range(2)])
    show_november = ["invoice", "<b>", "--month", "2025-11"]
    assert "a draft" in system.run(*show_november, "--draft").stdout
    [november] = system.json(*show_november)
    assert november["closed"]

    system.bill([task("late", account="<b>", createtime="2025-11-01")])
    [line] = csv.DictReader(io.StringIO(system.run(*show_november, "--format", "csv").stdout))
    assert (line["model"], line["quantity"], line["amount"]) == ("a/flat", "2", "0.060000000000")
    assert (line["rate"], line["per"]) == ("0.03", "1")
    page = system.run(*show_november, "--format", "html").stdout
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "$0.06" in page
    [december] = system.json("invoice", "<b>", "--month", "2025-12")
    assert december["total"] == FLAT

    assert len(system.run("usage", "--format", "jsonl", "--until", "2025-11-30").stdout.splitlines()) == 3
    assert [total["requests"] for total in system.json("usage", "--by", "day,model")] == [1, 2]
    assert "$0.09 spent on 3 requests" in system.run("usage").stdout
    assert "$0.09" in system.run("usage", "--by", "account").stdout


def test_issuing_asks_first_on_a_terminal(system):
    system.load()
    priced = task(0, "a/flat", account="acme", createtime="2025-11-03")
    unpriced = task(1, "x", account="acme", createtime="2025-11-03")
    system.bill([priced, unpriced], status=1)

    for answer, exit_status in (("n", 1), ("y", 0)):
        result = run_on_a_terminal(system, "invoice", "--all", "--month", "2025-11", answer=answer)
        assert result.returncode == exit_status
        assert "1 in review" in result.stderr
        assert "close 2025-11 for good?" in result.stderr
        [invoice] = system.json("invoice", "acme", "--month", "2025-11", "--draft")
        assert invoice["closed"] == (answer == "y")


def test_all_lists_the_earlier_months_that_it_issues_and_one_can_be_reissued(system):
    system.load()
    system.bill([task(month, account="acme", createtime=f"2025-{month}-03") for month in (10, 11)])
    show_all = ["invoice", "--all", "--month", "2025-11"]
    assert [invoice["month"] for invoice in system.json(*show_all, "--draft")] == ["2025-10", "2025-11"]
    issuing = system.run(*show_all, "--format", "csv")
    assert "TASKMETER_INVOICE_ISSUER" in issuing.stderr
    rows = csv.DictReader(io.StringIO(issuing.stdout))
    assert [(row["number"], row["month"]) for row in rows] == [("1", "2025-10"), ("2", "2025-11")]

    system.set(invoice_issuer="The platform")
    october = ["invoice", "acme", "--month", "2025-10"]
    assert "--reason" in system.run(*october, "--reissue", status=2).stderr
    reissuing = system.run(*october, "--reissue", "--reason", "no issuer", "--format", "csv")
    assert not reissuing.stderr
    [line] = csv.DictReader(io.StringIO(reissuing.stdout))
    assert (line["account"], line["number"], line["currency"]) == ("acme", "3", "USD")
    assert [invoice["number"] for invoice in system.json(*show_all)] == [3, 2]
    assert "replaced by number 3: no issuer" in system.run(*october, "--number", "1").stdout
