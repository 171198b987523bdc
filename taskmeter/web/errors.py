"""One error, in the form that its route uses: JSON, Wiro's envelope or a page."""

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from ledger.database import Unavailable
from pricing.errors import NotFound, Refused, TaskmeterError
from taskmeter.rendering import pages
from taskmeter.services.preview.quote import NoQuote
from taskmeter.services.stripe import StripeFailed
from taskmeter.web.dependencies import DecimalJSONResponse
from worker.logs import log

HANDLED = (TaskmeterError, HTTPException, RequestValidationError)

_STATUSES = ((StripeFailed, 502), (NoQuote, 422), (NotFound, 404), (Refused, 409), (TaskmeterError, 422))
_WIRO_NOT_FOUND, _WIRO_OTHER = 1, 0


def is_console(request: Request) -> bool:
    path: str = request.scope["path"]
    return path in ("/", "/console") or path.startswith("/console/")


def respond(request: Request, error: Exception) -> Response:
    status, message, field = _described(error)
    headers = error.headers if isinstance(error, HTTPException) else None
    if is_console(request):
        page = pages.render(
            "error.html", status=status, message=message, caller=request.state.caller, csrf=request.state.csrf
        )
        return HTMLResponse(page, status, headers)
    if request.scope["path"].startswith(("/v1/Task/", "/v1/Tool/")):
        found = {"code": _WIRO_NOT_FOUND if status == 404 else _WIRO_OTHER, "message": message}
        listed = "tasklist" if request.scope["path"].startswith("/v1/Task/") else "tool"
        envelope = {"result": False, "errors": [found], "total": "0", listed: []}
        return DecimalJSONResponse(envelope, 200 if status in (400, 404, 422) else status, headers)
    return DecimalJSONResponse({"error": message, "field": field}, status, headers)


def _described(error: Exception) -> tuple[int, str, str | None]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, None
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"][1:])) or str(first["loc"][0])
        return 422, f"{field}: {first['msg'].removeprefix('Value error, ')}", field
    if isinstance(error, Unavailable):  # Its message names the database, which is not for every caller to know.
        log.error("%s", error)
        return 503, "the database is unavailable; send the request again later", None
    return next(status for kind, status in _STATUSES if isinstance(error, kind)), str(error), None
