from decimal import Decimal

import pytest

from ledger import accounts, corrections, keys
from ledger.admission import Refusal
from pricing.errors import BadValue, NotFound, Refused
from tests.system import task

D = Decimal


def test_a_shortfall_is_owed_and_the_next_top_up_pays_it(desk):
    desk.open(credit=10)
    assert desk.spend(1, 12).billing["nonpaymentAmount"] == "2.000000000000"
    assert desk.figures("balance", "unpaid", "spent") == (0, 2, 12)
    desk.top_up(5, "second")
    assert desk.figures("balance", "unpaid") == (3, 0)


def test_an_unknown_account_is_opened_as_postpaid(desk):
    assert desk.spend(1, 12).billing["nonpaymentAmount"] == "0"
    assert desk.account()["mode"] == "postpaid"
    assert desk.figures("balance", "unpaid") == (0, 12)
    assert desk.authorize("next", 1000) is None


def test_a_ref_is_booked_once(desk):
    desk.open()
    desk.open("other")
    assert [desk.top_up("5.0", "p"), desk.top_up(5, "p")] == [True, False]
    for amount, name in ((6, "acme"), (5, "other")):
        with pytest.raises(Refused, match="already booked"):
            desk.top_up(amount, "p", name)
    with pytest.raises(NotFound):
        desk.top_up(5, "q", "misspelt")
    with pytest.raises(BadValue):
        desk.top_up(-5, "q")
    assert desk.figures("balance") == (5,)


def test_a_hold_lasts_until_its_task_settles_or_it_lapses(desk):
    desk.open(credit=10)
    assert [desk.authorize(*each) for each in (("a", 6), ("a", 6), ("b", 5), ("b", 4))] == [
        None,
        None,
        Refusal.BALANCE,
        None,
    ]
    assert desk.figures("balance", "held") == (10, 10)
    desk.turn("a", 1)
    assert desk.figures("balance", "held") == (9, 9)
    desk.spend("a", 2)
    assert desk.figures("balance", "held") == (8, 4)
    desk.wait(hours=1)
    assert desk.figures("held") == (0,)
    with pytest.raises(Refused):
        desk.authorize("a", 1)


@pytest.mark.parametrize(("balance", "allowed"), [(5, 1), ("29.99", 2), (250, 25), ("250.01", 30)])
def test_the_concurrency_rule(desk, balance, allowed):
    desk.open(credit=balance, concurrency_rule=True)
    assert [desk.authorize(str(number), "0.01") for number in range(30)] == [None] * allowed + [96] * (30 - allowed)


def test_keys_bring_their_account_group_and_quota(desk):
    desk.open(credit=100)
    desk.spend("earlier", 1, key="k")
    desk.do(keys.create, "k", "acme", {"rate_group": "half", "quota": D(10)})
    desk.do(keys.create, "unlimited", "acme", {})
    assert desk.spend(1, 12, account=None, key="k").totalcost == 6
    assert desk.database.read(keys.describe, "k")["spent"] == "7.000000000000"
    assert [desk.authorize(*each, key="k") for each in (("a", 2), ("b", 2))] == [None, 93]
    assert desk.authorize("c", 92, key="unlimited") == 97
    assert desk.spend(2, 1, account="other", key="k").billing["reasonCode"] == "wrong_key"
    desk.do(keys.configure, "unlimited", {"revoked": True})
    assert desk.authorize("c", 1, key="unlimited") == Refusal.KEY_REVOKED


def test_a_suspended_account_is_refused_but_still_billed(desk):
    desk.open(credit=10, suspended=True)
    assert desk.authorize("a", 1) == Refusal.SUSPENDED
    assert desk.spend(1, 1).state == "billed"
    desk.do(accounts.reactivate, "acme")
    assert desk.authorize("a", 1) is None


