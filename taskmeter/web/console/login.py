"""Signing in with a key, and out."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ledger.accounts import credentials
from pricing.common import timestamps
from taskmeter.rendering import formatting
from taskmeter.web.auth_middleware import COOKIE, LOGIN
from taskmeter.web.console.common import OWN_FORM, SAME_SITE, Field, redirect, render_page
from taskmeter.web.dependencies import ServerDep

router = APIRouter()

_OWN_PAGE = re.compile(r"/console([/?][!-~]*)?")


@router.get("/")
def front() -> RedirectResponse:
    return redirect("")


@router.get(LOGIN)
def form(request: Request, wanted: Annotated[str, Query(alias="next")] = "") -> HTMLResponse:
    return render_page(request, "login.html", wanted=wanted, problem=None)


@router.post(LOGIN, dependencies=SAME_SITE)
def sign_in(
    request: Request, server: ServerDep, key: Field = "", wanted: Annotated[str, Form(alias="next")] = ""
) -> Response:
    address = request.client.host if request.client else ""
    if wait_s := server.sign_ins.begin(address):
        problem = f"Too many sign-ins have failed. Try again in {formatting.format_count(-(-wait_s // 60), 'minute')}."
        refusal = render_page(request, "login.html", 429, wanted=wanted, problem=problem)
        refusal.headers["retry-after"] = str(wait_s)
        return refusal
    if not (caller := server.database.read(credentials.authenticate_key, key.strip(), server.runtime.settings.api_key)):
        return render_page(request, "login.html", 401, wanted=wanted, problem="That key is not valid.")
    server.sign_ins.succeeded(address)
    if caller.role == "ingest":
        return render_page(request, "login.html", 403, wanted=wanted, problem="That key only sends tasks.")
    session = server.database.write(credentials.open_session, key.strip(), timestamps.now())
    response = RedirectResponse(wanted if _OWN_PAGE.fullmatch(wanted) else "/console", 303)
    secure = "https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto"))
    life_s = int(credentials.SESSION_LIFETIME.total_seconds())
    response.set_cookie(COOKIE, session, life_s, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/console/logout", dependencies=OWN_FORM)
def sign_out(request: Request, server: ServerDep) -> RedirectResponse:
    server.database.write(credentials.close_session, request.cookies.get(COOKIE, ""))
    response = RedirectResponse(LOGIN, 303)
    response.delete_cookie(COOKIE)
    return response
