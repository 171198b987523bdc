"""Refunding, rerating and amending change a settled charge by new entries, and keep the ledger consistent."""

from decimal import Decimal

import pytest

from ledger import outbox
from ledger.accounts import keys
from ledger.invoices import issuing, statements
from ledger.tasks import corrections, rejections, revisions
from ledger.tasks import review as task_review
from pricing.arrival import Rejected
from pricing.errors import Refused
from tests.support.system import FLAT, task


def read_invoice(ledger, month, account="acme"):
    return ledger.do(statements.build_invoice, account, month)


def test_refunds_never_exceed_the_charge(ledger):
    ledger.open(credit=10)
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend(1, 12, key="k")
    assert ledger.do(corrections.refund, "1", Decimal(3), "why", "the ref") == 3
    assert ledger.do(corrections.refund, "1", Decimal(3), "why", "the ref") == 0
    assert ledger.task(1).totalcost == 9
    assert ledger.figures("balance", "unpaid", "spent") == (1, 0, 9)

    with pytest.raises(Refused, match=r"only \$9.00"):
        ledger.do(corrections.refund, "1", Decimal("9.000000000001"), "why", None)
    assert ledger.do(corrections.refund, "1", None, "why", None) == 9
    assert ledger.task(1).billed_record()["totalcost"] == "0"
    assert ledger.database.read(keys.get_key, "k").to_json()["spent"] == "0"


def test_rerating_posts_the_difference_on_the_next_open_invoice(ledger):
    ledger.open(credit=100, discount=Decimal(10))
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend("plain", 10, key="k")
    ledger.spend("refunded", 10, key="k")
    ledger.refund("refunded", 4)
    ledger.bill(task("by hand", "a/unknown", account="acme"))
    ledger.do(task_review.settle_manually, "by hand", Decimal(1), "agreed")
    ledger.wait(days=1)
    ledger.do(issuing.issue_invoices, "acme", "2026-01")
    january = read_invoice(ledger, "2026-01")
    assert january.total == 15

    costs_by_rate = {
        "2": {"plain": 18, "refunded": 14, "by hand": 1},
        "0.1": {"plain": Decimal("0.9"), "refunded": 0, "by hand": 1},
        "1": {"plain": 9, "refunded": 5, "by hand": 1},
    }
    for rate, costs in costs_by_rate.items():
        ledger.set_rate(rate)
        assert len(ledger.rerate(reason=None)) == 2  # Without a reason, nothing is posted.
        assert len(ledger.rerate()) == 2
        assert ledger.rerate() == []
        total = sum(costs.values())
        assert {task_id: ledger.task(task_id).totalcost for task_id in costs} == costs
        assert ledger.balance() == 100 - total
        assert ledger.database.read(keys.get_key, "k").spent == costs["plain"] + costs["refunded"]
        assert read_invoice(ledger, "2026-01") == january
        assert read_invoice(ledger, "2026-02").total == total - january.total
        assert ledger.differences() == []

    history = ledger.database.read(revisions.list_revisions, ledger.task("plain").seq)
    assert [revision.was.totalcost for revision in history] == [9, 18, Decimal("0.9")]
    assert ledger.database.read(outbox.count_unsent) == 2


def test_a_refund_that_comes_while_a_task_is_rated_again_is_kept(ledger, monkeypatch):
    ledger.spend(1, 10)
    ledger.set_rate(2)
    real_write = ledger.database.write

    def refund_before_revising(change, *arguments, **options):
        if change is corrections.revise and not ledger.task(1).billing.refunded_amount:
            ledger.refund(1, 3)
        return real_write(change, *arguments, **options)

    monkeypatch.setattr(ledger.database, "write", refund_before_revising)
    ledger.rerate()
    assert ledger.figures("spent") == (17,)
    assert ledger.differences() == []


def test_amending_moves_a_charge_to_the_right_payer_on_its_terms(ledger):
    ledger.open(credit=10)
    ledger.open("right", credit=10, rate_group="half")
    record = task(1, "a/timed", elapsedseconds=4, account="acme")
    corrected = record | {"account": "right", "elapsedseconds": 6}
    ledger.bill(record)
    [conflict] = ledger.bill(corrected)
    assert "taskmeter amend" in conflict.problem
    assert ledger.database.read(rejections.count_rejections) == 1

    assert ledger.amend(corrected).result == "amended"
    assert ledger.amend(corrected).result == "unchanged"
    assert ledger.figures("balance", "spent") == (10, 0)
    assert ledger.figures("balance", "spent", account="right") == (7, 3)
    assert read_invoice(ledger, "2026-01").total == 0
    assert read_invoice(ledger, "2026-01", account="right").total == 3

    assert ledger.database.read(rejections.count_rejections) == 0
    [repeat] = ledger.bill(corrected)
    assert repeat.result == "repeat"
    assert ledger.differences() == []


def test_amending_to_free_and_back_charges_once(ledger):
    success = task(1, account="acme")
    ledger.bill(success)
    ledger.amend(success | {"pexit": 1})
    assert ledger.task(1).state == "free"
    assert ledger.figures("spent") == (0,)

    # Only another amendment can undo that. The original record is now a conflict.
    [answer] = ledger.bill(success)
    assert isinstance(answer, Rejected)
    assert ledger.differences() == []
    ledger.amend(success)
    assert ledger.figures("spent") == (Decimal(FLAT),)
    assert ledger.differences() == []


@pytest.mark.parametrize(
    "change",
    [
        pytest.param({"model": "a/unknown"}, id="no price"),
        pytest.param({"account": "Acme"}, id="misspelt payer"),
        pytest.param({"id": 2}, id="unknown task"),
        pytest.param({"pexit": None, "status": "task_start"}, id="unfinished"),
    ],
)
def test_an_amendment_that_cannot_be_billed_changes_nothing(ledger, change):
    record = task(1, account="acme")
    ledger.bill(record)
    stored_before = ledger.task(1)
    assert isinstance(ledger.amend(record | change), Rejected)
    assert ledger.task(1) == stored_before


def test_a_task_that_was_refunded_in_full_stays_free_at_any_price(ledger):
    ledger.spend(1, 100)
    ledger.refund(1)
    for rate in (10, 0, 3):
        ledger.set_rate(rate)
        ledger.rerate()
        assert ledger.task(1).totalcost == 0
        assert ledger.figures("unpaid", "spent") == (0, 0)


@pytest.mark.parametrize("refunded", [500, 200])
def test_a_refund_belongs_to_the_account_that_received_it(ledger, refunded):
    record = ledger.spend(1, 500).record
    ledger.refund(1, refunded)
    ledger.amend(record | {"account": "right"})
    assert ledger.figures("spent") == (0,)
    assert ledger.figures("spent", account="right") == (500,)
    ledger.amend(record)
    assert ledger.figures("spent") == (500 - refunded,)
