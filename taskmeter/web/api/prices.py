"""Quotes and price versions."""

import io
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query

from measurers.registry import installed
from pricing import bookcheck
from pricing.book import formats
from pricing.book.schema import Book
from pricing.wording import bookview
from taskmeter import service
from taskmeter.service import price_changes
from taskmeter.web.api import replies
from taskmeter.web.api.requests import AfterNumber, Limit, QuoteRequest, RawBody, described_body, paged
from taskmeter.web.context import OPERATOR, STAFF, CallerDep, Exact, ExactRoute, ServerDep, quote_for
from worker.whatif.quote import Request

router = APIRouter(prefix="/v1", tags=["prices"], route_class=ExactRoute)

_BOOK = described_body({"$ref": "#/components/schemas/Book"}, "application/yaml", "application/toml", "text/csv")


@router.post("/quote", response_model=replies.Quote)
def quote(server: ServerDep, caller: CallerDep, body: QuoteRequest) -> Exact:
    """An account's key gets its own terms, and may not have files measured."""
    request = Request(body.model, body.parameters, body.provider, body.account, body.key, body.group, body.budget)
    return Exact(quote_for(server, caller, request))


@router.get("/prices", response_model=replies.Page[replies.Version], dependencies=OPERATOR)
def list_versions(server: ServerDep, after: AfterNumber = None, limit: Limit = 100) -> Exact:
    start = after or 0
    return paged(price_changes.price_versions(server.runtime)[start:], limit, lambda _: start + limit)


@router.post("/prices", response_model=replies.Loaded, dependencies=OPERATOR, openapi_extra=_BOOK)
def load_prices(
    server: ServerDep,
    body: RawBody,
    starts: Annotated[str | None, Query(alias="from", description="By default, now")] = None,
    merge: Annotated[bool, Query(description="Keep the models that the body does not name")] = False,
    onward: Annotated[bool, Query(description="Also replace the versions in force since `from`")] = False,
) -> Exact:
    """Adds a version, from a book in any form."""
    book, faults = bookcheck.usable(formats.parse(io.BytesIO(body), "body"), "body", installed().meters)
    loaded = price_changes.load_prices(
        server.runtime, book, "API", service.typed_time(server.runtime, starts), merge=merge, onward=onward
    )
    return Exact(loaded | {"faults": [fault.to_json() for fault in faults]})


@router.post("/prices/check", response_model=replies.Faults, dependencies=STAFF, openapi_extra=_BOOK)
def check_prices(body: RawBody) -> Exact:
    _, faults = bookcheck.check(formats.parse(io.BytesIO(body), "body"), installed().meters)
    return Exact({"faults": [fault.to_json() for fault in faults]})


@router.get("/prices/{version}", response_model=Book, dependencies=OPERATOR)
def get_prices(server: ServerDep, version: str) -> Exact:
    """By its version, its number, or `current`."""
    return Exact(
        price_changes.stored_book(server.runtime, version).document.model_dump(by_alias=True, exclude_unset=True)
    )


@router.get("/prices/{old}/diff/{new}", response_model=replies.Page[replies.Change], dependencies=OPERATOR)
def diff_prices(server: ServerDep, old: str, new: str, after: AfterNumber = None, limit: Limit = 1000) -> Exact:
    changes, start = (
        bookview.changes(*(price_changes.stored_book(server.runtime, name) for name in (old, new))),
        after or 0,
    )
    return paged(changes[start:], limit, lambda _: start + limit, asdict)
