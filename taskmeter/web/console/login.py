"""Signs people in to the console with a key, and out again."""

import math
import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from taskmeter.rendering import formatting
from taskmeter.services import keys as key_service
from taskmeter.web.auth_middleware import LOGIN_PATH, SESSION_COOKIE
from taskmeter.web.console.common import OWN_FORM, SAME_SITE, FormField, redirect, render_page
from taskmeter.web.dependencies import ServerDep

router = APIRouter()

# A sign-in leads only to an address of this form, so that no link can make it lead to another site.
_CONSOLE_ADDRESS = re.compile(r"/console([/?][!-~]*)?")


@router.get("/")
def redirect_to_console() -> RedirectResponse:
    return redirect("")


@router.get(LOGIN_PATH)
def show_login_form(request: Request, next_page: Annotated[str, Query(alias="next")] = "") -> HTMLResponse:
    return render_page(request, "login.html", next_page=next_page, problem=None)


@router.post(LOGIN_PATH, dependencies=SAME_SITE)
def sign_in(
    request: Request, server: ServerDep, key: FormField = "", next_page: Annotated[str, Form(alias="next")] = ""
) -> Response:
    client_address = request.client.host if request.client else ""
    if wait_seconds := server.login_throttle.begin(client_address):
        return _refuse_for_now(request, next_page, wait_seconds)

    secret = key.strip()
    caller = key_service.authenticate_key(server.runtime, secret)
    if caller is None:
        return render_page(request, "login.html", 401, next_page=next_page, problem="That key is not valid.")
    server.login_throttle.succeeded(client_address)
    if caller.role == "ingest":
        return render_page(request, "login.html", 403, next_page=next_page, problem="That key only sends tasks.")

    response = RedirectResponse(next_page if _CONSOLE_ADDRESS.fullmatch(next_page) else "/console", status_code=303)
    response.set_cookie(
        SESSION_COOKIE,
        key_service.open_session(server.runtime, secret),
        max_age=int(key_service.SESSION_LIFETIME.total_seconds()),
        secure="https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto")),
        httponly=True,
        samesite="lax",
    )
    return response


def _refuse_for_now(request: Request, next_page: str, wait_seconds: int) -> HTMLResponse:
    wait = formatting.format_count(math.ceil(wait_seconds / 60), "minute")
    problem = f"Too many sign-ins have failed. Try again in {wait}."
    response = render_page(request, "login.html", 429, next_page=next_page, problem=problem)
    response.headers["retry-after"] = str(wait_seconds)
    return response


@router.post("/console/logout", dependencies=OWN_FORM)
def sign_out(request: Request, server: ServerDep) -> RedirectResponse:
    key_service.close_session(server.runtime, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse(LOGIN_PATH, status_code=303)
    response.delete_cookie(SESSION_COOKIE)
    return response
