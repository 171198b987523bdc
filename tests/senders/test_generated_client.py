"""A client that the real `openapi-python-client` generates changes only what it is told to change."""

import importlib
import os
import re
import subprocess
from decimal import Decimal

import pytest

from tests.senders.programs import install_program
from tests.support.web import KEY, client, serve

PACKAGE = "generated_taskmeter"
# The generator has no way to send the bodies that we take as text. It sends their JSON form.
EXPECTED_WARNING = re.compile(r"WARNING parsing [^\n]+\s+Unsupported content type")


class Api:
    """Calls the operations of a generated package, whose own dependencies are among those of the tests."""

    def __init__(self, url):
        self.models = importlib.import_module(f"{PACKAGE}.models")
        package = importlib.import_module(PACKAGE)
        self._client = package.AuthenticatedClient(url, token=KEY, httpx_args={"trust_env": False})

    def call(self, operation, *arguments, **options):
        module = importlib.import_module(f"{PACKAGE}.api.{operation}")
        reply = module.sync_detailed(*arguments, client=self._client, **options)
        assert reply.status_code < 300, reply.content
        return reply.parsed


def generate_client(url, folder):
    """Generate the package in a folder, and return what the generator printed."""
    programs = install_program("openapi-python-client", "openapi-python-client==0.29.1")
    with client(url) as http:
        (folder / "openapi.json").write_bytes(http.get("/openapi.json").content)
    command = [programs / "openapi-python-client", "generate", "--path=openapi.json", "--meta=none"]
    environment = {"PATH": f"{programs}{os.pathsep}{os.defpath}", "HOME": str(folder)}
    run = subprocess.run(
        [*command, f"--output-path={PACKAGE}"], cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    return run.stdout + run.stderr


def check_account_patch(api):
    terms = {"prepaid": True, "suspended": True, "discount": "10", "concurrency": True, "expiry": True}
    before = api.call("accounts.create_account", body=api.models.NewAccount(name="acme", **terms))
    after = api.call("accounts.change_account", "acme", body=api.models.AccountTerms(details="Acme Ltd"))
    assert (after.mode, after.state, Decimal(after.discount)) == ("prepaid", "suspended", 10)
    assert after.to_dict() == before.to_dict() | {"details": "Acme Ltd"}


def check_key_patch(api):
    api.call("accounts.create_key", "acme", body=api.models.KeyRequest(name="web"))
    api.call("accounts.change_key", "web", body=api.models.KeyTerms(revoked=True))
    key = api.call("accounts.change_key", "web", body=api.models.KeyTerms(quota="5"))
    assert (key.state, Decimal(key.quota)) == ("revoked", 5)


def check_role_keys(api):
    request = api.models.RoleKeyRequest.from_dict({"name": "desk", "role": "support"})
    assert api.call("accounts.create_role_key", body=request).secret
    assert [key.name for key in api.call("accounts.list_role_keys").items] == ["desk"]
    assert api.call("accounts.revoke_role_key", "desk").state == "revoked"


def check_merged_book(api):
    model = {"dynamicprice": [{"priceMethod": "cpr", "price": "2"}]}
    first = api.models.Book.from_dict({"currency": "VND", "models": {"a/b": model}})
    api.call("prices.load_prices", body=first)
    update = api.models.Book(models=api.models.BookModels.from_dict({"a/c": model}))
    assert update.to_dict().keys() == {"models"}
    api.call("prices.load_prices", body=update, merge=True)
    merged = api.call("prices.get_prices", "current")
    assert (merged.currency, sorted(merged.models.additional_keys)) == ("VND", ["a/b", "a/c"])


@pytest.mark.slow
def test_a_generated_client_changes_only_what_it_is_told_to(system, tmp_path, monkeypatch):
    system.set(api_key=KEY)
    url = serve(system)
    report = generate_client(url, tmp_path)
    assert report.count("WARNING") == len(EXPECTED_WARNING.findall(report)), report
    monkeypatch.syspath_prepend(tmp_path)
    api = Api(url)

    check_merged_book(api)
    check_account_patch(api)
    check_key_patch(api)
    check_role_keys(api)
    system.audit()
