"""A hold sets credit aside from a run's admission until its task is settled."""

import pytest

from ledger.accounts import holds
from ledger.tasks.admission import Refusal
from pricing.errors import Refused
from tests.support.system import task


def test_a_hold_lasts_until_its_task_settles_or_it_lapses(ledger):
    ledger.open(credit=10)
    assert ledger.authorize("a", 6) is None
    assert ledger.authorize("a", 6) is None  # Asking again replaces the hold.
    assert ledger.authorize("b", 5) == Refusal.BALANCE
    assert ledger.authorize("b", 4) is None
    assert ledger.figures("balance", "held") == (10, 10)

    ledger.turn("a", 1)
    assert ledger.figures("balance", "held") == (9, 9)
    ledger.spend("a", 2)
    assert ledger.figures("balance", "held") == (8, 4)
    ledger.wait(hours=1)
    assert ledger.figures("held") == (0,)
    with pytest.raises(Refused):
        ledger.authorize("a", 1)


def test_a_hold_outlasts_its_time_while_its_task_is_unsettled(ledger):
    ledger.open(credit=10)
    ledger.authorize("a", 6)
    ledger.bill(task("a", "a/unknown", account="acme"))
    ledger.wait(days=2)
    ledger.do(holds.delete_lapsed_holds)
    assert ledger.figures("held") == (6,)
    assert ledger.authorize("b", 5) == Refusal.BALANCE
