import pytest

from tests.support.system import FIXTURES, task
from tests.support.web import KEY, browser, client, serve


@pytest.fixture
def url(system):
    """A server with prices, the accounts acme and rival, a key of acme, and a billed task of each."""
    system.set(api_key=KEY, media_roots=FIXTURES / "methods")
    system.load()
    address = serve(system)
    with client(address) as operator:
        for name in ("acme", "rival"):
            operator.post("/v1/accounts", json={"name": name, "prepaid": True}).raise_for_status()
            operator.post(f"/v1/accounts/{name}/topups", json={"amount": 10, "ref": f"paid-{name}"}).raise_for_status()
            secret = operator.post(f"/v1/accounts/{name}/keys", json={"name": f"{name}-key"}).json()["secret"]
            system.acme_key = secret if name == "acme" else system.acme_key
            record = task(f"{name}-task", account=name, socketaccesstoken=f"{name}-token")
            operator.post("/v1/tasks", json=record).raise_for_status()
    system.await_state("rival-task")
    return address


@pytest.fixture
def api(url):
    with client(url) as operator:
        yield operator


@pytest.fixture
def page():
    """It fails its test on a dialog, a breach of the content security policy or a request to another host."""
    with browser() as opened:
        tab, problems = opened.new_page(), []
        tab.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        tab.on("console", lambda message: "Content Security Policy" in message.text and problems.append(message.text))
        tab.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or problems.append(request.url))
        yield tab
        assert problems == []
