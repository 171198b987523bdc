"""Walks every route, with no key, with an account's key and with each role."""

import re

from fastapi.routing import iter_route_contexts

from taskmeter.web.app import create_app
from taskmeter.web.dependencies import Server
from tests.support.system import task
from tests.support.web import KEY, client, serve
from worker.runtime import Runtime
from worker.settings import Settings

# All that an account's key may do. A new route is the operator's until it is listed here.
READS = {
    *(
        "/",
        "/healthz",
        "/readyz",
        "/openapi.json",
        "/v1/tasks/{id}",
        "/v1/quote",
        "/v1/accounts",
        "/v1/accounts/{name}",
    ),
    *(
        "/v1/accounts/{name}/keys",
        "/v1/accounts/{name}/invoices/{month}",
        "/v1/usage",
        "/v1/usage/totals",
        "/v1/usage/export",
    ),
    *("/console", "/console/usage", "/console/usage/export", "/console/task", "/console/accounts", "/console/account"),
    *("/console/invoice", "/console/prices", "/console/login", "/v1/tasks", "/console/tasks", "/console/find"),
    *("/prices", "/console/account/stripe"),
}
POSTS = {
    "/v1/quote",
    "/v1/Task/Detail",
    "/v1/Task/List",
    "/v1/Tool/List",
    "/v1/Tool/Detail",
    "/console/login",
    "/console/logout",
    *("/v1/stripe/webhook", "/v1/accounts/{name}/checkout", "/v1/accounts/{name}/portal"),
    *(f"/console/account/{each}" for each in ("key", "quota", "revoke", "high-usage")),
}
PUBLIC = ("/healthz", "/console/login", "/v1/stripe/webhook", "/prices")
# These are off without their settings.
OFF = ("/prices", "/console/account/stripe")
# These refuse the parameters that they do not know.
FILTERED = re.compile(r"/(v1|console)/(usage|tasks$)")


def routes():
    app = create_app(Server(Runtime(Settings())))
    found = [
        (method, route.path_format) for route in iter_route_contexts(app.routes) for method in route.methods - {"HEAD"}
    ]
    assert len(found) > 55
    return found


def call(session, method, path, account):
    """Names this account wherever a route might take one."""
    values = {"id": f"{account}-task", "name": account, "month": "2026-01", "version": "1", "old": "1", "new": "1"}
    body = {"account": account, "model": "a/flat"} if path == "/v1/quote" else {"taskid": values["id"]}
    if path.endswith(("/checkout", "/portal")):
        body = {"returnUrl": "https://app.example"}
    params = {"account": account, "model": "a/flat"} | (
        {} if FILTERED.match(path) else values | {"key": f"{account}-spare"}
    )
    return session.request(method, path.format(**values, event="evt_1"), params=params, json=body)


def test_no_route_answers_without_a_key(url):
    for key in (None, "wrong", KEY[:-1]):
        with client(url, key) as stranger:
            for method, path in routes():
                reply = call(stranger, method, path, "acme")
                to_login = reply.status_code == 303 and reply.headers["location"].startswith("/console/login")
                assert reply.status_code == 401 or to_login or path in PUBLIC, (method, path)
                assert "acme" not in reply.text


def test_an_accounts_key_moves_no_money_and_sees_no_other_account(system, url, api):
    with client(url, system.acme_key) as customer:
        for method, path in routes():
            allowed = path in {"GET": READS, "POST": POSTS}.get(method, ())
            own, other = (call(customer, method, path, account) for account in ("acme", "rival"))
            assert (own.status_code != 403) == (other.status_code != 403) == allowed, (method, path)
            assert "rival" not in own.text
            if allowed and method == "GET" and path not in OFF:
                assert own.status_code in (200, 303), path
            # Another account looks exactly like one that does not exist.
            unknown = call(customer, method, path, "ghost")
            assert (other.status_code, other.text) == (unknown.status_code, unknown.text.replace("ghost", "rival")), (
                path
            )

        for path in ("/v1/usage", "/v1/usage/totals?by=account", "/v1/usage/export", "/console/usage", "/v1/accounts"):
            assert "acme" in customer.get(path).text and "rival" not in customer.get(path).text
        by_token = [
            customer.post("/v1/Task/Detail", json={"tasktoken": f"{name}-token"}).json() for name in ("acme", "rival")
        ]
        assert [each["result"] for each in by_token] == [True, False]
        assert customer.post("/v1/quote", json={"model": "a/flat", "key": "rival-key"}).status_code == 403
        measured = customer.post("/v1/quote", json={"model": "a/listen", "parameters": {"inputAudio": "4s.flac"}})
        assert "only the operator" in measured.json()["error"]
        api.patch("/v1/keys/acme-key", json={"revoked": True})
        assert customer.get("/v1/accounts/acme").status_code == 401


def role_key(api, role):
    return api.post("/v1/role-keys", json={"name": f"our {role}", "role": role}).json()["secret"]


def test_each_role_gets_its_own_routes_and_no_others(url, api):
    looks = {
        "/v1/quote",
        "/v1/rerate",
        "/v1/prices/check",
        "/console/logout",
        *(each for each in POSTS if each[4] == "T"),
    }
    may = {
        "ingest": lambda method, path: method == "POST" and path[4:] in ("tasks", "turns", "quote", "authorize"),
        "support": lambda method, path: path in looks or (method == "GET" and path != "/console/account/stripe"),
        "finance": lambda method, path: method == "GET" or not re.search("key|quota|revoke", path),
    }
    for role, rule in may.items():
        with client(url, role_key(api, role)) as session:
            for method, path in routes():
                if path not in PUBLIC:
                    assert (call(session, method, path, "acme").status_code != 403) == rule(method, path), (role, path)
            applied = session.post("/v1/rerate", json={"apply": True, "reason": "why"})
            assert applied.status_code == (200 if role == "finance" else 403)
            api.delete(f"/v1/role-keys/our {role}").raise_for_status()
            assert session.post("/v1/quote", json={}).status_code == 401


