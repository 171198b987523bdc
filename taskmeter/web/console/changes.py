"""Changing prices and rating again. Each shows what it would do before it does it."""

import io
from typing import Annotated

from fastapi import APIRouter, File, Form, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger import prices
from ledger.tasks import lookup
from measurers.registry import installed
from pricing import bookcheck, times
from pricing.book import formats
from pricing.book.prepared import PriceBook
from pricing.errors import BadFile, BadValue
from pricing.merging import merged
from pricing.text.jsontext import Json
from pricing.wording import bookview
from taskmeter import service
from taskmeter.service import price_changes
from taskmeter.web.api.corrections import rerated
from taskmeter.web.api.requests import Rerate
from taskmeter.web.console.common import OPERATOR_FORM, Field, page, see
from taskmeter.web.context import OPERATOR, Server, ServerDep
from worker.revising import rerate

router = APIRouter(prefix="/console")

Tick = Annotated[bool, Form()]
_ROWS_MAX = 200


@router.get("/prices/change", dependencies=OPERATOR)
def form(request: Request) -> HTMLResponse:
    return page(request, "price_change.html", form={"text": "", "starts": "", "merge": True}, faults=[], preview=None)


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
        document, faults = bookcheck.check(
            formats.parse(io.BytesIO(file or text.encode()), "the book"), installed().meters
        )
        if not any(each.fatal for each in faults):
            shown = _preview(server, PriceBook(document), starts.strip(), merge)
    except (BadFile, BadValue) as error:
        faults = [bookcheck.Fault("", str(error), fatal=True)]
    given = {"text": text, "starts": starts, "merge": merge}
    return page(request, "price_change.html", form=given, faults=faults[:_ROWS_MAX], preview=shown)


def _preview(server: Server, given: PriceBook, starts: str, merge: bool) -> Json:
    runtime, now = server.runtime, times.now()
    old = runtime.price_books.at(service.typed_time(runtime, starts) or now)
    new, month = merged(old, given) if merge else given, times.month_before(times.month_of(now))
    summary = rerate.Summary()
    for row in rerate.simulate(runtime, new, lookup.Selection((), None, None, None, *times.month_span(month))):
        summary.add(row)
    server.database.write(prices.keep, given)  # So that what is loaded is exactly what was shown.
    changes = bookview.changes(old, new)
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
    runtime, starts_at = server.runtime, service.typed_time(server.runtime, starts.strip())
    book = runtime.price_books.get(version)
    loaded = price_changes.load_prices(runtime, book, "console", starts_at, merge=merge, onward=True)
    if loaded["affectedTasks"]:
        return see("/rerate", since=starts.strip(), show=1, done="loaded")
    return see("/review" if server.database.read(lookup.review_count) else "/prices", done="loaded")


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
    return page(request, "rerate.html", form=given, result=rerated(server.runtime, job) if show else None)


@router.post("/rerate", dependencies=OPERATOR_FORM)
def rerate_apply(request: Request, server: ServerDep, reason: Field = "") -> HTMLResponse:
    given, job = _asked(request, reason)
    return page(request, "rerate.html", form=given, result=rerated(server.runtime, job))
