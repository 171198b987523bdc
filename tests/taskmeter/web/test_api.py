import json
import re
import socket
import subprocess
import sys
from decimal import Decimal

import pytest

from tests.support.system import BOOK, FAULTS, FIXTURES, FLAT, TROUBLE, task
from tests.support.web import KEY, client, serve


def test_serve_alone_makes_a_key_once_and_bills(system):
    url = serve(system)
    [key] = re.findall(r"tm_[\w-]+", system.log)
    with client(url, None) as anyone:
        bearer = {"authorization": f"Bearer {key}"}
        assert anyone.post("/v1/tasks", json=task(1, cps="0.5", elapsedseconds=2), headers=bearer).status_code == 202
        assert system.await_state(1).totalcost == 1
    system.processes[0].terminate()
    assert system.processes[0].wait(20) == 0
    (system.folder / "log").write_text("")
    with client(serve(system, "--workers", 0), key) as operator:
        assert operator.get("/readyz").status_code == 200 and "tm_" not in system.log
        assert operator.post("/v1/tasks", json=task(2)).status_code == 202
        system.processes[1].kill()  # A 202 means stored.
    assert system.stored(2).state == "pending"
    assert all(key.encode() not in path.read_bytes() for path in (system.folder / "home").glob("taskmeter.db*"))


def test_tasks_come_in_every_form_with_a_result_for_each(system, api):
    lines = '{"id": "a/b c?", "model": "a/timed", "pexit": 0, "elapsedseconds": 123456789.123456789012}\n{oops\n'
    reply = api.post("/v1/tasks", content=lines + json.dumps(task("acme-task", account="rival")))
    assert reply.status_code == 202
    assert [each["result"] for each in reply.json()["results"]] == ["queued", "rejected", "rejected"]
    assert "line 2" in reply.json()["results"][1]["error"] and "conflict" in reply.json()["results"][2]["error"]
    system.await_state("a/b c?")
    assert api.get("/v1/tasks/a%2Fb%20c%3F").json()["totalcost"] == "123456789.123456789012"
    assert api.post("/v1/tasks", json=[task(1), task(1)]).json()["accepted"] == 2
    assert [api.post("/v1/tasks", content=body).status_code for body in ("", "{}", "prose")] == [422] * 3
    assert api.get("/v1/tasks/none").status_code == 404


def test_errors_name_the_field_and_amounts_are_exact(api):
    path, kind = "/v1/accounts/acme/topups", {"content-type": "application/json"}
    assert api.post(path, json={"amount": "1,234", "ref": "r"}).json()["field"] == "amount"
    assert api.post(path, json={"amount": 1}).json()["field"] == "ref"
    assert api.get("/v1/usage?limit=0").json()["field"] == "limit"
    exact = '{"amount": 100000000000000.000000000001, "ref": "r"}'
    assert api.post(path, content=exact, headers=kind).json()["balance"] == "100000000000009.970000000001"
    assert api.post(path, content=exact, headers=kind).json()["booked"] is False
    assert api.post(path, json={"amount": 2, "ref": "r"}).status_code == 409


