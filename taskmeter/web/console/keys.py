"""Making, limiting and revoking keys: an account's, and those with a role."""

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.accounts import credentials, keys
from ledger.accounts.checks import checked_name
from ledger.accounts.credentials import Caller
from pricing import times
from pricing.errors import NotFound, brief
from taskmeter.web.console.common import OWN_FORM, Field, amount_or_none, page, see
from taskmeter.web.context import KEYS, CallerDep, Server, ServerDep, require, visible

router = APIRouter(prefix="/console")


def may_manage(server: Server, caller: Caller) -> bool:
    """A key that has a quota could otherwise make itself one that has none."""
    if caller.role == "customer":
        return server.database.read(keys.describe, caller.name)["quota"] is None
    return caller.role == "operator"


def _check(server: Server, caller: Caller, account: str, key: str | None = None) -> None:
    require(caller, "operator", "customer")
    visible(caller, account)
    if not may_manage(server, caller):
        raise HTTPException(403, "a key that has a quota may not manage keys")
    if key is not None and key not in (each["name"] for each in server.database.read(keys.page, account)):
        raise NotFound(f"the account has no key {brief(key)}")


@router.post("/account/key", dependencies=OWN_FORM)
def create(
    request: Request, server: ServerDep, caller: CallerDep, name: str, key: Field = "", quota: Field = ""
) -> HTMLResponse:
    _check(server, caller, name)
    key, options = checked_name(key.strip(), "a key's name"), keys.Options(quota=amount_or_none(quota, "the quota"))
    if caller.role == "customer":  # Names are shared by all accounts, and a group is the operator's to give.
        key, options["rate_group"] = f"{name}/{key}", server.database.read(keys.describe, caller.name)["group"]
    secret = server.database.write(keys.create, key, name, options, times.now())
    return page(request, "secret.html", key=key, secret=secret, account=name)


@router.post("/account/quota", dependencies=OWN_FORM)
def set_quota(server: ServerDep, caller: CallerDep, name: str, key: str, quota: Field = "") -> RedirectResponse:
    _check(server, caller, name, key)
    server.database.write(keys.configure, key, {"quota": amount_or_none(quota, "the quota")}, times.now())
    return see("/account", name=name, done="saved")


@router.post("/account/revoke", dependencies=OWN_FORM)
def revoke(server: ServerDep, caller: CallerDep, name: str, key: str) -> RedirectResponse:
    _check(server, caller, name, key)
    server.database.write(keys.configure, key, {"revoked": True}, times.now())
    return see("/account", name=name, done="revoked")


@router.post("/role-key", dependencies=[*KEYS, *OWN_FORM])
def create_role_key(request: Request, server: ServerDep, role: Field, key: Field = "") -> HTMLResponse:
    secret = server.database.write(credentials.create_role_key, key.strip(), role)
    return page(request, "secret.html", key=key.strip(), secret=secret, account=None)


@router.post("/role-key/revoke", dependencies=[*KEYS, *OWN_FORM])
def revoke_role_key(server: ServerDep, key: str) -> RedirectResponse:
    server.database.write(credentials.revoke_role_key, key, times.now())
    return see("/accounts", done="revoked")
