"""What each release stored opens whole. tests/support/freeze.py has the history that the dumps hold."""

import json
import sqlite3
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest

from ledger import outbox
from ledger.accounts import keys
from ledger.accounts import queries as account_queries
from ledger.database import Database
from ledger.invoices import issuing, statements
from ledger.reports import usage
from ledger.tasks import batches
from ledger.tasks.redaction import RedactionScope
from pricing.common import timestamps
from taskmeter.services import receipts as receipt_service
from tests.support.ledger import Ledger
from worker import retention

DUMPS = sorted(Path(__file__).with_name("released").glob("*.sql"))


@pytest.fixture(params=DUMPS, ids=lambda path: path.stem)
def old(request, tmp_path):
    dump = request.param
    if dump.stem.endswith("sqlite"):
        url = f"sqlite:///{tmp_path}/old.db"
        with closing(sqlite3.connect(tmp_path / "old.db")) as store:
            store.executescript(dump.read_text())
    else:
        with psycopg.connect(url := request.getfixturevalue("postgres").new_database()) as store:
            store.execute(dump.read_text())
    with closing(Database(url)) as database:
        opened = Ledger(database, book=None)
        opened.dump, opened.said = dump.read_text(), json.loads(dump.with_suffix(".json").read_text())
        opened.now = timestamps.parse_timestamp(opened.said["now"])
        yield opened


def like(now, then):
    """What is said now, less the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: like(now[name], then[name]) for name in then if name in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(like, now, then))
    return now


def test_the_dump_has_every_kind_of_row(old):
    tables = [line.split()[2] for line in old.dump.splitlines() if line.startswith("CREATE TABLE")]
    filled = {line.split()[2].strip('"') for line in old.dump.splitlines() if line.startswith("INSERT INTO")}
    assert len(tables) > 10 and filled == set(tables)
    kinds = {"charge", "turn", "refund", "topup", "grant", "forfeit", "expiry", "adjustment"}
    assert kinds <= {each["kind"] for each in old.said["usage"]}


def test_it_says_what_the_release_said_and_passes_audit(old):
    assert old.differences() == []
    runtime = SimpleNamespace(database=old.database, reports=old.database)
    said = {
        "now": old.said["now"],
        "tasks": [receipt_service.receipt(runtime, each["id"]).billed_record() for each in old.said["tasks"]],
        "accounts": old.database.read(account_queries.page, None, 100, old.now),
        "keys": old.database.read(keys.page, None),
        "usage": old.database.read(lambda connection: list(usage.export(connection, usage.UsageFilter()))),
        "invoices": [old.database.read(statements.invoice, "acme", "2026-01", old.now)],
    }
    assert like(said, old.said) == old.said


def test_the_figures_are_those_of_its_history(old):
    """Acme paid in 10, was charged 4 × 0.5 less 10 %, got 0.8 back, and has had 2 taken by turns."""
    assert old.figures("balance", "spent") == (7, 3)
    assert old.figures("held", account="plan") == (Decimal("0.25"),)
    states = {name: old.task(name).state for name in ("billed", "free", "review", "pending", "session", "nul\0")}
    assert list(states.values()) == ["billed", "free", "review", "pending", "waiting", "billed"]
    if "('0001')" in old.dump:  # That release put two steps of 150,000 together, past the tier at 200,000.
        assert old.task("agent").totalcost == (300_000 * 6 + 2000 * Decimal("22.5")) / 10**6


def test_its_work_goes_on(old):
    assert old.database.read(outbox.count_backlog, "task") == (3, 1)
    assert old.database.read(outbox.count_backlog, "alert") == (1, 0)
    old.settle(batches.Batch(old.task("pending").batch))
    assert old.task("pending").totalcost == Decimal("0.03")
    assert old.spend("new", 1).totalcost == Decimal("0.9")
    assert old.differences() == []


def test_its_charges_change_only_when_they_are_measured_again(old):
    """Two steps of 150,000 tokens each stay below the tier."""
    assert [each["id"] for each in old.rerate() if each["type"] == "task"] == ["pinned"]
    old.rerate(remeasure=True, ids=["agent"])
    assert old.task("agent").totalcost == Decimal(300_000 * 3 + 2000 * 15) / 10**6
    assert old.spend("misspelt", 1, "ACME").state == "review" and old.differences() == []


def test_its_closed_month_stays_and_the_next_can_be_issued(old):
    closed = old.database.read(statements.invoice, "acme", "2026-01", old.now)
    unnumbered = "('0001')" in old.dump
    expected = ("closed", None, None) if unnumbered else ("paid", 1, "0.00")
    assert (closed["status"], closed["number"], closed["amountDue"]) == expected
    old.wait(days=40)
    old.database.write(issuing.close, "acme", "2026-02", old.now)
    assert old.database.read(statements.invoice, "acme", "2026-02", old.now)["number"] == (1 if unnumbered else 3)
    assert old.database.read(statements.invoice, "acme", "2026-01", old.now) == closed and old.differences() == []


def test_its_content_can_be_removed(old):
    before = [old.task(each["id"]).billing for each in old.said["tasks"]]
    assert sum(retention.run_redaction_pass(old.database, RedactionScope(before=old.now + timedelta(days=1)))) > 3
    assert [old.task(each["id"]).billing for each in old.said["tasks"]] == before and old.differences() == []


def test_its_entries_get_their_counts(old):
    [entry] = old.database.read(usage.of_task, old.task("agent").seq)
    assert (entry["inputTokens"], entry["outputTokens"], entry["cachedTokens"]) == (300_000, 2000, 0)
