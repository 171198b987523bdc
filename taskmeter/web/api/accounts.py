"""Accounts and their keys."""

from fastapi import APIRouter

from ledger.accounts import credentials, funding, keys
from ledger.accounts import terms as account_terms
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import NotFound, brief
from taskmeter.services import accounts as account_service
from taskmeter.web.api import replies, requests
from taskmeter.web.api.requests import AfterName, Limit, options, page_response
from taskmeter.web.dependencies import (
    KEYS,
    OPERATOR,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    Server,
    ServerDep,
    require_visible_account,
)

# A name may hold slashes, so the routes that go on after it come before the one that ends with it.
router = APIRouter(prefix="/v1", tags=["accounts"], route_class=DecimalJSONRoute)


def _warnings(server: Server, body: requests.AccountTerms | requests.KeyTerms) -> Json:
    found = account_service.group_warnings(server.runtime, body.rate_group)
    return {"warnings": found} if found else {}


@router.get("/accounts", response_model=replies.Page[replies.Account])
def list_accounts(
    server: ServerDep, caller: CallerDep, after: AfterName = None, limit: Limit = 100
) -> DecimalJSONResponse:
    return page_response(
        account_service.account_page(server.runtime, caller.account, after, limit + 1), limit, lambda each: each["name"]
    )


@router.post("/accounts", status_code=201, response_model=replies.Account, dependencies=OPERATOR)
def create_account(server: ServerDep, body: requests.NewAccount) -> DecimalJSONResponse:
    server.database.write(account_terms.create_account, body.name, options(body), timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, body.name) | _warnings(server, body), 201)


@router.post("/accounts/{name:path}/topups", response_model=replies.Booked, dependencies=OPERATOR)
def top_up(server: ServerDep, name: str, body: requests.TopUp) -> DecimalJSONResponse:
    booked = server.database.write(funding.top_up, name, body.amount, body.ref, timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name) | {"booked": booked})


@router.post("/reversals", response_model=replies.Booked, dependencies=OPERATOR)
def reverse(server: ServerDep, body: requests.Reversal) -> DecimalJSONResponse:
    """Takes back a top-up, as for a chargeback."""
    name, booked = server.database.write(funding.reverse_top_up, body.ref, body.reason, timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name) | {"booked": booked})


@router.post("/accounts/{name:path}/adjustments", response_model=replies.Booked, dependencies=OPERATOR)
def adjust(server: ServerDep, name: str, body: requests.Adjustment) -> DecimalJSONResponse:
    booked = server.database.write(funding.adjust, name, body.amount, body.reason, body.ref, timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name) | {"booked": booked})


@router.post("/accounts/{name:path}/reactivate", response_model=replies.Account, dependencies=OPERATOR)
def reactivate(server: ServerDep, name: str) -> DecimalJSONResponse:
    server.database.write(funding.reactivate, name, timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name))


@router.put("/accounts/{name:path}/subscription", response_model=replies.Account, dependencies=OPERATOR)
def subscribe(server: ServerDep, name: str, body: requests.Plan) -> DecimalJSONResponse:
    server.database.write(funding.subscribe, name, body.grant, body.every, timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name))


@router.put("/accounts/{name:path}/high-usage", response_model=replies.Account, dependencies=OPERATOR)
def choose_high_usage(server: ServerDep, name: str, body: requests.HighUsage) -> DecimalJSONResponse:
    account_service.choose_high_usage(server.runtime, name, body.models)
    return DecimalJSONResponse(account_service.account(server.runtime, name))


@router.get("/accounts/{name:path}/keys", response_model=replies.Page[replies.Key])
def list_keys(
    server: ServerDep, caller: CallerDep, name: str, after: AfterName = None, limit: Limit = 100
) -> DecimalJSONResponse:
    account_service.account(server.runtime, require_visible_account(caller, name))
    return page_response(server.database.read(keys.page, name, after, limit + 1), limit, lambda each: each["name"])


@router.post("/accounts/{name:path}/keys", status_code=201, response_model=replies.NewKey, dependencies=KEYS)
def create_key(server: ServerDep, name: str, body: requests.KeyRequest) -> DecimalJSONResponse:
    secret = server.database.write(keys.create_key, body.name, name, options(body), timestamps.now())
    return DecimalJSONResponse(
        server.database.read(keys.describe, body.name) | {"secret": secret} | _warnings(server, body), 201
    )


@router.patch("/keys/{name:path}", response_model=replies.Key, dependencies=KEYS)
def change_key(server: ServerDep, name: str, body: requests.KeyTerms) -> DecimalJSONResponse:
    server.database.write(keys.update_key, name, options(body), timestamps.now())
    return DecimalJSONResponse(server.database.read(keys.describe, name) | _warnings(server, body))


@router.get("/role-keys", response_model=replies.Page[replies.RoleKey], dependencies=OPERATOR)
def list_role_keys(server: ServerDep) -> DecimalJSONResponse:
    return DecimalJSONResponse({"items": server.database.read(credentials.role_keys_json), "next": None})


@router.post("/role-keys", status_code=201, response_model=replies.NewRoleKey, dependencies=KEYS)
def create_role_key(server: ServerDep, body: requests.RoleKey) -> DecimalJSONResponse:
    secret = server.database.write(credentials.create_role_key, body.name, body.role)
    return DecimalJSONResponse(server.database.read(credentials.role_keys_json, body.name)[0] | {"secret": secret}, 201)


@router.delete("/role-keys/{name:path}", response_model=replies.RoleKey, dependencies=KEYS)
def revoke_role_key(server: ServerDep, name: str) -> DecimalJSONResponse:
    if not server.database.write(credentials.revoke_role_key, name, timestamps.now()):
        raise NotFound(f"no key with a role is named {brief(name)}")
    return DecimalJSONResponse(server.database.read(credentials.role_keys_json, name)[0])


@router.get("/accounts/{name:path}", response_model=replies.Account)
def get_account(server: ServerDep, caller: CallerDep, name: str) -> DecimalJSONResponse:
    return DecimalJSONResponse(account_service.account(server.runtime, require_visible_account(caller, name)))


@router.patch("/accounts/{name:path}", response_model=replies.Account, dependencies=OPERATOR)
def change_account(server: ServerDep, name: str, body: requests.AccountTerms) -> DecimalJSONResponse:
    server.database.write(account_terms.update_account, name, options(body), timestamps.now())
    return DecimalJSONResponse(account_service.account(server.runtime, name) | _warnings(server, body))
