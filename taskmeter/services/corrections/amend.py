"""Replaces the records of settled tasks with corrected ones."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ledger import price_versions
from ledger.accounts.journal import read_keys
from ledger.accounts.model import resolve_payer
from ledger.accounts.validation import validate_reason
from ledger.tasks import corrections, payer_terms, rejections
from ledger.tasks import queries as task_queries
from ledger.tasks.corrections import Revision
from ledger.tasks.duplicates import are_same_files
from ledger.tasks.model import StoredTask
from pricing import money
from pricing.billing import SETTLED, Billing
from pricing.charge import TURNS_TAKEN, TurnsCharge
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import NotFound, Reason, Refused
from pricing.money import ZERO
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Task, record_id
from taskmeter.services.corrections.recompute import recompute_billing
from worker.pipeline.version_fallback import find_book_with_price
from worker.runtime import Runtime

_WRONG_PAYER = {each.code for each in (Reason.UNKNOWN_PAYER, Reason.WRONG_KEY, Reason.WRONG_CURRENCY)}


def amend(
    runtime: Runtime,
    records: Iterable[Arrival | Rejected],
    folder: Path | None,
    reason: str,
    *,
    open_files: bool = True,
) -> Iterator[Json | Rejected]:
    """Each is its own transaction. One that cannot be billed is rejected, and its task stays as it is."""
    reason = validate_reason(reason)
    for each in records:
        try:
            yield each if isinstance(each, Rejected) else _one(runtime, each, folder, reason, open_files)
        except (NotFound, Refused) as error:
            assert isinstance(each, Arrival)
            yield Rejected(each.place, str(error), each.item.id)


def _one(runtime: Runtime, arrival: Arrival, folder: Path | None, reason: str, open_files: bool) -> Json:
    database, task = runtime.database, arrival.item
    if not isinstance(task, Task):
        raise Refused("a turn cannot be amended; amend its session's finished record")
    while True:
        old = database.read(task_queries.get_task, task.id)
        if old.state not in SETTLED:
            remedy = "wait until it is" if old.state == "pending" else "send its record with `taskmeter bill`"
            raise Refused(f"it is not settled but {old.state}; {remedy}")
        if old.record == task.record:
            return _outcome("unchanged", old, old)
        new = _with_record(runtime, old, task, arrival.text, folder)
        if not (billing := _billing(runtime, old, new, open_files)).is_settled:
            raise Refused(f"it stays as it is, since the corrected record cannot be billed: {billing.reason}")
        write_back = bool(runtime.settings.writeback_url)
        if not database.write(
            corrections.revise, [Revision(old, new, billing)], "amend", reason, write_back, timestamps.now()
        ):
            database.write(rejections.resolve, arrival.text)
            return _outcome("amended", old, replace(new, totalcost=billing.totalcost)) | {"currency": billing.currency}


def _with_record(runtime: Runtime, old: StoredTask, task: Task, text: str, folder: Path | None) -> StoredTask:
    files = [[*each.output_files, *each.input_files()] for each in (old.task, task)]
    # A session's payer may have been named by its turns alone.
    inherited = old if (task.account, task.key) == (old.task.account, old.task.key) else None
    return replace(
        old.with_record(task, text, timestamps.now()),
        account=resolve_payer(
            task, runtime.database.read(read_keys, [task.key]), inherited.account if inherited else None
        ),
        key=task.key or (inherited.key if inherited else None),
        folder=str(folder) if folder and not (old.folder and are_same_files(*files)) else old.folder,
    )


def _billing(runtime: Runtime, old: StoredTask, new: StoredTask, open_files: bool) -> Billing:
    before = old.billing
    if before.decision and before.price_method != TURNS_TAKEN:  # A person decided the amount, so it only moves.
        book = runtime.price_books.get(before.price_version or "")
        nothing, known_only = TurnsCharge(new.task, ZERO, ""), runtime.settings.known_only
        checked = runtime.database.read(payer_terms.preview_with_payer_check, nothing, book, known_only, new.account)
        return checked if before.state == "billed" and checked.reason_code in _WRONG_PAYER else before
    versions = price_versions.versions_since(
        runtime.database.read(price_versions.read_schedule), new.at, timestamps.now()
    )
    book = find_book_with_price(runtime, new.to_measure, [old.pinned_version, *versions, before.price_version])
    return recompute_billing(runtime, old, new, book, open_files=open_files)


def _outcome(result: str, old: StoredTask, new: StoredTask) -> Json:
    was, now = ({"account": each.account, "totalcost": money.fixed(each.totalcost or ZERO)} for each in (old, new))
    return {"id": record_id(old.record), "result": result, **now, "currency": old.billing.currency, "was": was}
