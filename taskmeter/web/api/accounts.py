"""Accounts and their keys."""

from fastapi import APIRouter

from ledger import accounts, keys
from pricing import times
from taskmeter import service
from taskmeter.web.api import replies, requests
from taskmeter.web.api.requests import AfterName, Limit, options, paged
from taskmeter.web.context import OPERATOR, Exact, ExactRoute, Here, Who, visible

# A name may hold slashes, so the routes that go on after it come before the one that ends with it.
router = APIRouter(prefix="/v1", tags=["accounts"], route_class=ExactRoute)


@router.get("/accounts", response_model=replies.Page[replies.Account])
def list_accounts(site: Here, caller: Who, after: AfterName = None, limit: Limit = 100) -> Exact:
    return paged(service.account_page(site.runtime, caller.account, after, limit + 1), limit, lambda each: each["name"])


@router.post("/accounts", status_code=201, response_model=replies.Account, dependencies=OPERATOR)
def create_account(site: Here, body: requests.NewAccount) -> Exact:
    site.database.write(accounts.create, body.name, options(body), times.now())
    return Exact(service.account(site.runtime, body.name), 201)


@router.post("/accounts/{name:path}/topups", response_model=replies.Booked, dependencies=OPERATOR)
def top_up(site: Here, name: str, body: requests.TopUp) -> Exact:
    booked = site.database.write(accounts.top_up, name, body.amount, body.ref, times.now())
    return Exact(service.account(site.runtime, name) | {"booked": booked})


@router.post("/accounts/{name:path}/adjustments", response_model=replies.Booked, dependencies=OPERATOR)
def adjust(site: Here, name: str, body: requests.Adjustment) -> Exact:
    booked = site.database.write(accounts.adjust, name, body.amount, body.reason, body.ref, times.now())
    return Exact(service.account(site.runtime, name) | {"booked": booked})


@router.post("/accounts/{name:path}/reactivate", response_model=replies.Account, dependencies=OPERATOR)
def reactivate(site: Here, name: str) -> Exact:
    site.database.write(accounts.reactivate, name, times.now())
    return Exact(service.account(site.runtime, name))


@router.put("/accounts/{name:path}/subscription", response_model=replies.Account, dependencies=OPERATOR)
def subscribe(site: Here, name: str, body: requests.Plan) -> Exact:
    site.database.write(accounts.subscribe, name, body.grant, body.every, times.now())
    return Exact(service.account(site.runtime, name))


@router.put("/accounts/{name:path}/high-usage", response_model=replies.Account, dependencies=OPERATOR)
def choose_high_usage(site: Here, name: str, body: requests.HighUsage) -> Exact:
    service.choose_high_usage(site.runtime, name, body.models)
    return Exact(service.account(site.runtime, name))


@router.get("/accounts/{name:path}/keys", response_model=replies.Page[replies.Key])
def list_keys(site: Here, caller: Who, name: str, after: AfterName = None, limit: Limit = 100) -> Exact:
    service.account(site.runtime, visible(caller, name))
    return paged(site.database.read(keys.page, name, after, limit + 1), limit, lambda each: each["name"])


@router.post("/accounts/{name:path}/keys", status_code=201, response_model=replies.NewKey, dependencies=OPERATOR)
def create_key(site: Here, name: str, body: requests.KeyRequest) -> Exact:
    secret = site.database.write(keys.create, body.name, name, options(body), times.now())
    return Exact(site.database.read(keys.describe, body.name) | {"secret": secret}, 201)


@router.patch("/keys/{name:path}", response_model=replies.Key, dependencies=OPERATOR)
def change_key(site: Here, name: str, body: requests.KeyTerms) -> Exact:
    site.database.write(keys.configure, name, options(body), times.now())
    return Exact(site.database.read(keys.describe, name))


@router.get("/accounts/{name:path}", response_model=replies.Account)
def get_account(site: Here, caller: Who, name: str) -> Exact:
    return Exact(service.account(site.runtime, visible(caller, name)))


@router.patch("/accounts/{name:path}", response_model=replies.Account, dependencies=OPERATOR)
def change_account(site: Here, name: str, body: requests.AccountTerms) -> Exact:
    site.database.write(accounts.configure, name, options(body), times.now())
    return Exact(service.account(site.runtime, name))
