"""Tests the `account` and `key` commands.

Their rules are tested in tests/ledger, and the manual's worked example in tests/test_docs.py.
"""

from tests.support.rules import itemized
from tests.support.system import FLAT, task


def test_an_account_is_opened_funded_charged_and_listed(system):
    system.load()
    system.run("account", "create", "acme", "--prepaid", "--expiry", "--alert-below", "1", "--discount", "10%")

    [account] = system.json("account", "topup", "acme", "$5", "--ref", "p")
    assert account["balance"] == "5.000000000000"
    assert "booked before" in system.run("account", "topup", "acme", "5", "--ref", "p").stdout
    assert "already booked" in system.run("account", "topup", "acme", "6", "--ref", "p", status=1).stderr
    assert "ambiguous" in system.run("account", "topup", "acme", "1,234", "--ref", "q", status=2).stderr
    [account] = system.json("account", "adjust", "acme", "-1.5", "--reason", "fee")
    assert account["balance"] == "3.500000000000"
    [account] = system.json("account", "set", "acme", "--discount", "0", "--alert-below", "none")
    assert account["alertBelow"] is None

    # The key's quota covers one run.
    [key] = system.json("key", "create", "k", "--account", "acme", "--quota", "0.04")
    assert key["secret"].startswith("tm_")
    authorize = ["account", "authorize", "acme", "--model", "a/flat", "--key", "k"]
    [admission] = system.json(*authorize, "--task", "1")
    assert admission["held"] == FLAT
    [admission] = system.json(*authorize, "--task", "2", status=1)
    assert admission["code"] == 93

    # The key's group halves the price, and the high-usage discount takes a quarter off that.
    system.run("key", "set", "k", "--quota", "none", "--group", "half")
    system.run("account", "high-usage", "acme", "a/flat")
    assert system.bill([task(1, key="k")])["1"]["totalcost"] == "0.011250000000"

    system.run("account", "suspend", "acme")
    [admission] = system.json(*authorize, "--task", "2", status=1)
    assert admission["reason"] == "suspended"
    system.run("account", "reactivate", "acme")
    [account] = system.json("account", "subscribe", "acme", "10", "--every", "year")
    assert account["balance"] == "13.488750000000"

    assert "revoked" in system.run("key", "revoke", "k").stdout
    assert "$0.01125" in system.run("key", "list").stdout
    assert "$13.48875" in system.run("account", "list").stdout


def test_an_unknown_group_is_set_with_a_warning_that_stays_out_of_the_json(system):
    system.load()
    for command in (["account", "create", "acme"], ["key", "create", "k", "--account", "acme"]):
        result = system.run(*command, "--group", "hlaf", "--json")
        assert "warning: the prices in force have no group 'hlaf'" in result.stderr
        assert '"group":"hlaf"' in result.stdout
        assert "warnings" not in result.stdout


def test_admission_holds_the_highest_price_that_a_run_can_have(system):
    rates = [{"when": {"output_video.short_side": {"atMost": 720}}, "price": "0.01"}, {"price": "0.02"}]
    system.load({"models": {"a/film": {"dynamicprice": [itemized({"meter": "output_video_seconds", "rates": rates})]}}})
    system.run("account", "create", "acme")
    authorize = ["account", "authorize", "acme", "--model", "a/film", "duration=5"]

    [admission] = system.json(*authorize)
    assert admission["held"] == "0.100000000000"
    [admission] = system.json(*authorize, "output_video.short_side=480")
    assert admission["held"] == "0.050000000000"


def test_promotional_credit_lasts_through_its_last_day_and_is_listed_first(system):
    system.load()
    system.run("account", "create", "acme", "--prepaid")
    system.run("account", "topup", "acme", "20", "--ref", "paid")
    offer = ("account", "topup", "acme", "5", "--ref", "welcome", "--expires", "2099-12-31")
    assert "only promotional credit" in system.run(*offer, status=2).stderr
    [account] = system.json(*offer, "--promotional")
    assert [(lot["kind"], lot["expiresAt"]) for lot in account["lots"]] == [
        ("promotional", "2100-01-01T00:00:00Z"),
        ("topup", None),
    ]
    *_, promotion, payment = system.run("account", "show", "acme").stdout.splitlines()
    assert promotion.split()[:2] == ["promotional", "welcome"]
    assert payment.split()[-2:] == ["$20.00", "$20.00"]
