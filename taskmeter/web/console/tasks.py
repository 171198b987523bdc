"""A task's receipt, and the list of tasks."""

import secrets
from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.accounts.model import folded
from ledger.tasks import lookup
from pricing import fileref, times
from pricing.task import Task
from taskmeter import service
from taskmeter.rendering import words
from taskmeter.web.api.filters import TaskFilter
from taskmeter.web.api.requests import AfterNumber
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, amount_or_none, page, see
from taskmeter.web.context import CallerDep, ServerDep

router = APIRouter(prefix="/console")

# A form's fields have their line breaks changed on the way, so an id travels in the address.
TaskId = Annotated[str, Query(alias="id")]

_FILTERS = ("search", "state", "account", "key", "model", "code", "month", "since", "until")
_TEXT_CHARS_MAX = 4000


@router.get("/find")
def find(server: ServerDep, caller: CallerDep, search: str = "") -> RedirectResponse:
    """Straight to a task where the text can mean only one."""
    for spelling in (search, search.strip()):
        if (stored := server.database.read(lookup.find, spelling)) and caller.account in (None, stored.account):
            return see("/task", id=stored.id)
    wanted = lookup.Selection(account=caller.account, search=search.strip() or None)
    found = server.runtime.reports.read(lookup.newest, wanted, None, 2)
    is_one = len(found) == 1 and folded(found[0].account or "") != folded(search)
    return see("/task", id=found[0].id) if is_one else see("/tasks", search=search.strip())


@router.get("/tasks")
def listing(request: Request, server: ServerDep, wanted: TaskFilter, after: AfterNumber = None) -> HTMLResponse:
    found = server.runtime.reports.read(lookup.newest, wanted, after, PAGE_ROWS + 1)
    return page(
        request,
        "tasks.html",
        tasks=found[:PAGE_ROWS],
        older=found[PAGE_ROWS - 1].seq if len(found) > PAGE_ROWS else None,
        paged=after is not None,
        filters={name: request.query_params.get(name, "") for name in _FILTERS},
    )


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


@router.post("/task/refund", dependencies=OPERATOR_FORM)
def refund(server: ServerDep, task_id: TaskId, ref: Field, reason: Field = "", amount: Field = "") -> RedirectResponse:
    """The page's own `ref` keeps a double click from refunding twice."""
    refunded = service.refund(server.runtime, task_id, amount_or_none(amount), reason, ref)
    return see("/task", id=task_id, done="refunded" if refunded else "repeated")
