"""A run is admitted only within its account's limits and its key's quota."""

from decimal import Decimal

import pytest

from ledger.accounts import funding, keys
from ledger.accounts import terms as account_terms
from ledger.tasks.admission import Refusal

# Platforms see these numbers, so they must not change.
KEY_QUOTA_CODE = 93
CONCURRENCY_CODE = 96
BALANCE_CODE = 97


@pytest.mark.parametrize(("balance", "allowed_count"), [(5, 1), ("29.99", 2), (250, 25), ("250.01", 30)])
def test_the_balance_limits_how_many_runs_are_admitted_at_a_time(ledger, balance, allowed_count):
    ledger.open(credit=balance, concurrency_rule=True)
    refusals = [ledger.authorize(str(number), "0.01") for number in range(30)]
    assert refusals == [None] * allowed_count + [CONCURRENCY_CODE] * (30 - allowed_count)


def test_a_key_brings_its_account_group_and_quota(ledger):
    ledger.open(credit=100)
    ledger.spend("before the key was created", 1, key="k")
    ledger.do(keys.create_key, "k", "acme", {"rate_group": "half", "quota": Decimal(10)})
    ledger.do(keys.create_key, "unlimited", "acme", {})
    assert ledger.spend(1, 12, account=None, key="k").totalcost == 6
    assert ledger.database.read(keys.get_key, "k").to_json()["spent"] == "7.000000000000"

    assert ledger.authorize("a", 2, key="k") is None
    assert ledger.authorize("b", 2, key="k") == KEY_QUOTA_CODE
    assert ledger.authorize("c", 92, key="unlimited") == BALANCE_CODE
    assert ledger.spend(2, 1, account="other", key="k").billing.to_json()["reasonCode"] == "wrong_key"

    ledger.do(keys.update_key, "unlimited", {"revoked": True})
    assert ledger.authorize("c", 1, key="unlimited") == Refusal.KEY_REVOKED


@pytest.mark.parametrize(("reset", "hours_until_reset"), [("day", 12), ("week", 36), ("month", 12)])
def test_a_quota_starts_afresh_with_each_period(ledger, reset, hours_until_reset):
    # It is noon on Saturday, 31 January.
    ledger.open(credit=100)
    ledger.spend("old", 50, key="k", createtime="2025-12-31")
    ledger.spend("earlier today", 8, key="k")
    ledger.do(keys.create_key, "k", "acme", {"quota": Decimal(10), "reset": reset})
    ledger.wait(hours=hours_until_reset, seconds=-1)
    assert ledger.authorize("a", 3, key="k") == Refusal.KEY_QUOTA
    assert ledger.authorize("a", 2, key="k") is None

    # A refund for a task of the last period adds nothing to the new one.
    ledger.wait(seconds=1)
    ledger.refund("earlier today")
    assert ledger.authorize("a", 11, key="k") == Refusal.KEY_QUOTA
    assert ledger.authorize("a", 10, key="k") is None


def test_a_suspended_account_is_refused_but_still_billed(ledger):
    ledger.open(credit=10, suspended=True)
    assert ledger.authorize("a", 1) == Refusal.SUSPENDED
    assert ledger.spend(1, 1).state == "billed"
    ledger.do(funding.reactivate, "acme")
    assert ledger.authorize("a", 1) is None


def test_a_credit_limit_counts_what_is_owed_and_held(ledger):
    ledger.open(prepaid=False, credit_limit=Decimal(10))
    ledger.spend(1, 6)
    assert ledger.authorize("a", 3) is None
    assert ledger.authorize("b", 2) == Refusal.BALANCE
    assert ledger.authorize("b", 1) is None
    ledger.do(account_terms.update_account, "acme", {"credit_limit": None})
    assert ledger.authorize("c", 100) is None