def test_only_an_ingest_key_may_stand_in_a_url_and_it_is_not_logged(system, url, api):
    ingest, finance = role_key(api, "ingest"), role_key(api, "finance")
    with client(url, None) as platform:
        for name in ("api_key", "key", "token"):
            assert platform.post("/v1/tasks", params={name: ingest}, json=task(name)).status_code == 202
        assert platform.post("/v1/tasks", auth=("", ingest), json=task("basic")).status_code == 202
        misspelt = platform.post("/v1/tasks", params={"api_key": ingest, "mapping": "none such"}, json={})
        for key in (finance, KEY, system.acme_key):
            assert platform.post("/v1/tasks", params={"api_key": key}, json=task(1)).status_code == 403
    stored = system.await_state("key").billed_record()
    assert misspelt.is_client_error and ingest not in f"{system.log}{misspelt.text}{stored}"


def test_a_correction_names_its_key_but_not_to_the_customer(system, url, api):
    with client(url, role_key(api, "finance")) as finance:
        finance.post("/v1/tasks/acme-task/refund", json={"amount": "0.01", "reason": "slow"}).raise_for_status()
        finance.post("/v1/reversals", json={"ref": "paid-acme", "reason": "chargeback"}).raise_for_status()
        amended = task("rival-task", "a/timed", account="rival", elapsedseconds=2)
        finance.post("/v1/amend", params={"reason": "another model"}, json=amended).raise_for_status()
    made_by = {each["kind"]: each["madeBy"] for each in api.get("/v1/usage").json()["items"]}
    assert [made_by[kind] for kind in ("refund", "reversal", "correction", "charge")] == ["our finance"] * 3 + [None]
    assert "our finance" in api.get("/console/task?id=acme-task").text
    with client(url, system.acme_key) as customer:
        for path in ("/v1/usage", "/v1/usage/export", "/v1/tasks/acme-task", "/console/task?id=acme-task"):
            assert "our finance" not in customer.get(path).text


def test_failed_sign_ins_are_limited(url, api):
    with client(url, None) as visitor:
        tries = [visitor.post("/console/login", data={"key": key}) for key in ["a"] * 9 + [KEY, "b", KEY]]
    assert [each.status_code for each in tries] == [401] * 9 + [303, 401, 429]
    assert 0 < int(tries[-1].headers["retry-after"]) <= 301 and api.get("/v1/accounts").is_success


def test_the_session_cookie_and_its_forms(url, api):
    with client(url, None) as visitor:
        signed_in = visitor.post("/console/login", data={"key": KEY, "next": "//elsewhere.example/console"})
        assert signed_in.headers["location"] == "/console"
        assert {"httponly", "samesite=lax"} <= {
            each.strip() for each in signed_in.headers["set-cookie"].lower().split(";")
        }
        page = visitor.get("/console/account?name=acme")
        assert "default-src 'none'" in page.headers["content-security-policy"]
        assert visitor.get("/v1/accounts").status_code == 401
        for method, path in routes():
            if method == "POST" and path.startswith("/console/") and path != "/console/login":
                assert visitor.post(path, data={"csrf": "guess"}).status_code == 403, path

        form = {"csrf": re.search(r'name="csrf" value="(\w+)"', page.text)[1], "amount": "1", "ref": "r"}
        top_up = "/console/account/topup?name=acme"
        assert visitor.post(top_up, data=form, headers={"sec-fetch-site": "cross-site"}).status_code == 403
        assert visitor.post(top_up, data=form).status_code == 303
        assert api.get("/v1/accounts/acme").json()["balance"] == "10.970000000000"
        cookies = dict(visitor.cookies)
        visitor.post("/console/logout", data=form)
        visitor.cookies.update(cookies)
        assert visitor.get("/console").status_code == 303


def test_an_accounts_key_sees_no_secret_of_its_own_tasks(system, url, api):
    record = task(
        "private",
        account="acme",
        parameters={
            "prompt": "a red kite",
            "max_tokens": 77,
            "hf_token": "HIDDEN",
            "inputImage": "https://user:HIDDEN@cdn.example/a.png?X-Amz-Signature=HIDDEN",
            "options": '{"apiKey": "HIDDEN"}',
        },
        outputs=[{"url": "https://cdn.example/b.png?token=HIDDEN", "bucket": "HIDDEN"}],
        **dict.fromkeys(["debugoutput", "debugerror", "callbackurl", "socketaccesstoken", "margin"], "HIDDEN"),
        region="north",
    )
    api.post("/v1/tasks", json=record)
    system.await_state("private")

    def views(address, key):
        with client(address, key) as session:
            return [
                session.get("/v1/tasks/private").text,
                session.post("/v1/Task/Detail", json={"taskid": "private"}).text,
                session.post("/v1/Task/List", json={}).text,
                session.get("/console/task?id=private").text,
            ]

    assert all("HIDDEN" in each for each in views(url, KEY))
    for each in views(url, system.acme_key):
        assert "a red kite" in each and "77" in each and "HIDDEN" not in each and "north" not in each
    system.set(customer_fields="region")
    (system.folder / "log").write_text("")
    assert all("north" in each and "HIDDEN" not in each for each in views(serve(system), system.acme_key)[:3])
