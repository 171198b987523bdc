"""A task's receipt, and the list of tasks."""

import secrets
from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.responses import HTMLResponse, RedirectResponse

from ledger.accounts.model import digest_normalized_name
from ledger.tasks import queries as task_queries
from pricing import fileref
from pricing.common import timestamps
from pricing.task import Task
from taskmeter.rendering import formatting
from taskmeter.services import receipts as receipt_service
from taskmeter.services.corrections import refund as refund_service
from taskmeter.web.api.filters import TaskFilter
from taskmeter.web.api.requests import AfterNumber
from taskmeter.web.console.common import OPERATOR_FORM, PAGE_ROWS, Field, parse_optional_amount, redirect, render_page
from taskmeter.web.dependencies import CallerDep, ServerDep

router = APIRouter(prefix="/console")

# A form's fields have their line breaks changed on the way, so an id travels in the address.
TaskId = Annotated[str, Query(alias="id")]

_FILTERS = ("search", "state", "account", "key", "model", "code", "month", "since", "until")
_TEXT_CHARS_MAX = 4000


@router.get("/find")
def find(server: ServerDep, caller: CallerDep, search: str = "") -> RedirectResponse:
    """Straight to a task where the text can mean only one."""
    for spelling in (search, search.strip()):
        if (stored := server.database.read(task_queries.find_task, spelling)) and caller.account in (
            None,
            stored.account,
        ):
            return redirect("/task", id=stored.id)
    wanted = task_queries.TaskSelection(account=caller.account, search=search.strip() or None)
    found = server.runtime.reports.read(task_queries.list_newest, wanted, None, 2)
    is_one = len(found) == 1 and digest_normalized_name(found[0].account or "") != digest_normalized_name(search)
    return redirect("/task", id=found[0].id) if is_one else redirect("/tasks", search=search.strip())


@router.get("/tasks")
def listing(request: Request, server: ServerDep, wanted: TaskFilter, after: AfterNumber = None) -> HTMLResponse:
    found = server.runtime.reports.read(task_queries.list_newest, wanted, after, PAGE_ROWS + 1)
    return render_page(
        request,
        "tasks.html",
        tasks=found[:PAGE_ROWS],
        older=found[PAGE_ROWS - 1].seq if len(found) > PAGE_ROWS else None,
        paged=after is not None,
        filters={name: request.query_params.get(name, "") for name in _FILTERS},
    )


@router.get("/task")
def receipt(request: Request, server: ServerDep, caller: CallerDep, task_id: TaskId) -> HTMLResponse:
    found = receipt_service.receipt(server.runtime, task_id, caller.account)
    task = found.stored.task
    return render_page(
        request,
        "task.html",
        receipt=found,
        stored=found.stored,
        task=task,
        at=timestamps.format_iso(found.stored.at),
        billing=found.stored.billing,
        parameters={name: formatting.shorten_value(value, _TEXT_CHARS_MAX) for name, value in task.parameters.items()},
        streams=_streams(task),
        ref=f"console-{secrets.token_hex(8)}",
    )


def _streams(task: Task) -> dict[str, str]:
    """The end of each, which is where a price or an error stands."""
    streams = {"Standard output": task.stdout, "Standard error": task.stderr}
    return {
        name: "…" * (len(text) > _TEXT_CHARS_MAX)
        + fileref.strip_url_secrets(text[-4 * _TEXT_CHARS_MAX :])[-_TEXT_CHARS_MAX:]
        for name, text in streams.items()
        if text
    }


@router.post("/task/refund", dependencies=OPERATOR_FORM)
def refund(server: ServerDep, task_id: TaskId, ref: Field, reason: Field = "", amount: Field = "") -> RedirectResponse:
    """The page's own `ref` keeps a double click from refunding twice."""
    refunded = refund_service.refund(server.runtime, task_id, parse_optional_amount(amount), reason, ref)
    return redirect("/task", id=task_id, done="refunded" if refunded else "repeated")
