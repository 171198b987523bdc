from decimal import Decimal

import pytest

from ledger.accounts import funding, keys
from ledger.accounts import terms as account_terms
from ledger.tasks import corrections
from ledger.tasks.admission import Refusal
from pricing.errors import BadValue, NotFound, Refused
from tests.support.system import task

D = Decimal


def test_a_shortfall_is_owed_and_the_next_top_up_pays_it(ledger):
    ledger.open(credit=10)
    assert ledger.spend(1, 12).billing.to_json()["nonpaymentAmount"] == "2.000000000000"
    assert ledger.figures("balance", "unpaid", "spent") == (0, 2, 12)
    ledger.top_up(5, "second")
    assert ledger.figures("balance", "unpaid") == (3, 0)


def test_an_unknown_account_is_opened_as_postpaid(ledger):
    assert ledger.spend(1, 12).billing.to_json()["nonpaymentAmount"] == "0"
    assert ledger.account()["mode"] == "postpaid"
    assert ledger.figures("balance", "unpaid") == (0, 12)
    assert ledger.authorize("next", 1000) is None


def test_a_ref_is_booked_once(ledger):
    ledger.open()
    ledger.open("other")
    assert [ledger.top_up("5.0", "p"), ledger.top_up(5, "p")] == [True, False]
    for amount, name in ((6, "acme"), (5, "other")):
        with pytest.raises(Refused, match="already booked"):
            ledger.top_up(amount, "p", name)
    with pytest.raises(NotFound):
        ledger.top_up(5, "q", "misspelt")
    with pytest.raises(BadValue):
        ledger.top_up(-5, "q")
    assert ledger.figures("balance") == (5,)


def test_a_hold_lasts_until_its_task_settles_or_it_lapses(ledger):
    ledger.open(credit=10)
    assert [ledger.authorize(*each) for each in (("a", 6), ("a", 6), ("b", 5), ("b", 4))] == [
        None,
        None,
        Refusal.BALANCE,
        None,
    ]
    assert ledger.figures("balance", "held") == (10, 10)
    ledger.turn("a", 1)
    assert ledger.figures("balance", "held") == (9, 9)
    ledger.spend("a", 2)
    assert ledger.figures("balance", "held") == (8, 4)
    ledger.wait(hours=1)
    assert ledger.figures("held") == (0,)
    with pytest.raises(Refused):
        ledger.authorize("a", 1)


@pytest.mark.parametrize(("balance", "allowed"), [(5, 1), ("29.99", 2), (250, 25), ("250.01", 30)])
def test_the_concurrency_rule(ledger, balance, allowed):
    ledger.open(credit=balance, concurrency_rule=True)
    assert [ledger.authorize(str(number), "0.01") for number in range(30)] == [None] * allowed + [96] * (30 - allowed)


def test_keys_bring_their_account_group_and_quota(ledger):
    ledger.open(credit=100)
    ledger.spend("earlier", 1, key="k")
    ledger.do(keys.create_key, "k", "acme", {"rate_group": "half", "quota": D(10)})
    ledger.do(keys.create_key, "unlimited", "acme", {})
    assert ledger.spend(1, 12, account=None, key="k").totalcost == 6
    assert ledger.database.read(keys.describe, "k")["spent"] == "7.000000000000"
    assert [ledger.authorize(*each, key="k") for each in (("a", 2), ("b", 2))] == [None, 93]
    assert ledger.authorize("c", 92, key="unlimited") == 97
    assert ledger.spend(2, 1, account="other", key="k").billing.to_json()["reasonCode"] == "wrong_key"
    ledger.do(keys.update_key, "unlimited", {"revoked": True})
    assert ledger.authorize("c", 1, key="unlimited") == Refusal.KEY_REVOKED


def test_a_suspended_account_is_refused_but_still_billed(ledger):
    ledger.open(credit=10, suspended=True)
    assert ledger.authorize("a", 1) == Refusal.SUSPENDED
    assert ledger.spend(1, 1).state == "billed"
    ledger.do(funding.reactivate, "acme")
    assert ledger.authorize("a", 1) is None


