"""Bills the calls of a real LiteLLM proxy through a real `taskmeter serve`, and compares each charge with arithmetic.

Each case calls as a team of its own name. With RECORD_PAYLOADS=1, the run also rewrites the recorded payloads that
tests/worker/records/mappings/test_litellm.py bills.
"""

import json
import os
from collections import defaultdict
from decimal import Decimal

import httpx
import pytest

from tests.senders.litellm_cases import CASES
from tests.senders.litellm_provider import Provider
from tests.senders.litellm_proxy import run_proxy
from tests.support import web
from tests.support.litellm import FOLDER, PAYLOADS_FILE
from tests.support.servers import wait_until
from tests.support.system import System

_LAST_TEAM = "last-call"
# These are large, or differ from machine to machine. The mapping reads none of them.
_UNRECORDED_FIELDS = {
    "hidden_params", "model_map_value", "cost_breakdown", "error_information", "response_cost_failure_debug_info",
    "requester_metadata", "requester_custom_headers", "api_base", "user_agent", "request_tags", "status_fields",
    "trace_id", "zero_cost_diagnostic", "choices",
}  # fmt: skip


@pytest.fixture(scope="module")
def tasks_by_team(tmp_path_factory):
    """Make every call, and return the billed records by their payers once the ledger has passed its audit."""
    folder = tmp_path_factory.mktemp("litellm")
    with System(folder, api_key=web.KEY) as system, Provider() as provider:
        system.run("prices", "load", FOLDER / "prices.json")
        [ingest_key] = system.json("key", "create", "litellm", "--role", "ingest")
        url = web.serve(system)
        endpoints = [f"{url}/v1/tasks?mapping=litellm", f"{provider.url}/log"]
        with run_proxy(folder, provider.url, endpoints, ingest_key["secret"]) as proxy_url, web.client(url) as client:
            for team, case in [*CASES.items(), (_LAST_TEAM, CASES["chat"])]:
                _call_as(team, case, proxy_url)
            wait_until(lambda: any(_get_team(payload) == _LAST_TEAM for payload in provider.payloads))
            wait_until(lambda: _read_settled_tasks(system, client).get(_LAST_TEAM), pause=0.5)
            if os.environ.get("RECORD_PAYLOADS"):
                _record_payloads(provider.payloads)
            tasks = _read_settled_tasks(system, client)

            # LiteLLM sends a batch again if its answer is lost.
            client.post("/v1/tasks?mapping=litellm", json=provider.payloads).raise_for_status()
            tasks_after_repeat = wait_until(lambda: _read_settled_tasks(system, client), pause=0.5)
        assert {team: _summarize(billings) for team, billings in tasks_after_repeat.items()} == {
            team: _summarize(billings) for team, billings in tasks.items()
        }
        assert system.json("review", "rejected") == []
        system.audit()
    return tasks


def _call_as(team, case, proxy_url):
    headers = {"authorization": f"Bearer sk-{team}"}
    with httpx.Client(base_url=proxy_url, headers=headers, trust_env=False, verify=False, timeout=120) as client:
        case.call(client)


def _get_team(payload):
    return payload["metadata"]["user_api_key_team_id"]


def _read_settled_tasks(system, client):
    """Return the billed records by their payers, or nothing while some are still being billed."""
    tasks = defaultdict(list)
    for record in client.get("/v1/tasks?limit=500").raise_for_status().json()["items"]:
        if record["billing"]["state"] == "pending":
            return {}
        tasks[system.stored(record["billing"]["taskId"]).account].append(record)
    return dict(tasks)


def _summarize(records):
    """Return the charges, and the states of the tasks that are neither billed nor free."""
    charges = [Decimal(record["totalcost"]) for record in records if record["billing"]["state"] == "billed"]
    states = [record["billing"]["state"] for record in records]
    return charges, [state for state in states if state not in ("billed", "free")]


def _record_payloads(payloads):
    lines = [json.dumps(_trim(payload)) + "\n" for payload in payloads if _get_team(payload) != _LAST_TEAM]
    PAYLOADS_FILE.write_text("".join(lines))


def _trim(value):
    if isinstance(value, list):
        return [_trim(member) for member in value]
    if not isinstance(value, dict):
        return value
    return {
        name: _trim(member) for name, member in value.items() if member is not None and name not in _UNRECORDED_FIELDS
    }


@pytest.mark.parametrize("team", CASES)
def test_a_call_is_charged_what_arithmetic_gives(tasks_by_team, team):
    records = tasks_by_team.get(team, [])
    case = CASES[team]
    reasons = [record["billing"].get("reason") for record in records]
    assert _summarize(records) == (case.charges, ["review"] * case.reviews), reasons


def test_nobody_else_is_charged(tasks_by_team):
    for team in tasks_by_team.keys() - {*CASES, _LAST_TEAM}:
        assert _summarize(tasks_by_team[team]) == ([], []), team
    assert "health check" in tasks_by_team[None][0]["billing"]["reason"]
