"""What needs a person: tasks in review by cause, and Stripe's events that could not be placed."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.reports import review_summary
from ledger.stripe import events
from ledger.tasks import queries as task_queries
from ledger.tasks import rejections
from ledger.tasks import review as task_review
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from pricing.errors import Refused
from taskmeter.services import review as review_service
from taskmeter.services import stripe as stripe_service
from taskmeter.web.console import common
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, redirect, render_page
from taskmeter.web.console.tasks import TaskId
from taskmeter.web.dependencies import OPERATOR, Server, ServerDep
from worker.pipeline.version_fallback import MISSING_PRICE_CODES

router = APIRouter(prefix="/console")


@router.get("/review", dependencies=OPERATOR)
def review(request: Request, server: ServerDep) -> HTMLResponse:
    with server.runtime.reports.snapshot() as connection:
        found, refused = (
            review_summary.group_by_cause(connection, task_queries.ALL_TASKS),
            rejections.count_rejections(connection),
        )
        kept = events.kept(connection, PAGE_ROWS)
    return render_page(
        request,
        "review.html",
        causes=found[:PAGE_ROWS],
        more=len(found[PAGE_ROWS:]),
        count=sum(each.count for each in found),
        refused=refused,
        events=kept,
        lacks_a_price=MISSING_PRICE_CODES,
    )


def _book(server: Server, action: str) -> PriceBook | None:
    return server.runtime.price_books.at(timestamps.now()) if action == "retry-current" else None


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
        review_service.retry(server.runtime, task_queries.TaskSelection([task_id]), _book(server, action))
    elif action == "charge":
        review_service.charge(server.runtime, task_id, common.parse_amount(amount, "the amount to charge"), reason)
    else:
        server.database.write(task_review.settle_manually, task_id, None, reason, timestamps.now())
    done = {"waive": "waived", "charge": "charged"}.get(action, "retried")
    return redirect("/task", id=task_id, done=done) if back == "task" else redirect("/review", done=done)


@router.post("/review/group", dependencies=OPERATOR_FORM)
def decide_group(
    server: ServerDep,
    code: str,
    upto: Annotated[int, Query(ge=0, le=2**62)],
    action: Annotated[Literal["retry", "retry-current", "waive"], Form()],
    model: str = "",
    reason: Field = "",
) -> RedirectResponse:
    wanted = task_queries.TaskSelection(model=model, code=code, seq_max=upto)
    if action != "waive":
        review_service.retry(server.runtime, wanted, _book(server, action))
        return redirect("/review", done="group-retried")
    list(review_service.waive(server.runtime, wanted, reason))
    return redirect("/review", done="group-waived")


@router.post("/review/event", dependencies=OPERATOR_FORM)
def place_event(
    server: ServerDep, event: str, action: Annotated[Literal["place", "dismiss"], Form()], account: Field = ""
) -> RedirectResponse:
    if action == "dismiss":
        server.database.write(events.dismiss, [event])
        return redirect("/review", done="dismissed")
    [answer] = stripe_service.retry(server.runtime, [event], account.strip() or None)
    if answer["problem"]:
        raise Refused(f"the event is still kept, since {answer['problem']}")
    return redirect("/review", done="placed")
