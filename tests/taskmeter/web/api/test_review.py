"""Working off review through the API, and correcting tasks that are already settled."""

from tests.support.system import BOOK, FIXTURES, task
from tests.support.web import client


def test_tasks_in_review_are_paged_and_then_retried_at_new_prices_waived_or_charged(system, api):
    api.post("/v1/tasks", json=[task(number, "a/new", account="acme") for number in range(3)])
    system.await_state(2, "review")
    first_page = api.get("/v1/review?limit=2").json()
    last_page = api.get(f"/v1/review?limit=2&after={first_page['next']}").json()
    assert [record["id"] for record in first_page["items"] + last_page["items"]] == [0, 1, 2]
    assert last_page["next"] is None

    loaded = api.post("/v1/prices", content="model,price,method\na/new,2,cpr\n").json()
    versions = api.get("/v1/prices").json()["items"]
    assert [version["version"] for version in versions if version["inForce"]] == [loaded["version"]]
    assert list(api.get("/v1/prices/1").json()["models"]) == list(BOOK["models"])
    assert "a/new" in {change["model"] for change in api.get("/v1/prices/1/diff/current").json()["items"]}

    api.post("/v1/review/0/retry", json={"currentPrices": True})
    assert system.await_state(0).totalcost == 2
    assert api.post("/v1/review/1/waive", json={"reason": "ours"}).json()["totalcost"] == "0"
    charged = api.post("/v1/review/2/charge", json={"reason": "agreed", "amount": 1}).json()
    assert charged["totalcost"] == "1.000000000000"
    assert api.post("/v1/tasks/2/refund", json={"reason": "after all"}).json()["totalcost"] == "0"

    [total] = api.get("/v1/usage/totals?account=acme").json()["items"]
    assert total["spend"] == "2.030000000000"
    assert len(api.get("/v1/usage/export?format=jsonl&account=acme&type=consume").text.splitlines()) == 4


def count_changed_by_rerating(api, body):
    return api.post("/v1/rerate", json=body).json()["totals"][0]["changed"]


def test_every_kind_of_correction_leaves_a_ledger_that_passes_the_audit(system, url, api):
    # A back-dated price is applied to one account's task.
    book = {"models": {"a/flat": {"dynamicprice": [{"priceMethod": "cpr", "price": "0.05"}]}}}
    assert api.post("/v1/prices?merge=true&from=2020-01-01", json=book).json()["affectedTasks"] == 2
    assert api.post("/v1/rerate", json={"apply": True}).status_code == 422
    assert count_changed_by_rerating(api, {}) == 2
    assert count_changed_by_rerating(api, {"apply": True, "reason": "typo", "account": "rival", "remeasure": True}) == 1
    assert count_changed_by_rerating(api, {}) == 1

    # The task moves to another account, which learns nothing of the first one.
    moved = api.post("/v1/amend?reason=wrong+payer", json=task("rival-task", account="acme")).json()
    assert moved["results"][0]["was"] == {"account": "rival", "totalcost": "0.050000000000"}
    revisions = api.get("/v1/tasks/rival-task").json()["billing"]["revisions"]
    assert [revision["cause"] for revision in revisions] == ["rerate", "amend"]
    with client(url, system.acme_key) as customer:
        for path in ("/v1/tasks/rival-task", "/console/task?id=rival-task"):
            reply = customer.get(path)
            assert reply.status_code == 200
            assert "rival" not in reply.text.replace("rival-task", "")

    reversal = api.post("/v1/reversals", json={"ref": "paid-acme", "reason": "chargeback"}).json()
    assert (reversal["booked"], reversal["unpaid"]) == (True, "0.080000000000")

    # This amendment needs a file to be measured.
    film = task("acme-task", "a/film", account="acme", outputs=[{"url": str(FIXTURES / "methods" / "5s.mp4")}])
    amendments = api.post("/v1/amend?reason=why", json=[task("ghost"), film]).json()["results"]
    assert [amendment.get("totalcost") for amendment in amendments] == [None, "0.225000000000"]

    api.post("/v1/turns", json={"id": "call", "cumulativeCost": 2, "account": "acme"})
    assert api.post("/v1/review/call/close", json={"reason": "dropped"}).json()["totalcost"] == "2.000000000000"

    api.post("/v1/tasks", json=[task("a", "a/unknown"), task("b", "a/unknown")])
    system.await_state("b", "review")
    assert api.post("/v1/review/waive", json={"code": "no_price", "reason": "why"}).json() == {"tasks": 2}
    system.audit()
