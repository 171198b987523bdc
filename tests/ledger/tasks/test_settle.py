"""Settling charges a task once, and stores the evidence from which the audit can rate it again."""

from decimal import Decimal

from ledger.tasks import batches, settle
from tests.support.system import FLAT, task


def test_two_workers_that_both_hold_a_batch_charge_once(ledger):
    _, [batch] = ledger.store(task(1, account="acme"))
    rated_by_slow = ledger.rated(batch, "slow")
    assert ledger.rated(batch, "other") == []
    # The slow worker is taken for dead although it is not, and another claims its batch.
    ledger.database.write(batches.release_claims, "slow")
    rated_by_quick = ledger.rated(batch, "quick")
    assert len(ledger.database.write(settle.settle, rated_by_quick, ledger.now, write_back=True)) == 1
    assert len(ledger.database.write(settle.settle, rated_by_slow, ledger.now, write_back=True)) == 0
    assert ledger.figures("spent") == (Decimal(FLAT),)


def test_a_charge_at_the_served_tier_passes_audit(ledger):
    rows = [
        {"inputs": {"service_tier": "a"}, "priceMethod": "cpt", "price": 1},
        {"inputs": {"service_tier": "b"}, "priceMethod": "cpt", "price": 2},
    ]
    ledger.load_prices({"models": {"a/tiers": {"dynamicprice": rows}}})
    ledger.bill(task(1, "a/tiers", parameters={"service_tier": "a"}, usage={"prompt_tokens": 5, "service_tier": "b"}))
    assert ledger.task(1).totalcost == 10
    assert ledger.differences() == []
