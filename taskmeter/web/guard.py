"""Stands before every route: only the paths listed here pass without a key, and no body past the limit."""

import hashlib
import hmac
from urllib.parse import urlencode

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ledger.accounts import credentials
from ledger.accounts.credentials import Caller
from ledger.database import Unavailable
from pricing import times
from taskmeter.rendering import pages
from taskmeter.web import errors
from taskmeter.web.context import Server

LOGIN = "/console/login"
PUBLIC = ("/healthz", LOGIN)
COOKIE = "taskmeter_session"

_PUBLIC_BODY_BYTES_MAX = 16 * 1024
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


class Guard:
    def __init__(self, app: ASGIApp, server: Server) -> None:
        self._app, self._server = app, server

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(scope)
        try:
            answer = await self._admit(request) or self._app
        except Unavailable as error:
            answer = errors.respond(request, error)
        await answer(scope, self._limited(request, receive), with_headers)

    async def _admit(self, request: Request) -> Response | None:
        request.state.caller, request.state.csrf = None, None
        if request.scope["path"] in PUBLIC:
            return None
        request.state.caller = await run_in_threadpool(self._identify, request)
        if request.state.caller:
            return None
        if errors.is_console(request) and not _key(request):
            wanted = (
                request.scope["path"] + "?" * bool(query := request.scope["query_string"].decode("latin-1")) + query
            )
            return RedirectResponse(f"{LOGIN}?{urlencode({'next': wanted})}" if request.method == "GET" else LOGIN, 303)
        problem = "give a valid key, as x-api-key or as a bearer token"
        return errors.respond(request, HTTPException(401, problem, {"www-authenticate": "Bearer"}))

    def _identify(self, request: Request) -> Caller | None:
        """The cookie opens the console alone, so no other site can make a browser call the API."""
        database, operator_key = self._server.database, self._server.runtime.settings.api_key
        if key := _key(request):
            return database.read(credentials.by_key, key, operator_key)
        if errors.is_console(request) and (session := request.cookies.get(COOKIE)):
            request.state.csrf = csrf_token(session)
            return database.read(credentials.by_session, session, operator_key, times.now())
        return None

    def _limited(self, request: Request, receive: Receive) -> Receive:
        settings, seen = self._server.runtime.settings, 0
        public, declared = request.scope["path"] in PUBLIC, request.headers.get("content-length", "")
        bytes_max = _PUBLIC_BODY_BYTES_MAX if public else settings.body_bytes_max

        def check(size_bytes: int) -> None:
            if size_bytes > bytes_max:
                limit = "a sign-in can be" if public else settings.past("body_bytes_max")
                raise HTTPException(413, f"the body is larger than {limit}", {"connection": "close"})

        async def counted() -> Message:
            nonlocal seen
            check(int(declared) if declared.isdecimal() else 0)
            message = await receive()
            seen += len(message.get("body", b""))
            check(seen)
            return message

        return counted


def _key(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return request.headers.get("x-api-key") or (token.strip() if scheme.lower() == "bearer" else None)
