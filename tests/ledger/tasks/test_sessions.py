"""The turns of a realtime session are an advance, which is replaced by the session's charge however it ends."""

from decimal import Decimal

import pytest

from ledger.tasks import review as task_review
from ledger.tasks import settle
from pricing.arrival import Rejected
from pricing.errors import Refused
from tests.support.system import task


@pytest.mark.parametrize(
    ("ending", "state", "cost"),
    [
        ({"turns": [{"turnCost": 1}, {"turnCost": 4}]}, "billed", 5),
        ({"turns": [{"turnCost": 4}], "group": "half"}, "billed", 2),
        ({"pexit": 1}, "free", 0),
        ({"status": "task_cancel"}, "billed", 3),
    ],
)
def test_turns_are_debited_at_once_and_the_record_settles_the_rest(ledger, ending, state, cost):
    ledger.open(credit=10)
    # The third turn is out of order, and the fourth is a repeat.
    for cumulative_cost, expected_balance in [(1, 9), (3, 7), (2, 7), (3, 7)]:
        ledger.turn("s", cumulative_cost)
        assert ledger.balance() == expected_balance
    ledger.bill(task("s", "a/live") | ending)
    assert ledger.turn("s", 9).result == "repeat"
    assert ledger.task("s").state == state
    assert ledger.task("s").totalcost == cost
    assert ledger.figures("balance", "spent") == (10 - cost, cost)


def test_a_turn_that_comes_while_the_record_is_being_measured_is_counted(ledger):
    ledger.open(credit=10)
    _, [batch] = ledger.store(task("s", "a/live", account="acme", turns=[{"turnCost": 4}]))
    rated = ledger.rated(batch)
    ledger.turn("s", 3)
    ledger.database.write(settle.settle, rated, ledger.now, write_back=False)
    assert ledger.balance() == 6


def test_turns_stay_debited_in_review_until_the_session_is_waived(ledger):
    ledger.turn("s", 3)
    ledger.bill(task("s", "a/unknown"))
    assert ledger.figures("spent") == (3,)
    assert isinstance(ledger.turn("s", 4, account="other"), Rejected)
    ledger.do(task_review.settle_manually, "s", None, "our fault")
    assert ledger.figures("spent") == (0,)


@pytest.mark.parametrize("ending", [{"status": "task_cancel"}, {}, {"turns": []}, {"turns": 0}])
def test_a_session_that_lists_no_turns_costs_those_it_has_paid_on_the_payers_terms(ledger, ending):
    ledger.open(credit=20, rate_group="half", discount=Decimal(40))
    ledger.turn(1, 10)
    ledger.bill(task(1, "a/live") | ending)
    assert ledger.task(1).totalcost == 3
    assert ledger.balance() == 17
    assert ledger.rerate(remeasure=True) == []
    assert ledger.differences() == []


def test_a_session_that_is_never_finished_can_be_refunded_waived_or_charged(ledger):
    ledger.open(credit=40, rate_group="half")
    for session_id in ("refunded", "waived", "charged"):
        ledger.turn(session_id, 10)
    # At the group's rate the session costs only 5, and a refund that is refused does not close it.
    with pytest.raises(Refused):
        ledger.refund("refunded", 6)
    assert ledger.task("refunded").state == "waiting"

    ledger.refund("refunded", 1)
    ledger.do(task_review.settle_manually, "waived", None, "why")
    ledger.do(task_review.settle_manually, "charged", Decimal(7), "why")
    assert ledger.task("refunded").totalcost == 4
    assert ledger.task("waived").totalcost == 0
    assert ledger.task("charged").totalcost == 7
    assert ledger.balance() == 29
    assert ledger.differences() == []
