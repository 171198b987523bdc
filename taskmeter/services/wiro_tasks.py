"""Serves stored tasks in the format of the Wiro AI platform's API, so that Wiro's client libraries can read them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ledger.tasks import queries as task_queries
from ledger.tasks.model import StoredTask
from pricing import money
from pricing.billing import SETTLED
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NotFound
from pricing.fileref import FileRef
from pricing.record import envelope
from pricing.task import Outcome
from taskmeter.services import customer_view
from worker.runtime import Runtime

# Wiro's clients look for this exact text.
_TASK_NOT_FOUND = "task-not-founded"
# Wiro always has these fields, and gives them as text even where they are numbers.
_TEXT_FIELDS = ("id", "pexit", "elapsedseconds", "createtime", "starttime", "endtime", "socketaccesstoken")
_OUTPUT_TEXT_FIELDS = ("name", "contenttype", "size")


class WiroTaskPage(NamedTuple):
    """One page of records, which are loaded as they are consumed, and the number of tasks on all pages."""

    records: Iterator[Json]
    total: int


def get_task(runtime: Runtime, *, task_id: str, token: str, customer: str | None) -> Json:
    """Return the task with this token, or else this id. With `customer`, it is what that account's key may see."""
    if not task_id and not token:
        raise BadValue("taskid or tasktoken is required")
    try:
        if token:
            stored = runtime.database.read(task_queries.get_task_by_token, token, customer)
        else:
            stored = runtime.database.read(task_queries.get_task, task_id, account=customer)
    except NotFound:
        raise NotFound(_TASK_NOT_FOUND) from None
    return _to_wiro_record(customer_view.view_task(runtime, stored, customer))


def list_tasks(
    runtime: Runtime, *, model: str, start: int, limit: int, oldest_first: bool, customer: str | None
) -> WiroTaskPage:
    """Return a page of the tasks whose model's name contains `model`. With `customer`, they are that account's."""
    seqs, total = runtime.report_database.read(
        task_queries.list_page_by_model, customer, model, start, limit, oldest_first=oldest_first
    )
    tasks = task_queries.iter_tasks(runtime.database, seqs)
    records = (_to_wiro_record(customer_view.view_task(runtime, stored, customer)) for stored in tasks)
    return WiroTaskPage(records, total)


def _to_wiro_record(stored: StoredTask) -> Json:
    """Return the billed record with the fields that Wiro always has, in the types that Wiro gives them."""
    task = stored.task
    billed_record = stored.billed_record()
    owner, _, project = task.model.partition("/")
    record: Json = {
        "modelslugowner": owner,
        "modelslugproject": project,
        "debugoutput": task.stdout,
        "debugerror": task.stderr,
    }
    record |= envelope.get_mapped_fields(stored.record)
    record["totalcost"] = billed_record["totalcost"]
    record["billing"] = billed_record["billing"]
    for name in _TEXT_FIELDS:
        record[name] = "" if record.get(name) is None else str(record[name])
    times = {"createtime": task.created_at, "starttime": task.started_at, "endtime": task.ended_at}
    for name, at in times.items():
        if at:
            record[name] = str(int(at.timestamp()))
    record["id"] = task.id
    record["parameters"] = task.parameters
    record["chargedcost"] = record["totalcost"]
    record["status"] = _derive_status(stored)
    record["pexit"] = _derive_exit_code(stored)
    record["outputs"] = [_to_wiro_output(output) for output in _list_outputs(record.get("outputs")) if output]
    return record


def _derive_status(stored: StoredTask) -> str:
    """Return Wiro's status. An unsettled task is never shown as finished, since clients treat that cost as final."""
    if stored.state == "waiting":
        return stored.task.status
    if stored.state not in SETTLED:
        return "task_postprocess_start"
    if stored.task.outcome is Outcome.CANCELLED:
        return "task_cancel"
    return "task_postprocess_end"


def _derive_exit_code(stored: StoredTask) -> str:
    """Return the exit code `pexit`. Clients treat a task without one as running, so one is derived if it is missing."""
    task = stored.task
    if stored.state not in SETTLED:
        return ""
    if task.outcome is Outcome.CANCELLED:
        return "" if task.exit_code is None else money.plain(task.exit_code)
    if task.exit_code:
        return money.plain(task.exit_code)
    if task.outcome is Outcome.FAILED:
        return "1"
    return "0" if task.outcome is Outcome.SUCCEEDED or stored.state == "billed" else "1"


def _list_outputs(outputs: Any) -> list[Any]:
    """Return a record's `outputs` as a list. The record may hold a list, a single output, or JSON text of either."""
    if isinstance(outputs, str):
        outputs = exact_json.loads(outputs) if outputs.strip() else []
    return outputs if isinstance(outputs, list) else [outputs]


def _to_wiro_output(output: Any) -> Json:
    """Convert an output to Wiro's format.

    Wiro's clients reject the whole reply if any `url` is invalid, so a file with a local path keeps only its name.
    """
    fields = output if isinstance(output, dict) else {"url": output}
    file = FileRef(str(fields.get("url") or "").strip())
    wiro_output: Json = {"name": file.label} if file.location else {}
    for name, value in fields.items():
        if name != "url" and value is not None:
            wiro_output[name] = str(value) if name in _OUTPUT_TEXT_FIELDS else value
    if file.is_remote or file.is_inline:
        wiro_output["url"] = file.location
    return wiro_output
