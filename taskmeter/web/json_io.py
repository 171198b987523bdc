"""Reads and writes the JSON of requests and replies, with `Decimal` for every fraction and never a float."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.responses import JSONResponse

from pricing.common import exact_json
from pricing.common.results import Result
from pricing.errors import BadValue


class DecimalJSONResponse(JSONResponse):
    """A reply whose content is a `Result`, or any JSON value that may hold `Decimal`s."""

    def render(self, content: Any) -> bytes:
        if isinstance(content, Result):
            content = content.to_json()
        return exact_json.dumps(content).encode()


class DecimalJSONRoute(APIRoute):
    """A route whose JSON body is parsed with `Decimal` numbers, and checked against the limit on nesting."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_with_exact_json(request: Request) -> Response:
            return await handler(_DecimalJSONRequest(request.scope, request.receive))

        return handle_with_exact_json


class _DecimalJSONRequest(Request):
    async def json(self) -> Any:
        try:
            value = exact_json.loads(await self.body())
        except BadValue as error:
            raise HTTPException(422, f"body: {error}") from None
        settings = self.app.state.server.runtime.settings
        if exact_json.is_deeper_than(value, settings.record_depth_max):
            raise HTTPException(422, f"body: nested deeper than {settings.past('record_depth_max')}")
        return value