def test_credit_lapses_a_year_after_the_latest_top_up(ledger):
    ledger.open(credit=10, expires=True)
    ledger.wait(days=300)
    ledger.top_up(1, "renews")
    ledger.wait(days=364, hours=23)
    assert (ledger.figures("balance"), ledger.alerts()) == ((11,), ["account.expiring"])
    ledger.wait(hours=1)
    assert ledger.authorize("a", 1) == Refusal.EXPIRED
    ledger.wait(days=7)
    ledger.top_up(2, "in time")
    assert (ledger.figures("balance"), ledger.account()["state"]) == ((2,), "active")
    ledger.wait(days=373, seconds=1)
    with pytest.raises(Refused, match="reactivate"):
        ledger.top_up(3, "late")
    ledger.do(funding.reactivate, "acme")
    ledger.top_up(3, "late")
    assert ledger.figures("balance") == (3,)


def test_a_subscription_grants_once_a_period_up_to_its_cap(ledger):
    ledger.open()
    for _ in range(2):
        ledger.do(funding.subscribe, "acme", D(100), "month")
    assert (ledger.figures("balance"), ledger.account()["subscription"]["renewsAt"]) == ((100,), "2026-02-28T12:00:00Z")
    ledger.wait(days=28)
    assert (ledger.figures("balance"), ledger.account()["subscription"]["renewsAt"]) == ((200,), "2026-03-31T12:00:00Z")
    ledger.wait(days=3 * 365)
    assert ledger.figures("balance") == (400,)
    ledger.spend(1, 30)
    ledger.wait(days=31)
    assert ledger.figures("balance") == (400,)
    ledger.do(funding.subscribe, "acme", D(10), "month")
    assert ledger.figures("balance") == (40,)


def test_the_cap_never_takes_credit_that_was_bought(ledger):
    ledger.open()
    ledger.do(funding.subscribe, "acme", D(100), "year")
    ledger.top_up(500, "bought")
    ledger.do(funding.subscribe, "acme", D(10), "year")
    ledger.wait(days=366)
    assert ledger.figures("balance") == (500,)


def test_ending_and_starting_again_brings_no_second_grant(ledger):
    ledger.open()
    for grant in (D(100), None, D(100), None):
        ledger.do(funding.subscribe, "acme", grant, "month")
    ledger.wait(days=200)
    assert ledger.figures("balance") == (100,)
    ledger.do(funding.subscribe, "acme", D(100), "month")
    assert ledger.figures("balance") == (200,)


def test_the_high_usage_choice_changes_once_in_30_days(ledger):
    ledger.open(discount=D(10))
    ledger.bill(task(1, account="acme"))
    ledger.do(account_terms.choose_high_usage, "acme", ["A/Flat"])
    ledger.bill(task(2, account="acme"))
    assert [ledger.task(each).totalcost for each in (1, 2)] == [D("0.027"), D("0.0225")]
    ledger.wait(days=29)
    with pytest.raises(Refused, match="once in 30 days"):
        ledger.do(account_terms.choose_high_usage, "acme", [])
    ledger.wait(days=1)
    ledger.do(account_terms.choose_high_usage, "acme", [])


def test_refunds_never_exceed_the_charge(ledger):
    ledger.open(credit=10)
    ledger.do(keys.create_key, "k", "acme", {})
    ledger.spend(1, 12, key="k")
    assert [ledger.do(corrections.refund, "1", D(3), "why", "r") for _ in range(2)] == [3, 0]
    assert (ledger.task(1).totalcost, ledger.figures("balance", "unpaid", "spent")) == (9, (1, 0, 9))
    with pytest.raises(Refused, match=r"only \$9.00"):
        ledger.do(corrections.refund, "1", D("9.000000000001"), "why", None)
    assert ledger.do(corrections.refund, "1", None, "why", None) == 9
    assert (ledger.task(1).billed_record()["totalcost"], ledger.database.read(keys.describe, "k")["spent"]) == (
        "0",
        "0",
    )


def test_an_alert_goes_once_for_each_crossing(ledger):
    ledger.open(credit=10, alert_below=D(5))
    ledger.do(keys.create_key, "k", "acme", {"quota": D(10)})
    for number, amount in enumerate((5, 1, 1)):
        ledger.spend(number, amount, key="k")
    assert ledger.alerts() == ["account.low_balance"]
    ledger.top_up(10, "more")
    for number, amount in enumerate((1, 1, 7), 10):
        ledger.spend(number, amount, key="k")
    assert ledger.alerts() == ["account.low_balance", "key.quota", "account.low_balance"]