def test_credit_lapses_365_days_after_the_latest_top_up(desk):
    desk.open(credit=10, expires=True)
    desk.wait(days=300)
    desk.top_up(1, "renews")
    desk.wait(days=364, hours=23)
    assert (desk.figures("balance"), desk.alerts()) == ((11,), ["account.expiring"])
    desk.wait(hours=1)
    assert desk.authorize("a", 1) == Refusal.EXPIRED
    desk.wait(days=7)
    desk.top_up(2, "in time")
    assert (desk.figures("balance"), desk.account()["state"]) == ((2,), "active")
    desk.wait(days=372, seconds=1)
    with pytest.raises(Refused, match="reactivate"):
        desk.top_up(3, "late")
    desk.do(accounts.reactivate, "acme")
    desk.top_up(3, "late")
    assert desk.figures("balance") == (3,)


def test_a_subscription_grants_once_a_period_up_to_its_cap(desk):
    desk.open()
    for _ in range(2):
        desk.do(accounts.subscribe, "acme", D(100), "month")
    assert (desk.figures("balance"), desk.account()["subscription"]["renewsAt"]) == ((100,), "2026-02-28T12:00:00Z")
    desk.wait(days=28)
    assert (desk.figures("balance"), desk.account()["subscription"]["renewsAt"]) == ((200,), "2026-03-31T12:00:00Z")
    desk.wait(days=3 * 365)
    assert desk.figures("balance") == (400,)
    desk.spend(1, 30)
    desk.wait(days=31)
    assert desk.figures("balance") == (400,)
    desk.do(accounts.subscribe, "acme", D(10), "month")
    assert desk.figures("balance") == (40,)


def test_the_cap_never_takes_credit_that_was_bought(desk):
    desk.open()
    desk.do(accounts.subscribe, "acme", D(100), "year")
    desk.top_up(500, "bought")
    desk.do(accounts.subscribe, "acme", D(10), "year")
    desk.wait(days=366)
    assert desk.figures("balance") == (500,)


def test_ending_and_starting_again_brings_no_second_grant(desk):
    desk.open()
    for grant in (D(100), None, D(100), None):
        desk.do(accounts.subscribe, "acme", grant, "month")
    desk.wait(days=200)
    assert desk.figures("balance") == (100,)
    desk.do(accounts.subscribe, "acme", D(100), "month")
    assert desk.figures("balance") == (200,)


def test_the_high_usage_choice_changes_once_in_30_days(desk):
    desk.open(discount=D(10))
    desk.bill(task(1, account="acme"))
    desk.do(accounts.choose_high_usage, "acme", ["A/Flat"])
    desk.bill(task(2, account="acme"))
    assert [desk.task(each).totalcost for each in (1, 2)] == [D("0.027"), D("0.0225")]
    desk.wait(days=29)
    with pytest.raises(Refused, match="once in 30 days"):
        desk.do(accounts.choose_high_usage, "acme", [])
    desk.wait(days=1)
    desk.do(accounts.choose_high_usage, "acme", [])


def test_refunds_never_exceed_the_charge(desk):
    desk.open(credit=10)
    desk.do(keys.create, "k", "acme", {})
    desk.spend(1, 12, key="k")
    assert [desk.do(corrections.refund, "1", D(3), "why", "r") for _ in range(2)] == [3, 0]
    assert (desk.task(1).totalcost, desk.figures("balance", "unpaid", "spent")) == (9, (1, 0, 9))
    with pytest.raises(Refused, match=r"only \$9.00"):
        desk.do(corrections.refund, "1", D("9.000000000001"), "why", None)
    assert desk.do(corrections.refund, "1", None, "why", None) == 9
    assert (desk.task(1).billed_record()["totalcost"], desk.database.read(keys.describe, "k")["spent"]) == ("0", "0")


def test_an_alert_goes_once_for_each_crossing(desk):
    desk.open(credit=10, alert_below=D(5))
    desk.do(keys.create, "k", "acme", {"quota": D(10)})
    for number, amount in enumerate((5, 1, 1)):
        desk.spend(number, amount, key="k")
    assert desk.alerts() == ["account.low_balance"]
    desk.top_up(10, "more")
    for number, amount in enumerate((1, 1, 7), 10):
        desk.spend(number, amount, key="k")
    assert desk.alerts() == ["account.low_balance", "key.quota", "account.low_balance"]
