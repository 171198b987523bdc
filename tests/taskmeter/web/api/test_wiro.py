"""Wiro's read API gives tasks and prices in the form that Wiro's clients expect."""

import json

import pytest

TIMED_RECORD = {
    "id": 2221,
    "model": "A/Timed",
    "pexit": 0,
    "elapsedseconds": 6,
    "parameters": '{"n": 1}',
    "socketaccesstoken": "t",
    "starttime": "2024-12-18T09:23:29Z",
}
TIMED_RECORD_IN_WIROS_FORM = {
    "id": "2221",
    "pexit": "0",
    "elapsedseconds": "6",
    "starttime": "1734513809",
    "status": "task_postprocess_end",
    "modelslugowner": "a",
    "modelslugproject": "timed",
    "parameters": {"n": 1},
    "outputs": [],
    "totalcost": "6.000000000000",
}


def test_tasks_and_tools_have_wiros_form_and_can_be_read_back(system, api):
    api.post("/v1/tasks", json=TIMED_RECORD)
    system.await_state(2221)

    by_id = api.post("/v1/Task/Detail", json={"taskid": "2221"}).json()
    assert api.post("/v1/Task/Detail", json={"tasktoken": "t"}).json() == by_id
    assert (by_id["result"], by_id["errors"], by_id["total"]) == (True, [], "1")
    assert by_id["tasklist"][0].items() >= TIMED_RECORD_IN_WIROS_FORM.items()
    page = api.post("/v1/Task/List", json={"start": "1", "limit": "1", "sort": "id", "order": "DESC"}).json()
    assert page["total"] == "3"
    assert [record["id"] for record in page["tasklist"]] == ["rival-task"]

    search = {"start": "0", "limit": "20", "search": "FILM", "categories": [], "summary": True}
    film = api.post("/v1/Tool/List", json=search).json()["tool"][0]
    assert json.loads(film["dynamicprice"]) == [{"inputs": {}, "price": 0.045, "priceMethod": "cp-outputVideoLength"}]
    [timed] = api.post("/v1/Tool/Detail", json={"slugowner": "a", "slugproject": "timed"}).json()["tool"]
    assert timed["cps"] == "1.000000000000"
    assert timed["approximatelycost"] == "6.000000000000"
    assert timed["dynamicprice"] == "[]"
    assert timed["parameters"] is None

    # The two lists are a price book and a file of tasks again.
    system.write("tools.json", api.post("/v1/Tool/List", json={}).text)
    system.write("tasks.json", api.post("/v1/Task/List", json={}).text)
    assert "3 the same" in system.run("reconcile", "tasks.json", "--prices", "tools.json").stdout


@pytest.mark.parametrize("worker_count", [0])
def test_a_failure_is_a_200_in_wiros_envelope_unless_the_key_is_wrong(api):
    for path, body in (("Task/Detail", {"taskid": "0"}), ("Tool/Detail", {"slugowner": "a", "slugproject": "x"})):
        reply = api.post(f"/v1/{path}", json=body)
        assert reply.status_code == 200
        assert reply.json()["result"] is False
        assert reply.json()["errors"][0]["code"] == 1
    refused = api.post("/v1/Tool/List", json={}, headers={"x-api-key": "wrong"})
    assert refused.status_code == 401
    assert refused.json()["result"] is False
