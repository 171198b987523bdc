"""Charges that are put right, runs that succeed after failing, and sessions that end oddly."""

from decimal import Decimal

import pytest

from ledger import outbox
from ledger.accounts import keys
from ledger.invoices import issuing, statements
from ledger.tasks import corrections, rejections, revisions
from ledger.tasks import review as task_review
from pricing.errors import Refused
from pricing.record.arrival import Rejected
from tests.support.system import task

D = Decimal


def invoice(ledger, month, name="acme"):
    return ledger.do(statements.invoice, name, month)


def test_rerating_posts_the_difference_on_the_next_open_invoice(ledger):
    ledger.open(credit=100, discount=D(10))
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend(1, 10, key="k")
    ledger.spend("refunded", 10, key="k")
    ledger.refund("refunded", 4)
    ledger.bill(task("by hand", "a/unknown", account="acme"))
    ledger.do(task_review.settle_manually, "by hand", D(1), "agreed")
    ledger.wait(days=1)
    ledger.do(issuing.close, "acme", "2026-01")
    closed = invoice(ledger, "2026-01")
    for rate, costs in ((2, [18, 14, 1]), ("0.1", [D("0.9"), 0, 1]), (1, [9, 5, 1])):
        ledger.set_rate(rate)
        assert len(ledger.rerate(reason=None)) == len(ledger.rerate()) == 2 and ledger.rerate() == []
        assert [ledger.task(each).totalcost for each in (1, "refunded", "by hand")] == costs
        assert ledger.figures("balance") == (100 - sum(costs),)
        assert D(ledger.database.read(keys.describe, "k")["spent"]) == sum(costs[:2])
        assert invoice(ledger, "2026-01") == closed and D(invoice(ledger, "2026-02")["total"]) == sum(costs) - 15
        assert ledger.differences() == []
    told = ledger.database.read(revisions.of_task, ledger.task(1).seq)
    assert [D(each["was"]["totalcost"]) for each in told] == [9, 18, D("0.9")]
    assert ledger.database.read(outbox.count_unsent) == 2


def test_a_refund_that_comes_while_a_task_is_rated_again_is_kept(ledger, monkeypatch):
    ledger.spend(1, 10)
    ledger.set_rate(2)
    write = ledger.database.write

    def refund_first(change, *arguments):
        if change is corrections.revise and not ledger.task(1).billing.refunded_amount:
            ledger.refund(1, 3)
        return write(change, *arguments)

    monkeypatch.setattr(ledger.database, "write", refund_first)
    ledger.rerate()
    assert ledger.figures("spent") == (17,) and ledger.differences() == []


def test_amending_moves_a_charge_to_the_right_payer_on_its_terms(ledger):
    ledger.open(credit=10)
    ledger.open("right", credit=10, rate_group="half")
    record = task(1, "a/timed", elapsedseconds=4, account="acme")
    ledger.bill(record)
    [conflict] = ledger.bill(corrected := record | {"account": "right", "elapsedseconds": 6})
    assert "taskmeter amend" in conflict.problem and ledger.database.read(rejections.count_rejections) == 1
    assert [ledger.amend(corrected)["result"] for _ in range(2)] == ["amended", "unchanged"]
    assert ledger.figures("balance", "spent") + ledger.figures("balance", "spent", account="right") == (10, 0, 7, 3)
    assert [D(invoice(ledger, "2026-01", name)["total"]) for name in ("acme", "right")] == [0, 3]
    assert ledger.database.read(rejections.count_rejections) == 0 and ledger.bill(corrected)[0].result == "repeat"
    assert ledger.differences() == []


def test_amending_to_free_and_back_charges_once(ledger):
    ledger.bill(record := task(1, account="acme"))
    ledger.amend(record | {"pexit": 1})
    assert (ledger.task(1).state, *ledger.figures("spent")) == ("free", 0)
    assert isinstance(ledger.bill(record)[0], Rejected) and ledger.differences() == []
    ledger.amend(record)
    assert ledger.figures("spent") == (D("0.03"),) and ledger.differences() == []


@pytest.mark.parametrize(
    "change", [{"model": "a/unknown"}, {"account": "Acme"}, {"id": 2}, {"pexit": None, "status": "task_start"}]
)
def test_an_amendment_that_cannot_be_billed_changes_nothing(ledger, change):
    ledger.bill(record := task(1, account="acme"))
    before = ledger.task(1)
    assert isinstance(ledger.amend(record | change), Rejected) and ledger.task(1) == before


@pytest.mark.parametrize("together", [False, True])
def test_a_success_after_a_failure_is_billed_once(ledger, together):
    success = task(1, account="acme")
    failure = success | {"pexit": 1}
    records = [failure, success, failure, success, failure | {"pexit": 2}]
    answers = ledger.bill(*records) if together else [ledger.bill(each)[0] for each in records]
    assert [each.result for each in answers] == ["queued", "queued", "repeat", "repeat", "repeat"]
    assert ledger.figures("spent") == (D("0.03"),) and ledger.differences() == []


def test_a_late_failure_does_not_free_a_success_that_is_in_review(ledger):
    for code in (1, 0, 1):
        ledger.bill(task(1, "a/unknown") | {"pexit": code})
    assert ledger.task(1).state == "review"


@pytest.mark.parametrize("ending", [{"status": "task_cancel"}, {}, {"turns": []}, {"turns": 0}])
def test_a_session_with_no_turns_of_its_own_costs_those_taken_on_the_payers_terms(ledger, ending):
    ledger.open(credit=20, rate_group="half", discount=D(40))
    ledger.turn(1, 10)
    ledger.bill(task(1, "a/live") | ending)
    assert (ledger.task(1).totalcost, *ledger.figures("balance")) == (3, 17)
    assert ledger.rerate(remeasure=True) == [] and ledger.differences() == []


def test_a_session_that_is_never_finished_can_be_refunded_or_decided(ledger):
    ledger.open(credit=40, rate_group="half")
    for name in "abc":
        ledger.turn(name, 10)
    with pytest.raises(Refused):
        ledger.refund("a", 6)
    assert ledger.task("a").state == "waiting"
    ledger.refund("a", 1)
    ledger.do(task_review.settle_manually, "b", None, "why")
    ledger.do(task_review.settle_manually, "c", D(7), "why")
    assert [ledger.task(name).totalcost for name in "abc"] == [4, 0, 7]
    assert ledger.figures("balance") == (29,) and ledger.differences() == []
