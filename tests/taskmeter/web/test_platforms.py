"""Other platforms' webhooks, and what Wiro's clients make of our tasks and prices."""

import json

from tests.support.system import BOOK, FLAT, task
from tests.support.web import client

JOB = {
    "id": "j1",
    "status": "COMPLETED",
    "executionTime": 1500,
    "workerId": "PRIVATE",
    "output": "https://a.example/1.png",
}


def test_a_webhook_points_straight_at_us(system, url, api):
    assert "did you mean account" in api.post("/v1/tasks?mapping=runpod&acount=acme", json=JOB).json()["error"]
    assert api.post(f"/v1/tasks?mapping={system.folder}/prices.json", json=JOB).status_code == 422
    assert api.post("/v1/tasks?mapping=runpod&model=a/timed&account=acme", json=JOB).status_code == 202
    system.await_state("j1")
    assert api.get("/v1/tasks/j1").json().items() >= (JOB | {"totalcost": "1.500000000000"}).items()
    with client(url, system.acme_key) as customer:
        seen = customer.get("/v1/tasks/j1")
        assert seen.json()["model"] == "a/timed" and "PRIVATE" not in seen.text
    [wiros] = api.post("/v1/Task/Detail", json={"taskid": "j1"}).json()["tasklist"]
    assert (wiros["status"], wiros["pexit"], wiros["elapsedseconds"]) == ("task_postprocess_end", "0", "1.5")


def test_wiros_clients_read_each_state_rightly(system, api):
    outputs = ["renders/a.mp4", {"url": "https://a.example/b.png", "size": 12}]
    api.post(
        "/v1/tasks",
        json=[task("stuck", "a/none"), {"id": "failed", "status": "failed"}, task("paths", outputs=outputs)],
    )
    system.await_state("paths")
    listed = {each["id"]: each for each in api.post("/v1/Task/List", json={}).json()["tasklist"]}
    assert [
        [listed[name][field] for field in ("status", "pexit", "totalcost")] for name in ("stuck", "failed", "paths")
    ] == [
        ["task_postprocess_start", "", None],
        ["task_postprocess_end", "1", "0"],
        ["task_postprocess_end", "0", FLAT],
    ]
    assert listed["paths"]["outputs"] == [{"name": "a.mp4"}, {"name": "b.png", "size": "12", "url": outputs[1]["url"]}]

    items = [{"meter": "prompt", "price": "0.003", "per": 1000}, {"meter": "web_search", "price": "0.01"}]
    api.post(
        "/v1/prices", json=BOOK | {"models": {"a/llm": {"dynamicprice": [{"priceMethod": "itemized", "items": items}]}}}
    )
    [tool] = api.post("/v1/Tool/Detail", json={"slugowner": "a", "slugproject": "llm"}).json()["tool"]
    rows = [(row["price"], row["priceMethod"]) for row in json.loads(tool["dynamicprice"])]
    assert rows == [(3, "million prompt tokens"), (0.01, "web search")]
