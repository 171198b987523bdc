"""A running server with two customers, a client with the operator's key, and a browser."""

import pytest

from pricing.common import timestamps
from tests.support.ledger import Ledger
from tests.support.system import FIXTURES, task
from tests.support.web import KEY, browser, client, serve


@pytest.fixture
def worker_count():
    """Return the number of workers beside the server of `url`.

    A test that needs no further task to be billed overrides this with 0.
    """
    return 1


@pytest.fixture
def url(system, worker_count):
    """Start a server with prices and the prepaid accounts acme and rival, and return its URL.

    Each account was paid 10, and has a key and a billed task, such as `acme-key` and `acme-task`. The secret of acme's
    key is `system.acme_key`.
    """
    system.set(api_key=KEY, media_roots=FIXTURES / "methods")
    system.load()
    server_url = serve(system, "--workers", worker_count)
    with client(server_url) as operator:
        system.acme_key = _open_account(operator, "acme")
        _open_account(operator, "rival")
        records = [task(f"{name}-task", account=name, socketaccesstoken=f"{name}-token") for name in ("acme", "rival")]
        if worker_count:
            operator.post("/v1/tasks", json=records).raise_for_status()
            system.await_state("rival-task")
        else:
            _bill_in_this_process(system, records)
    return server_url


def _open_account(operator, name):
    """Open a prepaid account with some credit and a key, and return the key's secret."""
    operator.post("/v1/accounts", json={"name": name, "prepaid": True}).raise_for_status()
    operator.post(f"/v1/accounts/{name}/topups", json={"amount": 10, "ref": f"paid-{name}"}).raise_for_status()
    return operator.post(f"/v1/accounts/{name}/keys", json={"name": f"{name}-key"}).json()["secret"]


def _bill_in_this_process(system, records):
    ledger = Ledger(system.database, book=None)
    ledger.now = timestamps.now()
    ledger.bill(*records)


@pytest.fixture
def api(url):
    with client(url) as operator:
        yield operator


@pytest.fixture
def page():
    """Give a browser tab. The test fails on a dialog, a breach of the content security policy, or a foreign request."""
    problems = []

    def on_dialog(dialog):
        problems.append(dialog.message)
        dialog.dismiss()

    def on_console_message(message):
        if "Content Security Policy" in message.text:
            problems.append(message.text)

    def on_request(request):
        if not request.url.startswith("http://127.0.0.1:"):
            problems.append(request.url)

    with browser() as chromium:
        tab = chromium.new_page()
        tab.on("dialog", on_dialog)
        tab.on("console", on_console_message)
        tab.on("request", on_request)
        yield tab
        assert problems == []
