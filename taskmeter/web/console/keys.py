"""Making, limiting and revoking keys: an account's, and those with a role."""

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.accounts import credentials, keys
from ledger.accounts.credentials import Caller
from ledger.accounts.validation import validate_name
from pricing.common import timestamps
from pricing.errors import NotFound, brief
from taskmeter.web.console.common import OWN_FORM, Field, parse_optional_amount, redirect, render_page
from taskmeter.web.dependencies import KEYS, CallerDep, Server, ServerDep, require_role, require_visible_account

router = APIRouter(prefix="/console")


def may_manage(server: Server, caller: Caller) -> bool:
    """A key that has a quota could otherwise make itself one that has none."""
    if caller.role == "customer":
        return server.database.read(keys.describe, caller.name)["quota"] is None
    return caller.role == "operator"


def _check(server: Server, caller: Caller, account: str, key: str | None = None) -> None:
    require_role(caller, "operator", "customer")
    require_visible_account(caller, account)
    if not may_manage(server, caller):
        raise HTTPException(403, "a key that has a quota may not manage keys")
    if key is not None and key not in (each["name"] for each in server.database.read(keys.page, account)):
        raise NotFound(f"the account has no key {brief(key)}")


@router.post("/account/key", dependencies=OWN_FORM)
def create(
    request: Request, server: ServerDep, caller: CallerDep, name: str, key: Field = "", quota: Field = ""
) -> HTMLResponse:
    _check(server, caller, name)
    key, options = (
        validate_name(key.strip(), "a key's name"),
        keys.KeyOptions(quota=parse_optional_amount(quota, "the quota")),
    )
    if caller.role == "customer":  # Names are shared by all accounts, and a group is the operator's to give.
        key, options["rate_group"] = f"{name}/{key}", server.database.read(keys.describe, caller.name)["group"]
    secret = server.database.write(keys.create_key, key, name, options, timestamps.now())
    return render_page(request, "secret.html", key=key, secret=secret, account=name)


@router.post("/account/quota", dependencies=OWN_FORM)
def set_quota(server: ServerDep, caller: CallerDep, name: str, key: str, quota: Field = "") -> RedirectResponse:
    _check(server, caller, name, key)
    server.database.write(keys.update_key, key, {"quota": parse_optional_amount(quota, "the quota")}, timestamps.now())
    return redirect("/account", name=name, done="saved")


@router.post("/account/revoke", dependencies=OWN_FORM)
def revoke(server: ServerDep, caller: CallerDep, name: str, key: str) -> RedirectResponse:
    _check(server, caller, name, key)
    server.database.write(keys.update_key, key, {"revoked": True}, timestamps.now())
    return redirect("/account", name=name, done="revoked")


@router.post("/role-key", dependencies=[*KEYS, *OWN_FORM])
def create_role_key(request: Request, server: ServerDep, role: Field, key: Field = "") -> HTMLResponse:
    secret = server.database.write(credentials.create_role_key, key.strip(), role)
    return render_page(request, "secret.html", key=key.strip(), secret=secret, account=None)


@router.post("/role-key/revoke", dependencies=[*KEYS, *OWN_FORM])
def revoke_role_key(server: ServerDep, key: str) -> RedirectResponse:
    server.database.write(credentials.revoke_role_key, key, timestamps.now())
    return redirect("/accounts", done="revoked")
