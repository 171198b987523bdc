"""Prices, their versions, and the calculator."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse

from pricing import money
from pricing.billing import Billing
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, Refused
from taskmeter.explain import price_descriptions
from taskmeter.rendering import formatting
from taskmeter.services import prices as price_service
from taskmeter.services.preview import quote
from taskmeter.web.console.common import PAGE_ROWS, render_page
from taskmeter.web.dependencies import CallerDep, ServerDep, quote_for

router = APIRouter(prefix="/console")


@router.get("/prices")
def prices(
    request: Request,
    server: ServerDep,
    caller: CallerDep,
    version: str = "",
    search: str = "",
    start: Annotated[int, Query(ge=0)] = 0,
    model: str = "",
    inputs: str = "",
    budget: str = "",
    account: str = "",
) -> HTMLResponse:
    operator, current = caller.account is None, server.runtime.price_books.at(timestamps.now())
    book = price_service.stored_book(server.runtime, version) if version and operator else current
    names = sorted(name for name in book.models if search.strip().casefold() in name)
    answer: Json | None = None
    problem = None
    try:
        if model:
            parameters = formatting.parse_pairs(line.strip() for line in inputs.splitlines() if line.strip())
            amount = money.amount(budget) if budget.strip() else None
            answer = quote_for(
                server,
                caller,
                quote.QuoteRequest(model.strip(), parameters, account=account.strip() or None, budget=amount),
            )
    except (BadValue, Refused) as error:
        problem = str(error)
    return render_page(
        request,
        "prices.html",
        book=book,
        current=current,
        models={
            name: price_descriptions.describe_model(book.models[name], book)
            for name in names[start : start + PAGE_ROWS]
        },
        following=start + PAGE_ROWS if len(names) > start + PAGE_ROWS else None,
        settings=price_descriptions.describe_book(book) if operator else [],
        versions=price_service.price_versions(server.runtime)[::-1] if operator else [],
        form={
            "version": version,
            "search": search,
            "model": model,
            "inputs": inputs,
            "budget": budget,
            "account": account,
        },
        answer=answer,
        billing=answer and Billing.from_json(answer["billing"]),
        problem=problem,
    )