@pytest.mark.parametrize(
    "framing",
    [b"content-length: 999999999\r\n\r\n", b"transfer-encoding: chunked\r\n\r\n1000\r\n" + b" " * 4096 + b"\r\n"],
    ids=["declared", "chunked"],
)
def test_a_body_past_the_limit_is_refused_before_it_ends(system, framing):
    system.set(api_key=KEY, body_bytes_max=1000)
    port = int(serve(system, "--workers", 0).rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(f"POST /v1/tasks HTTP/1.1\r\nhost: x\r\nx-api-key: {KEY}\r\n".encode() + framing)
        reply = connection.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 413") and b"TASKMETER_BODY_BYTES_MAX" in reply


def test_admission_and_a_realtime_session(system, api):
    held = api.post(
        "/v1/authorize",
        json={"account": "acme", "task": "s", "model": "a/listen", "parameters": {"inputAudio": "4s.flac"}},
    )
    assert (held.json()["allowed"], held.json()["held"]) == (True, "0.040000000000")
    assert api.post("/v1/authorize", json={"account": "acme", "amount": "9.94"}).json()["code"] == 97
    replies = [
        api.post("/v1/turns", json={"id": "s", "account": "acme", "cumulativeCost": cost}).json() for cost in (9, 11)
    ]
    assert [(each["allowed"], each["code"], Decimal(each["charged"])) for each in replies] == [
        (True, None, 9),
        (False, 97, 11),
    ]
    api.post("/v1/tasks", json=task("s", "a/live") | {"pexit": 1})
    system.await_state("s", "free")
    assert api.get("/v1/accounts/acme").json()["balance"] == "9.970000000000"


def test_a_file_that_crashes_a_quote_does_not_take_the_server_along(system):
    system.set(api_key=KEY)
    system.env["PYTHONPATH"] = FAULTS
    system.load({"models": {"a/trouble": TROUBLE}})
    with client(serve(system, "--workers", 0)) as api:
        asked = [
            {"model": "a/trouble", "parameters": {"inputImage": "data:,x", "do": deed}}
            for deed in ("segfault", "print")
        ]
        crashed, quoted = (api.post("/v1/quote", json=each).json() for each in asked)
    assert "crashed" in crashed["error"] and quoted["totalcost"] == FLAT


def test_review_prices_and_paging(system, api):
    api.post("/v1/tasks", json=[task(number, "a/new", account="acme") for number in range(3)])
    system.await_state(2, "review")
    first = api.get("/v1/review?limit=2").json()
    last = api.get(f"/v1/review?limit=2&after={first['next']}").json()
    assert ([each["id"] for each in first["items"] + last["items"]], last["next"]) == ([0, 1, 2], None)

    loaded = api.post("/v1/prices", content="model,price,method\na/new,2,cpr\n").json()
    assert [each["version"] for each in api.get("/v1/prices").json()["items"] if each["inForce"]] == [loaded["version"]]
    assert list(api.get("/v1/prices/1").json()["models"]) == list(BOOK["models"])
    assert "a/new" in {each["model"] for each in api.get("/v1/prices/1/diff/current").json()["items"]}
    api.post("/v1/review/0/retry", json={"currentPrices": True})
    assert system.await_state(0).totalcost == 2
    assert api.post("/v1/review/1/waive", json={"reason": "ours"}).json()["totalcost"] == "0"
    assert (
        api.post("/v1/review/2/charge", json={"reason": "agreed", "amount": 1}).json()["totalcost"] == "1.000000000000"
    )
    assert api.post("/v1/tasks/2/refund", json={"reason": "after all"}).json()["totalcost"] == "0"
    [total] = api.get("/v1/usage/totals?account=acme").json()["items"]
    assert total["spend"] == "2.030000000000"
    assert len(api.get("/v1/usage/export?format=jsonl&account=acme&type=consume").text.splitlines()) == 4


def test_wiros_read_api(system, api):
    record = {
        "id": 2221,
        "model": "A/Timed",
        "pexit": 0,
        "elapsedseconds": 6,
        "parameters": '{"n": 1}',
        "socketaccesstoken": "t",
    }
    api.post("/v1/tasks", json=record | {"starttime": "2024-12-18T09:23:29Z"})
    system.await_state(2221)
    by_id, by_token = (
        api.post("/v1/Task/Detail", json=each).json() for each in ({"taskid": "2221"}, {"tasktoken": "t"})
    )
    assert by_id == by_token and (by_id["result"], by_id["errors"], by_id["total"]) == (True, [], "1")
    wanted = {
        "id": "2221",
        "pexit": "0",
        "elapsedseconds": "6",
        "starttime": "1734513809",
        "status": "task_postprocess_end",
    }
    wanted |= {
        "modelslugowner": "a",
        "modelslugproject": "timed",
        "parameters": {"n": 1},
        "outputs": [],
        "totalcost": "6.000000000000",
    }
    assert by_id["tasklist"][0].items() >= wanted.items()
    listed = api.post("/v1/Task/List", json={"start": "1", "limit": "1", "sort": "id", "order": "DESC"}).json()
    assert (listed["total"], [each["id"] for each in listed["tasklist"]]) == ("3", ["rival-task"])

    found = api.post(
        "/v1/Tool/List", json={"start": "0", "limit": "20", "search": "FILM", "categories": [], "summary": True}
    ).json()
    assert json.loads(found["tool"][0]["dynamicprice"]) == [
        {"inputs": {}, "price": 0.045, "priceMethod": "cp-outputVideoLength"}
    ]
    [tool] = api.post("/v1/Tool/Detail", json={"slugowner": "a", "slugproject": "timed"}).json()["tool"]
    assert (tool["cps"], tool["approximatelycost"], tool["dynamicprice"], tool["parameters"]) == (
        "1.000000000000",
        "6.000000000000",
        "[]",
        None,
    )
    for path, body in (("Task/Detail", {"taskid": "0"}), ("Tool/Detail", {"slugowner": "a", "slugproject": "x"})):
        reply = api.post(f"/v1/{path}", json=body)
        assert (reply.status_code, reply.json()["result"], reply.json()["errors"][0]["code"]) == (200, False, 1)
    refused = api.post("/v1/Tool/List", json={}, headers={"x-api-key": "wrong"})
    assert (refused.status_code, refused.json()["result"]) == (401, False)

    # What it gives out is a price book and a file of tasks again.
    system.write("tools.json", api.post("/v1/Tool/List", json={}).text)
    system.write("tasks.json", api.post("/v1/Task/List", json={}).text)
    assert "3 the same" in system.run("reconcile", "tasks.json", "--prices", "tools.json").stdout


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_document(system, database_url):
    system.set(api_key=KEY, database_url=database_url)
    system.load()
    system.bill([task("0", account="0"), task("1", "a/unknown")], status=1)
    url = serve(system)
    checks = "not_a_server_error,response_schema_conformance,status_code_conformance,content_type_conformance"
    command = [
        *(sys.executable, "-c", "import gc; gc.set_threshold(200_000); import schemathesis.cli as s; s.schemathesis()"),
        "run",
        f"{url}/openapi.json",
        "--header",
        f"x-api-key: {KEY}",
    ]
    options = [
        "--checks",
        checks,
        "--seed",
        "1",
        "--max-examples",
        "25",
        "--phases",
        "coverage,fuzzing",
        "--suppress-health-check",
        "all",
    ]
    done = subprocess.run([*command, *options], cwd=system.folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout[-6000:] + system.log[-3000:]
    assert "Traceback" not in system.log
    system.audit()


def test_corrections(system, url, api):
    book = {"models": {"a/flat": {"dynamicprice": [{"priceMethod": "cpr", "price": "0.05"}]}}}
    assert api.post("/v1/prices?merge=true&from=2020-01-01", json=book).json()["affectedTasks"] == 2
    assert api.post("/v1/rerate", json={"apply": True}).status_code == 422
    for body, changed in (
        ({}, 2),
        ({"apply": True, "reason": "typo", "account": "rival", "remeasure": True}, 1),
        ({}, 1),
    ):
        assert api.post("/v1/rerate", json=body).json()["totals"][0]["changed"] == changed
    moved = api.post("/v1/amend?reason=wrong+payer", json=task("rival-task", account="acme")).json()
    assert moved["results"][0]["was"] == {"account": "rival", "totalcost": "0.050000000000"}
    assert [each["cause"] for each in api.get("/v1/tasks/rival-task").json()["billing"]["revisions"]] == [
        "rerate",
        "amend",
    ]
    with client(url, system.acme_key) as customer:
        for path in ("/v1/tasks/rival-task", "/console/task?id=rival-task"):
            reply = customer.get(path)
            assert reply.status_code == 200 and "rival" not in reply.text.replace("rival-task", "")
    reversed_ = api.post("/v1/reversals", json={"ref": "paid-acme", "reason": "chargeback"}).json()
    assert (reversed_["booked"], reversed_["unpaid"]) == (True, "0.080000000000")
    film = task("acme-task", "a/film", account="acme", outputs=[{"url": str(FIXTURES / "methods" / "5s.mp4")}])
    amended = api.post("/v1/amend?reason=why", json=[task("ghost"), film]).json()["results"]
    assert [each.get("totalcost") for each in amended] == [None, "0.225000000000"]
    api.post("/v1/turns", json={"id": "call", "cumulativeCost": 2, "account": "acme"})
    assert api.post("/v1/review/call/close", json={"reason": "dropped"}).json()["totalcost"] == "2.000000000000"
    api.post("/v1/tasks", json=[task(name, "a/unknown") for name in "ab"])
    system.await_state("b", "review")
    assert api.post("/v1/review/waive", json={"code": "no_price", "reason": "why"}).json() == {"tasks": 2}
    system.audit()
