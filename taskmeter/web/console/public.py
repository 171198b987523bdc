"""The price page that a setting makes public."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse

from pricing import money
from pricing.common import timestamps
from pricing.errors import BadValue, NotFound
from taskmeter.explain import price_descriptions, typical_costs
from taskmeter.web.auth_middleware import PRICE_PAGE
from taskmeter.web.console.common import PAGE_ROWS, parse_amount, render_page
from taskmeter.web.dependencies import ServerDep

router = APIRouter()


@router.get(PRICE_PAGE)
def public_prices(
    request: Request, server: ServerDep, budget: str = "10", search: str = "", start: Annotated[int, Query(ge=0)] = 0
) -> HTMLResponse:
    if not server.runtime.settings.public_prices:
        raise NotFound("there is no such page")
    book, problem = server.runtime.price_books.at(timestamps.now()), None
    try:
        given = max(parse_amount(budget, "a budget"), money.ZERO)
    except BadValue as error:
        given, problem = money.ZERO, str(error)
    names = sorted(name for name in book.models if search.strip().casefold() in name)
    return render_page(
        request,
        "public_prices.html",
        currency=book.currency,
        models={
            name: list(typical_costs.list_typical_runs(book.models[name], book))
            for name in names[start : start + PAGE_ROWS]
        },
        in_words=price_descriptions.describe_row,
        budget=given,
        problem=problem,
        form={"budget": budget, "search": search},
        following=start + PAGE_ROWS if len(names) > start + PAGE_ROWS else None,
    )
