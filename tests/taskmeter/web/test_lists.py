"""The list of tasks, and the filters and figures of the usage log."""

import csv
from decimal import Decimal

from tests.support.system import task
from tests.support.web import client


def test_tasks_in_every_state_are_found(system, url, api):
    records = [
        task("100%_a", account="acme", createtime="2026-01-31T23:00:00Z"),
        task("100xya", key="acme-key", pexit=1),
        task("stuck", "a/unknown", account="rival"),
    ]
    api.post("/v1/tasks", json=records)
    system.await_state("stuck", "review")
    wanted = {
        ("state", "free"): ["100xya"],
        ("state", "review"): ["stuck"],
        ("account", "rival"): ["stuck", "rival-task"],
        ("key", "acme-key"): ["100xya"],
        ("model", "A/Unknown"): ["stuck"],
        ("month", "2026-01"): ["100%_a"],
        ("search", " 100% "): ["100%_a"],
        ("search", "rival-token"): ["rival-task"],
    }
    for (name, value), ids in wanted.items():
        assert [each["id"] for each in api.get("/v1/tasks", params={name: value}).json()["items"]] == ids
        option = [value] if name == "search" else [f"--{name}", value]
        assert [each["id"] for each in system.json("tasks", *option)] == ids
    first = api.get("/v1/tasks?limit=3").json()
    rest = api.get("/v1/tasks", params={"after": first["next"]}).json()
    assert (len(first["items"]), [each["id"] for each in rest["items"]]) == (3, ["rival-task", "acme-task"])
    with client(url, system.acme_key) as customer:
        assert customer.get("/v1/tasks?search=rival").json()["items"] == []
        assert "acme-token" not in customer.get("/v1/tasks").text


def test_the_log_has_each_kind_of_token_what_was_made_and_how_fast(system, api):
    usage = {"prompt_tokens": 100, "completion_tokens": 20, "prompt_tokens_details": {"cached_tokens": 60}}
    more = {"account": "acme", "createtime": "2026-01-10T00:00:00Z"}
    records = [
        task("chat", "a/chat", usage=usage, latencyMs=900, ttftMs=150, stream=True, clientIp="192.0.2.7", **more),
        task("poster", outputs=[{"url": "a.png"}, {"url": "b.png"}], endtime="2026-01-10T00:00:02.1Z", **more),
        task("film", "a/film", outputs=[{"url": "5s.mp4"}], **more),
    ]
    api.post("/v1/tasks", json=records)
    system.await_state("film")
    names = ("inputTokens", "cachedTokens", "outputTokens", "images", "seconds", "latencyMs", "firstTokenMs")
    rows = {row["task"]: row for row in csv.DictReader(api.get("/v1/usage/export?month=2026-01").text.splitlines())}
    assert [rows["chat"][name] for name in names] == ["40", "60", "20", "0", "0", "900", "150"]
    assert (rows["chat"]["clientAddress"], len(rows)) == ("192.0.2.7", 3)
    [sums] = api.get("/v1/usage/totals?month=2026-01").json()["items"]
    assert [Decimal(sums[name]) for name in (*names, "streamedRequests")] == [40, 60, 20, 2, 5, 1500, 150, 1]
    assert system.json("usage", "--month", "2026-01", "--by", "account")[0]["spend"] == sums["spend"]
    for path in ("/v1/usage", "/v1/usage/totals", "/v1/usage/export", "/v1/tasks", "/console/usage", "/console/tasks"):
        reply = api.get(f"{path}?acount=acme")
        assert reply.status_code == 422 and "did you mean account" in reply.text, path
        assert api.get(f"{path}?month=2026-13").status_code == 422
