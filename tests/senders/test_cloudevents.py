"""Sends events to `taskmeter serve` with the real CloudEvents SDKs, and compares each charge with arithmetic."""

import json
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from tests.senders.programs import ENVIRONMENTS, install_program
from tests.support.system import System
from tests.support.web import KEY, serve

PYTHON_VERSION = "2.2.0"
JAVASCRIPT_VERSION = "10.0.0"
MODES = ["binary", "structured"]

TOKEN_ITEMS = [{"meter": "prompt", "price": "0.000002"}, {"meter": "completion", "price": "0.00001"}]
ROWS_BY_RESOLUTION = [
    {"priceMethod": "cpr", "price": "0.5", "inputs": {"resolution": "1080p"}},
    {"priceMethod": "cpr", "price": "0.2"},
]
MODELS = {
    "a/chat": {"dynamicprice": [{"priceMethod": "itemized", "items": TOKEN_ITEMS}]},
    "a/timed": {"cps": "0.001"},
    "a/video": {"dynamicprice": ROWS_BY_RESOLUTION},
}
USAGE = {"model": "a/chat", "prompt_tokens": 1000, "completion_tokens": 200}
USAGE_COST = 1000 * Decimal("0.000002") + 200 * Decimal("0.00001")


def install_javascript_sdk():
    """Install the SDK unless it is there already, and return the folder that holds it."""
    folder = ENVIRONMENTS / f"cloudevents-js-{JAVASCRIPT_VERSION}"
    if not (folder / "package-lock.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        quiet_options = ["--no-audit", "--no-fund", "--no-update-notifier", "--ignore-scripts"]
        package = f"cloudevents@{JAVASCRIPT_VERSION}"
        subprocess.run(["npm", "install", "--prefix", folder, *quiet_options, package], check=True)
    return folder / "node_modules"


class Sender:
    """One SDK, pointed at taskmeter."""

    def __init__(self, language, url):
        self.source = f"//gpu.example/{language}"
        self._url = url
        if language == "python":
            python = install_program("cloudevents", f"cloudevents=={PYTHON_VERSION}") / "python"
            self._command = [python, Path(__file__).with_name("cloudevents_sender.py")]
            self._environment = {}
        else:
            self._command = [shutil.which("node"), Path(__file__).with_name("cloudevents_sender.js")]
            self._environment = {"NODE_PATH": str(install_javascript_sdk())}

    def send(self, event_id, mode, data, form="object", **attributes):
        """Send an event, and return what taskmeter has answered for it."""
        event = {"id": event_id, "source": self.source, "type": "run.finished", "subject": "ada", "data": data}
        command = [*self._command, self._url, mode, form, json.dumps(event | attributes)]
        reply = subprocess.run(command, env=self._environment, stdout=subprocess.PIPE, check=True, timeout=120)
        [answer] = json.loads(reply.stdout)["results"]
        assert answer["id"] == f"{event_id}@{self.source}"
        return answer


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    with System(tmp_path_factory.mktemp("taskmeter"), api_key=KEY) as running:
        running.load({"models": MODELS})
        running.url = serve(running, "--workers", 1)
        yield running
        running.audit()


@pytest.fixture(scope="module", params=["python", "javascript"])
def sender(request, system):
    if request.param == "javascript" and not shutil.which("npm"):
        pytest.skip("the SDK for JavaScript needs Node.js")
    [key] = system.json("key", "create", request.param, "--role", "ingest")
    return Sender(request.param, f"{system.url}/v1/tasks?mapping=cloudevents&api_key={key['secret']}")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("form", ["object", "bytes", "text"])
def test_usage_is_billed_in_each_mode_and_form(system, sender, mode, form):
    answer = sender.send(f"usage-{mode}-{form}", mode, USAGE, form)
    stored = system.await_state(answer["id"])
    assert (stored.account, stored.totalcost) == ("ada", USAGE_COST)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("timed", {"model": "a/timed", "elapsedseconds": 6.25}, Decimal("6.25") * Decimal("0.001")),
        ("high", {"model": "a/video", "parameters": {"resolution": "1080p"}}, Decimal("0.5")),
        ("plain", {"model": "a/video", "parameters": {}}, Decimal("0.2")),
    ],
)
def test_a_run_is_billed_to_a_subject_that_needs_escaping(system, sender, mode, name, data, expected):
    answer = sender.send(f"{name} {mode}", mode, data, subject="Zoë & co")
    stored = system.await_state(answer["id"])
    assert (stored.account, stored.totalcost) == ("Zoë & co", expected)


@pytest.mark.parametrize("mode", MODES)
def test_a_failure_is_free(system, sender, mode):
    answer = sender.send(f"failed-{mode}", mode, USAGE, type="run.failed")
    assert system.await_state(answer["id"], "free").totalcost == 0


@pytest.mark.parametrize("mode", MODES)
def test_a_price_that_depends_on_missing_parameters_goes_to_review(system, sender, mode):
    answer = sender.send(f"missing-{mode}", mode, {"model": "a/video"})
    assert system.await_state(answer["id"], "review").billing.reason_code == "unread_field"


def test_an_event_that_comes_again_in_another_mode_is_a_repeat(system, sender):
    answer = sender.send("twice", "binary", USAGE)
    assert system.await_state(answer["id"]).totalcost == USAGE_COST
    assert sender.send("twice", "structured", USAGE, "bytes")["result"] == "repeat"
