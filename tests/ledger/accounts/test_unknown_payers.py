"""A name that differs from a known one only by case or spacing is taken for a mistake, and is not debited."""

from decimal import Decimal

import pytest

from ledger.accounts import keys
from ledger.tasks.admission import Refusal
from pricing.arrival import Rejected
from pricing.errors import NotFound
from tests.support.system import task


@pytest.mark.parametrize("name", ["Acme", "ac me", "\N{FULLWIDTH LATIN CAPITAL LETTER A}cme"])
def test_a_name_that_looks_like_a_known_one_opens_no_account(ledger, name):
    ledger.open(credit=5)
    assert ledger.authorize("a", 1000, name) == Refusal.UNKNOWN_PAYER
    assert ledger.spend(1, 1, name).billing.reason_code == "unknown_payer"
    assert isinstance(ledger.turn(2, 1, name), Rejected)
    with pytest.raises(NotFound):
        ledger.account(name)
    # A person can still create that account.
    ledger.open(name)
    assert ledger.spend(1, 1, name).state == "billed"


def test_two_new_spellings_at_once_open_one_account(ledger):
    ledger.bill(task(1, account="new"), task(2, account="New"))
    assert ledger.task(1).state == "billed"
    assert ledger.task(2).state == "review"

    turns = [{"type": "task_cost", "id": name, "cumulativeCost": 1, "account": name} for name in ("live", "Live")]
    first_answer, second_answer = ledger.bill(*turns)
    assert not isinstance(first_answer, Rejected)
    assert isinstance(second_answer, Rejected)


def test_a_key_in_another_case_does_not_skip_its_quota(ledger):
    ledger.open(credit=5)
    ledger.do(keys.create_key, "k1", "acme", {"quota": Decimal(1)})
    assert ledger.authorize("a", 2, key="K1") == Refusal.UNKNOWN_PAYER
    assert ledger.spend(1, 2, key="K1").state == "review"
    assert ledger.spend(2, 2, key="unrelated").state == "billed"
