"""The web application, put together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from taskmeter.web import errors
from taskmeter.web.api import accounts, corrections, health, prices, reports, review, stripe, tasks, wiro
from taskmeter.web.api.replies import Error
from taskmeter.web.auth_middleware import PUBLIC, AuthMiddleware
from taskmeter.web.console import accounts as account_pages
from taskmeter.web.console import changes, login, month_end, overview, public, usage
from taskmeter.web.console import keys as key_pages
from taskmeter.web.console import prices as price_pages
from taskmeter.web.console import review as review_pages
from taskmeter.web.console import tasks as task_pages
from taskmeter.web.dependencies import DecimalJSONResponse, Server

_WAYS_TO_GIVE_A_KEY = {
    "APIKeyHeader": {"type": "apiKey", "in": "header", "name": "x-api-key"},
    "HTTPBearer": {"type": "http", "scheme": "bearer"},
}
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Error, "description": "401 no valid key, 403 not for this key, 404, 409 refused, 413"},
    422: {"model": Error, "description": "A field cannot be used"},
    503: {"model": Error, "description": "The database is unavailable"},
}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Guard checks the keys, so the routes do not know of them."""
        described = super().openapi()
        described["components"]["securitySchemes"] = _WAYS_TO_GIVE_A_KEY
        for path, operations in described["paths"].items():
            for operation in operations.values() if path not in PUBLIC else ():
                operation["security"] = [{name: []} for name in _WAYS_TO_GIVE_A_KEY]
        return described


def create_app(server: Server) -> FastAPI:
    app = _App(
        title="taskmeter",
        version=version("taskmeter"),
        description="Amounts in replies are strings. Numbers in requests are read exactly, never as floats.",
        docs_url=None,
        redoc_url=None,
        default_response_class=DecimalJSONResponse,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.server = server
    app.add_middleware(AuthMiddleware, server=server)
    for kind in errors.HANDLED:
        app.add_exception_handler(kind, errors.respond)
    app.include_router(health.public)
    app.include_router(stripe.public)
    for router in (
        tasks.router,
        review.router,
        corrections.router,
        reports.router,
        stripe.router,
        accounts.router,
        prices.router,
        health.router,
    ):
        app.include_router(router, responses=_ERRORS)
    app.include_router(wiro.router)
    for module in (
        login,
        overview,
        usage,
        task_pages,
        review_pages,
        account_pages,
        key_pages,
        month_end,
        price_pages,
        changes,
        public,
    ):
        app.include_router(module.router, include_in_schema=False)
    return app
