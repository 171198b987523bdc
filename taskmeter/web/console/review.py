"""What needs a person: tasks in review by cause, and Stripe's events that could not be placed."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.reports import causes
from ledger.stripe import events
from ledger.tasks import decisions, lookup, rejections
from pricing import times
from pricing.book.prepared import PriceBook
from pricing.errors import Refused
from taskmeter import payments, service
from taskmeter.web.console import common
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, page, see
from taskmeter.web.console.tasks import TaskId
from taskmeter.web.context import OPERATOR, Server, ServerDep
from worker.book_choice import LACKS_A_PRICE

router = APIRouter(prefix="/console")


@router.get("/review", dependencies=OPERATOR)
def review(request: Request, server: ServerDep) -> HTMLResponse:
    with server.runtime.reports.snapshot() as connection:
        found, refused = causes.grouped(connection, lookup.EVERY), rejections.count(connection)
        kept = events.kept(connection, PAGE_ROWS)
    return page(
        request,
        "review.html",
        causes=found[:PAGE_ROWS],
        more=len(found[PAGE_ROWS:]),
        count=sum(each.count for each in found),
        refused=refused,
        events=kept,
        lacks_a_price=LACKS_A_PRICE,
    )


def _book(server: Server, action: str) -> PriceBook | None:
    return server.runtime.price_books.at(times.now()) if action == "retry-current" else None


@router.post("/review", dependencies=OPERATOR_FORM)
def decide(
    server: ServerDep,
    task_id: TaskId,
    action: Annotated[Literal["retry", "retry-current", "waive", "charge"], Form()],
    reason: Field = "",
    amount: Field = "",
    back: Field = "",
) -> RedirectResponse:
    if action.startswith("retry"):
        service.retry(server.runtime, lookup.Selection([task_id]), _book(server, action))
    elif action == "charge":
        service.charge(server.runtime, task_id, common.amount(amount, "the amount to charge"), reason)
    else:
        server.database.write(decisions.decide, task_id, None, reason, times.now())
    done = {"waive": "waived", "charge": "charged"}.get(action, "retried")
    return see("/task", id=task_id, done=done) if back == "task" else see("/review", done=done)


@router.post("/review/group", dependencies=OPERATOR_FORM)
def decide_group(
    server: ServerDep,
    code: str,
    upto: Annotated[int, Query(ge=0, le=2**62)],
    action: Annotated[Literal["retry", "retry-current", "waive"], Form()],
    model: str = "",
    reason: Field = "",
) -> RedirectResponse:
    wanted = lookup.Selection(model=model, code=code, seq_max=upto)
    if action != "waive":
        service.retry(server.runtime, wanted, _book(server, action))
        return see("/review", done="group-retried")
    list(service.waive(server.runtime, wanted, reason))
    return see("/review", done="group-waived")


@router.post("/review/event", dependencies=OPERATOR_FORM)
def place_event(
    server: ServerDep, event: str, action: Annotated[Literal["place", "dismiss"], Form()], account: Field = ""
) -> RedirectResponse:
    if action == "dismiss":
        server.database.write(events.dismiss, [event])
        return see("/review", done="dismissed")
    [answer] = payments.retry(server.runtime, [event], account.strip() or None)
    if answer["problem"]:
        raise Refused(f"the event is still kept, since {answer['problem']}")
    return see("/review", done="placed")
