"""Quotes and price versions."""

import io
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query

from measurers.registry import get_registry
from pricing import book_validation
from pricing.book import formats
from pricing.book.schema import Book
from taskmeter.explain import price_descriptions
from taskmeter.services import periods
from taskmeter.services import prices as price_service
from taskmeter.services.preview.quote import QuoteRequest as Request
from taskmeter.web.api import replies
from taskmeter.web.api.requests import AfterNumber, Limit, QuoteRequest, RawBody, described_body, page_response
from taskmeter.web.dependencies import (
    OPERATOR,
    STAFF,
    CallerDep,
    DecimalJSONResponse,
    DecimalJSONRoute,
    ServerDep,
    quote_for,
)

router = APIRouter(prefix="/v1", tags=["prices"], route_class=DecimalJSONRoute)

_BOOK = described_body({"$ref": "#/components/schemas/Book"}, "application/yaml", "application/toml", "text/csv")


@router.post("/quote", response_model=replies.Quote)
def quote(server: ServerDep, caller: CallerDep, body: QuoteRequest) -> DecimalJSONResponse:
    """An account's key gets its own terms, and may not have files measured."""
    request = Request(body.model, body.parameters, body.provider, body.account, body.key, body.group, body.budget)
    return DecimalJSONResponse(quote_for(server, caller, request))


@router.get("/prices", response_model=replies.Page[replies.Version], dependencies=OPERATOR)
def list_versions(server: ServerDep, after: AfterNumber = None, limit: Limit = 100) -> DecimalJSONResponse:
    start = after or 0
    return page_response(price_service.price_versions(server.runtime)[start:], limit, lambda _: start + limit)


@router.post("/prices", response_model=replies.Loaded, dependencies=OPERATOR, openapi_extra=_BOOK)
def load_prices(
    server: ServerDep,
    body: RawBody,
    starts: Annotated[str | None, Query(alias="from", description="By default, now")] = None,
    merge: Annotated[bool, Query(description="Keep the models that the body does not name")] = False,
    onward: Annotated[bool, Query(description="Also replace the versions in force since `from`")] = False,
) -> DecimalJSONResponse:
    """Adds a version, from a book in any form."""
    book, faults = book_validation.require_usable_book(
        formats.parse(io.BytesIO(body), "body"), "body", get_registry().meters
    )
    loaded = price_service.load_prices(
        server.runtime, book, "API", periods.typed_time(server.runtime, starts), merge=merge, onward=onward
    )
    return DecimalJSONResponse(loaded | {"faults": [fault.to_json() for fault in faults]})


@router.post("/prices/check", response_model=replies.Faults, dependencies=STAFF, openapi_extra=_BOOK)
def check_prices(body: RawBody) -> DecimalJSONResponse:
    _, faults = book_validation.validate_book(formats.parse(io.BytesIO(body), "body"), get_registry().meters)
    return DecimalJSONResponse({"faults": [fault.to_json() for fault in faults]})


@router.get("/prices/{version}", response_model=Book, dependencies=OPERATOR)
def get_prices(server: ServerDep, version: str) -> DecimalJSONResponse:
    """By its version, its number, or `current`."""
    return DecimalJSONResponse(
        price_service.stored_book(server.runtime, version).document.model_dump(by_alias=True, exclude_unset=True)
    )


@router.get("/prices/{old}/diff/{new}", response_model=replies.Page[replies.Change], dependencies=OPERATOR)
def diff_prices(
    server: ServerDep, old: str, new: str, after: AfterNumber = None, limit: Limit = 1000
) -> DecimalJSONResponse:
    changes, start = (
        price_descriptions.diff_books(*(price_service.stored_book(server.runtime, name) for name in (old, new))),
        after or 0,
    )
    return page_response(changes[start:], limit, lambda _: start + limit, asdict)
