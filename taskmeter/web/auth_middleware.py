"""Stands before every route: only the paths listed here pass without a key, and no body past the limit."""

import base64
import hashlib
import hmac
import re
from collections import deque
from contextlib import AsyncExitStack, suppress
from urllib.parse import unquote_plus, urlencode

import anyio
from fastapi import HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ledger import actor
from ledger.accounts import credentials
from ledger.accounts.credentials import Caller
from ledger.database import PROBE_SECONDS, Unavailable
from pricing.common import timestamps
from taskmeter.rendering import pages
from taskmeter.web import errors
from taskmeter.web.dependencies import Server, require_role

LOGIN = "/console/login"
STRIPE = "/v1/stripe/webhook"
PRICE_PAGE = "/prices"
PUBLIC = ("/healthz", LOGIN, STRIPE, PRICE_PAGE)
COOKIE = "taskmeter_session"

_PUBLIC_BODY_BYTES_MAX = 16 * 1024
_EVENT_BYTES_MAX = 1024 * 1024
_INGEST = {f"POST /v1/{each}" for each in ("tasks", "turns", "quote", "authorize")}
_SECRET = re.compile(r"tm_[\w-]{43}")
_KEY_PARAMETERS = ("api_key", "x-api-key", "token")
_CUSTOMER_BODY_BYTES_MAX = 4 * 1024 * 1024
_BODY_SILENCE_SECONDS = 60
_HEADERS = {
    "content-security-policy": (
        f"default-src 'none'; style-src '{pages.STYLE_HASH}'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def csrf_token(session: str) -> str:
    return hmac.new(session.encode(), b"csrf", hashlib.sha256).hexdigest()


class AuthMiddleware:
    def __init__(self, app: ASGIApp, server: Server) -> None:
        self._app, self._server = app, server

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                await place.aclose()
            await send(message)

        request = Request(scope)
        async with AsyncExitStack() as place:
            try:
                answer: ASGIApp | None = await self._admit(request)
                if answer is None and scope["path"] != "/healthz":
                    receive = await self._with_body_read(request, receive)
                    await self._server.lanes.enter(place, request.state.caller, f"{scope['method']} {scope['path']}")
            except (Unavailable, HTTPException) as error:
                answer = errors.respond(request, error)
            except ClientDisconnect:
                return
            actor.name.set(request.state.caller and request.state.caller.name)  # Each request has its own context.
            await (answer or self._app)(scope, receive, with_headers)

    async def _admit(self, request: Request) -> Response | None:
        request.state.caller, request.state.csrf = None, None
        if request.scope["path"] in PUBLIC:
            return None
        key = _key(request)
        in_url = _taken_from_url(request)
        if credentials.is_configured_key(key, self._server.runtime.settings.api_key):
            request.state.caller = Caller(None)  # Without the database, so that health checks need not wait for it.
        elif secret := key or in_url:
            request.state.caller = await self._server.callers.ask(secret)
        elif errors.is_console(request) and (session := request.cookies.get(COOKIE)):
            # The cookie opens the console alone, so no other site can make a browser call the API.
            request.state.csrf = csrf_token(session)
            threads = self._server.lanes.key_threads
            request.state.caller = await anyio.to_thread.run_sync(self._by_session, session, limiter=threads)
        if caller := request.state.caller:
            if in_url and not key and caller.role != "ingest":
                request.state.caller = None
                raise HTTPException(403, "only a key with the role ingest may stand in a URL")
            if f"{request.method} {request.scope['path']}" not in _INGEST:
                require_role(caller, "operator", "finance", "support", "customer")
            return None
        if errors.is_console(request) and not key:
            wanted = (
                request.scope["path"] + "?" * bool(query := request.scope["query_string"].decode("latin-1")) + query
            )
            return RedirectResponse(f"{LOGIN}?{urlencode({'next': wanted})}" if request.method == "GET" else LOGIN, 303)
        problem = "give a valid key, as x-api-key or as a bearer token"
        return errors.respond(request, HTTPException(401, problem, {"www-authenticate": "Bearer"}))

    def _by_session(self, session: str) -> Caller | None:
        database, operator_key = self._server.database.within(PROBE_SECONDS), self._server.runtime.settings.api_key
        return database.read(credentials.authenticate_session, session, operator_key, timestamps.now())

    async def _with_body_read(self, request: Request, receive: Receive) -> Receive:
        settings, caller = self._server.runtime.settings, request.state.caller
        bytes_max, limit = settings.body_bytes_max, settings.past("body_bytes_max")
        if request.scope["path"] == STRIPE:
            bytes_max, limit = _EVENT_BYTES_MAX, "an event of Stripe's can be"
        elif caller is None:
            bytes_max, limit = _PUBLIC_BODY_BYTES_MAX, "a sign-in can be"
        elif caller.account is not None and bytes_max > _CUSTOMER_BODY_BYTES_MAX:
            bytes_max, limit = _CUSTOMER_BODY_BYTES_MAX, "an account's key may send, 4 MiB"
        declared = request.headers.get("content-length", "")
        messages: deque[Message] = deque()
        size_bytes = 0
        while max(size_bytes, int(declared) if declared.isdecimal() else 0) <= bytes_max:
            if messages and not messages[-1].get("more_body"):
                break
            try:
                with anyio.fail_after(_BODY_SILENCE_SECONDS):
                    messages.append(await receive())
            except TimeoutError:
                raise HTTPException(408, "the body has stopped arriving", {"connection": "close"}) from None
            if messages[-1]["type"] == "http.disconnect":
                raise ClientDisconnect
            size_bytes += len(messages[-1].get("body", b""))
        else:
            raise HTTPException(413, f"the body is larger than {limit}", {"connection": "close"})

        async def again() -> Message:
            return messages.popleft() if messages else await receive()

        return again


def _key(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return request.headers.get("x-api-key") or (token.strip() if scheme.lower() == "bearer" else None)


def _taken_from_url(request: Request) -> str | None:
    """A key in the query or as a URL's password. It is taken out here, so no route can store or repeat it."""
    if errors.is_console(request):
        return None
    found, (scheme, _, token) = None, request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            user, _, password = base64.b64decode(token).decode().partition(":")
            found = password or user
    if not request.scope["query_string"]:
        return found
    kept = []
    for part in request.scope["query_string"].split(b"&"):
        name, _, value = map(unquote_plus, part.decode("latin-1").partition("="))
        # `key` also names the key that a task is charged to, but no name looks like a secret.
        if name in _KEY_PARAMETERS or (name == "key" and _SECRET.fullmatch(value)):
            found = value
        else:
            kept.append(part)
    request.scope["query_string"] = b"&".join(kept)
    return found
