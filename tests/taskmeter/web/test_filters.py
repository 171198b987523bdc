"""The filters of the task list, and the filters and figures of the usage log."""

import csv
import html
import re
from decimal import Decimal

import pytest

from taskmeter.web.console.common import PAGE_ROWS
from tests.support.system import task
from tests.support.web import client

FIGURE_NAMES = ("inputTokens", "cachedTokens", "outputTokens", "images", "seconds", "latencyMs", "firstTokenMs")


def list_ids(records):
    return [record["id"] for record in records]


def test_the_api_and_the_command_find_tasks_in_every_state(system, url, api):
    records = [
        task("100%_a", account="acme", createtime="2026-01-31T23:00:00Z"),
        task("100xya", key="acme-key", pexit=1),
        task("stuck", "a/unknown", account="rival"),
    ]
    api.post("/v1/tasks", json=records)
    system.await_state("stuck", "review")
    ids_by_filter = {
        ("state", "free"): ["100xya"],
        ("state", "review"): ["stuck"],
        ("account", "rival"): ["stuck", "rival-task"],
        ("key", "acme-key"): ["100xya"],
        ("model", "A/Unknown"): ["stuck"],
        ("month", "2026-01"): ["100%_a"],
        ("search", " 100% "): ["100%_a"],
        ("search", "rival-token"): ["rival-task"],
    }
    for (name, value), ids in ids_by_filter.items():
        assert list_ids(api.get("/v1/tasks", params={name: value}).json()["items"]) == ids
        arguments = [value] if name == "search" else [f"--{name}", value]
        assert list_ids(system.json("tasks", *arguments)) == ids

    first_page = api.get("/v1/tasks?limit=3").json()
    second_page = api.get("/v1/tasks", params={"after": first_page["next"]}).json()
    assert len(first_page["items"]) == 3
    assert list_ids(second_page["items"]) == ["rival-task", "acme-task"]

    with client(url, system.acme_key) as customer:
        assert customer.get("/v1/tasks?search=rival").json()["items"] == []
        assert "acme-token" not in customer.get("/v1/tasks").text


@pytest.mark.slow
def test_the_lists_mark_charges_with_warnings_and_can_be_narrowed_to_them(system, api):
    warned = [task(f"warned-{number}", user_id="ada") for number in range(PAGE_ROWS + 1)]
    api.post("/v1/tasks", json=[task("first", account="acme"), *warned, task("last", account="acme")])
    for record in warned:
        system.await_state(record["id"])
    newest_first = list_ids(warned)[::-1]
    assert list_ids(api.get("/v1/tasks?warnings=true&limit=200").json()["items"]) == newest_first
    assert list_ids(system.json("tasks", "--warnings")) == newest_first
    assert system.run("tasks", "--limit", "3").stdout.count("billed, warning") == 2
    for value in ("", "false"):
        assert list_ids(api.get(f"/v1/tasks?warnings={value}&limit=1").json()["items"]) == ["last"]

    [older] = re.findall(r'href="([^"]+)">Older', api.get("/console/tasks?warnings=true").text)
    second_page = api.get(html.unescape(older)).text
    assert 'value="true" checked' in second_page
    assert second_page.count(">warning</span>") == 1
    assert "id=first" not in second_page


def test_the_usage_log_has_each_kind_of_token_what_was_made_and_how_fast(system, api):
    usage = {"prompt_tokens": 100, "completion_tokens": 20, "prompt_tokens_details": {"cached_tokens": 60}}
    in_january = {"account": "acme", "createtime": "2026-01-10T00:00:00Z"}
    records = [
        task("chat", "a/chat", usage=usage, latencyMs=900, ttftMs=150, stream=True, clientIp="192.0.2.7", **in_january),
        task("poster", outputs=[{"url": "a.png"}, {"url": "b.png"}], endtime="2026-01-10T00:00:02.1Z", **in_january),
        task("film", "a/film", outputs=[{"url": "5s.mp4"}], **in_january),
    ]
    api.post("/v1/tasks", json=records)
    system.await_state("film")

    export = api.get("/v1/usage/export?month=2026-01").text
    row_by_task = {row["task"]: row for row in csv.DictReader(export.splitlines())}
    assert len(row_by_task) == 3
    assert [row_by_task["chat"][name] for name in FIGURE_NAMES] == ["40", "60", "20", "0", "0", "900", "150"]
    assert row_by_task["chat"]["clientAddress"] == "192.0.2.7"

    [total] = api.get("/v1/usage/totals?month=2026-01").json()["items"]
    assert [Decimal(total[name]) for name in FIGURE_NAMES] == [40, 60, 20, 2, 5, 1500, 150]
    assert total["streamedRequests"] == 1
    assert system.json("usage", "--month", "2026-01", "--by", "account")[0]["spend"] == total["spend"]


@pytest.mark.parametrize("worker_count", [0])
def test_a_misspelt_filter_or_an_impossible_month_is_refused(api):
    for path in ("/v1/usage", "/v1/usage/totals", "/v1/usage/export", "/v1/tasks", "/console/usage", "/console/tasks"):
        reply = api.get(f"{path}?acount=acme")
        assert reply.status_code == 422, path
        assert "did you mean account" in reply.text, path
        assert api.get(f"{path}?month=2026-13").status_code == 422
