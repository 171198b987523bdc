"""A task's receipt, and the tasks in review."""

import secrets
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.tasks import decisions, lookup, rejections
from pricing import fileref, money, times
from pricing.errors import BadValue
from pricing.task import Task
from taskmeter import service
from taskmeter.rendering import words
from taskmeter.web.api.requests import AfterNumber
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, page, see
from taskmeter.web.context import OPERATOR, CallerDep, ServerDep

router = APIRouter(prefix="/console")

# A form's fields have their line breaks changed on the way, so an id travels in the address.
TaskId = Annotated[str, Query(alias="id")]

_TEXT_CHARS_MAX = 4000


@router.get("/task")
def receipt(request: Request, server: ServerDep, caller: CallerDep, task_id: TaskId) -> HTMLResponse:
    found = service.receipt(server.runtime, task_id, caller.account)
    task = found.stored.task
    return page(
        request,
        "task.html",
        receipt=found,
        stored=found.stored,
        task=task,
        at=times.iso(found.stored.at),
        billing=found.stored.billing,
        parameters={name: words.shortened(value, _TEXT_CHARS_MAX) for name, value in task.parameters.items()},
        streams=_streams(task),
        ref=f"console-{secrets.token_hex(8)}",
    )


def _streams(task: Task) -> dict[str, str]:
    """The end of each, which is where a price or an error stands."""
    streams = {"Standard output": task.stdout, "Standard error": task.stderr}
    return {
        name: "…" * (len(text) > _TEXT_CHARS_MAX) + fileref.redacted(text[-4 * _TEXT_CHARS_MAX :])[-_TEXT_CHARS_MAX:]
        for name, text in streams.items()
        if text
    }


def _amount(text: str) -> Decimal:
    try:
        return money.amount(text)
    except BadValue as error:
        raise BadValue(f"the amount: {error}" if text.strip() else "give the amount to charge") from None


@router.post("/task/refund", dependencies=OPERATOR_FORM)
def refund(server: ServerDep, task_id: TaskId, ref: Field, reason: Field = "", amount: Field = "") -> RedirectResponse:
    """The page's own `ref` keeps a double click from refunding twice."""
    wanted = _amount(amount) if amount.strip() else None
    refunded = service.refund(server.runtime, task_id, wanted, reason, ref)
    return see("/task", id=task_id, done="refunded" if refunded else "repeated")


@router.get("/review", dependencies=OPERATOR)
def review(request: Request, server: ServerDep, after: AfterNumber = None) -> HTMLResponse:
    with server.database.snapshot() as connection:
        found, count = lookup.in_review(connection, after or 0, PAGE_ROWS + 1), lookup.review_count(connection)
        refused = rejections.count(connection)
    following = found[PAGE_ROWS - 1].seq if len(found) > PAGE_ROWS else None
    return page(request, "review.html", tasks=found[:PAGE_ROWS], count=count, following=following, refused=refused)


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
        service.retry(
            server.runtime,
            lookup.Selection([task_id]),
            server.runtime.price_books.at(times.now()) if action == "retry-current" else None,
        )
    elif action == "charge":
        service.charge(server.runtime, task_id, _amount(amount), reason)
    else:
        server.database.write(decisions.decide, task_id, None, reason, times.now())
    done = {"waive": "waived", "charge": "charged"}.get(action, "retried")
    return see("/task", id=task_id, done=done) if back == "task" else see("/review", done=done)
