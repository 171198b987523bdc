"""Changing prices and rating again. Each shows what it would do before it does it."""

import io
from typing import Annotated

from fastapi import APIRouter, File, Form, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger import price_versions
from ledger.tasks import queries as task_queries
from measurers.registry import get_registry
from pricing import book_validation
from pricing.book import formats
from pricing.book.prepared import PriceBook
from pricing.book_merge import merge_books
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue
from taskmeter.explain import price_descriptions
from taskmeter.services import periods
from taskmeter.services import prices as price_service
from taskmeter.services.corrections import rerate
from taskmeter.web.api.corrections import rerated
from taskmeter.web.api.requests import Rerate
from taskmeter.web.console.common import OPERATOR_FORM, Field, redirect, render_page
from taskmeter.web.dependencies import OPERATOR, Server, ServerDep

router = APIRouter(prefix="/console")

Tick = Annotated[bool, Form()]
_ROWS_MAX = 200


@router.get("/prices/change", dependencies=OPERATOR)
def form(request: Request) -> HTMLResponse:
    return render_page(
        request, "price_change.html", form={"text": "", "starts": "", "merge": True}, faults=[], preview=None
    )


@router.post("/prices/change", dependencies=OPERATOR_FORM)
def preview(
    request: Request,
    server: ServerDep,
    text: Field = "",
    file: Annotated[bytes, File()] = b"",
    starts: Field = "",
    merge: Tick = False,
) -> HTMLResponse:
    shown = None
    try:
        if bool(file) == bool(text.strip()):
            raise BadValue("either paste a price book or choose a file")
        document, faults = book_validation.validate_book(
            formats.parse(io.BytesIO(file or text.encode()), "the book"), get_registry().meters
        )
        if not any(each.fatal for each in faults):
            shown = _preview(server, PriceBook(document), starts.strip(), merge)
    except (BadFile, BadValue) as error:
        faults = [book_validation.Fault("", str(error), fatal=True)]
    given = {"text": text, "starts": starts, "merge": merge}
    return render_page(request, "price_change.html", form=given, faults=faults[:_ROWS_MAX], preview=shown)


def _preview(server: Server, given: PriceBook, starts: str, merge: bool) -> Json:
    runtime, now = server.runtime, timestamps.now()
    old = runtime.price_books.at(periods.typed_time(runtime, starts) or now)
    new, month = merge_books(old, given) if merge else given, timestamps.previous_month(timestamps.month_of(now))
    summary = rerate.Summary()
    for row in rerate.simulate(
        runtime, new, task_queries.TaskSelection((), None, None, None, *timestamps.month_range(month))
    ):
        summary.add(row)
    server.database.write(price_versions.store_version, given)  # So that what is loaded is exactly what was shown.
    changes = price_descriptions.diff_books(old, new)
    return {
        "version": given.version,
        "changes": changes[:_ROWS_MAX],
        "more": len(changes[_ROWS_MAX:]),
        "dropped": sorted(old.models.keys() - new.models.keys()),
        "month": month,
        "sums": {f"{kind}s": rows for kind, rows in summary.sums.items()},
        "unrated": summary.unrated_count,
    }


@router.post("/prices/load", dependencies=OPERATOR_FORM)
def load(server: ServerDep, version: str, starts: str = "", merge: bool = False) -> RedirectResponse:
    """A date in the past makes the book hold from then until now, and leads on to rating again."""
    runtime, starts_at = server.runtime, periods.typed_time(server.runtime, starts.strip())
    book = runtime.price_books.get(version)
    loaded = price_service.load_prices(runtime, book, "console", starts_at, merge=merge, onward=True)
    if loaded["affectedTasks"]:
        return redirect("/rerate", since=starts.strip(), show=1, done="loaded")
    return redirect("/review" if server.database.read(task_queries.count_in_review) else "/prices", done="loaded")


def _asked(request: Request, reason: str | None = None) -> tuple[Json, Rerate]:
    given = {
        name: request.query_params.get(name, "").strip()
        for name in ("month", "since", "until", "model", "account", "remeasure")
    }
    chosen: Json = {name: value or None for name, value in given.items()} | {"remeasure": bool(given["remeasure"])}
    return given, Rerate.model_construct(None, **chosen, apply=reason is not None, reason=reason)


@router.get("/rerate", dependencies=OPERATOR)
def rerate_form(request: Request, server: ServerDep, show: bool = False) -> HTMLResponse:
    given, job = _asked(request)
    return render_page(request, "rerate.html", form=given, result=rerated(server.runtime, job) if show else None)


@router.post("/rerate", dependencies=OPERATOR_FORM)
def rerate_apply(request: Request, server: ServerDep, reason: Field = "") -> HTMLResponse:
    given, job = _asked(request, reason)
    return render_page(request, "rerate.html", form=given, result=rerated(server.runtime, job))
