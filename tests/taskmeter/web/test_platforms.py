"""Tests the API with another platform's webhook, and the tasks and prices that it serves to Wiro's clients."""

import json

from tests.support.system import BOOK, FLAT, task
from tests.support.web import client

RUNPOD_JOB = {
    "id": "j1",
    "status": "COMPLETED",
    "executionTime": 1500,
    "workerId": "PRIVATE",
    "output": "https://a.example/1.png",
}


def get_wiro_state(wiro_task):
    return {field: wiro_task[field] for field in ("status", "pexit", "totalcost")}


def test_a_platform_can_send_its_webhook_straight_to_the_api(system, url, api):
    misspelt = api.post("/v1/tasks?mapping=runpod&acount=acme", json=RUNPOD_JOB)
    assert "did you mean account" in misspelt.json()["error"]
    path_as_mapping = api.post(f"/v1/tasks?mapping={system.folder}/prices.json", json=RUNPOD_JOB)
    assert path_as_mapping.status_code == 422

    accepted = api.post("/v1/tasks?mapping=runpod&model=a/timed&account=acme", json=RUNPOD_JOB)
    assert accepted.status_code == 202
    system.await_state("j1")

    # The operator gets the record as it was sent.
    expected = RUNPOD_JOB | {"totalcost": "1.500000000000"}
    assert api.get("/v1/tasks/j1").json().items() >= expected.items()

    # The customer and Wiro's clients get the mapped fields.
    with client(url, system.acme_key) as customer:
        customer_reply = customer.get("/v1/tasks/j1")
    assert customer_reply.json()["model"] == "a/timed"
    assert "PRIVATE" not in customer_reply.text

    [wiro_task] = api.post("/v1/Task/Detail", json={"taskid": "j1"}).json()["tasklist"]
    assert wiro_task["status"] == "task_postprocess_end"
    assert wiro_task["pexit"] == "0"
    assert wiro_task["elapsedseconds"] == "1.5"


def test_wiros_routes_show_states_outputs_and_prices_in_wiros_terms(system, api):
    image_url = "https://a.example/b.png"
    records = [
        task("stuck", "a/none"),
        {"id": "failed", "status": "failed"},
        task("paths", outputs=["renders/a.mp4", {"url": image_url, "size": 12}]),
    ]
    api.post("/v1/tasks", json=records)
    system.await_state("paths")

    task_list = api.post("/v1/Task/List", json={}).json()["tasklist"]
    tasks = {wiro_task["id"]: wiro_task for wiro_task in task_list}
    assert get_wiro_state(tasks["stuck"]) == {"status": "task_postprocess_start", "pexit": "", "totalcost": None}
    assert get_wiro_state(tasks["failed"]) == {"status": "task_postprocess_end", "pexit": "1", "totalcost": "0"}
    assert get_wiro_state(tasks["paths"]) == {"status": "task_postprocess_end", "pexit": "0", "totalcost": FLAT}
    assert tasks["paths"]["outputs"] == [{"name": "a.mp4"}, {"name": "b.png", "size": "12", "url": image_url}]

    items = [{"meter": "prompt", "price": "0.003", "per": 1000}, {"meter": "web_search", "price": "0.01"}]
    model = {"dynamicprice": [{"priceMethod": "itemized", "items": items}]}
    api.post("/v1/prices", json=BOOK | {"models": {"a/llm": model}})

    [tool] = api.post("/v1/Tool/Detail", json={"slugowner": "a", "slugproject": "llm"}).json()["tool"]
    prices = [(row["price"], row["priceMethod"]) for row in json.loads(tool["dynamicprice"])]
    assert prices == [(3, "million prompt tokens"), (0.01, "web search")]
