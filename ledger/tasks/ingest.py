"""Storing what arrives: new tasks, repeats, corrections and realtime turns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Literal

from sqlalchemy import Connection, bindparam, select

from ledger.accounts import holds
from ledger.accounts.journal import TaskUsage, open_journal, read_keys
from ledger.accounts.model import resolve_payer
from ledger.accounts.unknown_payers import UnknownPayers
from ledger.columns import shorten_for_index
from ledger.database.bulk import insert_rows, update_rows
from ledger.schema import tasks
from ledger.tasks import batches, duplicates, rejections, revisions
from ledger.tasks import queries as task_queries
from ledger.tasks.batches import Batch
from ledger.tasks.model import BYTES_MAX, LOCK_BY_ID, StoredTask, columns_from_record
from pricing.billing import SETTLED
from pricing.common import exact_json
from pricing.errors import BadRecord, Reason, brief
from pricing.money import ZERO
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Outcome, Task, Turn, parse_task

Result = Literal["queued", "waiting", "repeat", "turn"]

_SEQS = select(tasks.c.id, tasks.c.seq).where(tasks.c.id.in_(bindparam("ids")))


@dataclass(frozen=True, slots=True)
class Origin:
    folder: str | None = None
    """Where relative paths start. It is a media root for these tasks."""
    pinned_version: str | None = None
    known_only: bool = False
    polled: bool = False
    """The same records come again and again, so a repeat is no wish to have a task tried again."""


@dataclass(frozen=True, slots=True)
class Accepted:
    id: str
    seq: int
    result: Result
    state: str


def store_arrivals(
    connection: Connection,
    arrivals: Sequence[Arrival],
    origin: Origin,
    now: datetime,
    *,
    queued: bool = False,
    worker: str | None = None,
    queue: str | None = None,
) -> tuple[list[Accepted | Rejected], list[Batch]]:
    """Gives an answer for each arrival, and the new batches. The options are those of `batches.create`."""
    intake = _Intake(connection, arrivals, origin, now)
    results: list[Result | Rejected] = []
    for each in arrivals:
        try:
            item = each.item
            results.append(intake.turn(item) if isinstance(item, Turn) else intake.task(item, each.text))
        except BadRecord as error:
            rejections.record_rejection(connection, each.item.id, str(error), each.text, now)
            results.append(Rejected(each.place, str(error), each.item.id))
    new_batches = intake.write()
    batches.create(connection, new_batches, now, queued=queued, worker=worker, queue=queue)
    answers: list[Accepted | Rejected] = []
    for each, result in zip(arrivals, results, strict=True):
        if isinstance(result, Rejected):
            answers.append(result)
        else:
            stored = intake.known[shorten_for_index(each.item.id)]
            answers.append(Accepted(each.item.id, stored.seq, result, stored.state))
    return answers, new_batches


class _Intake:
    """Applies arrivals in order to tasks in memory, so that one call may hold the same id many times."""

    def __init__(self, connection: Connection, arrivals: Sequence[Arrival], origin: Origin, now: datetime) -> None:
        self._connection, self._origin, self._now = connection, origin, now
        rows = connection.execute(LOCK_BY_ID, {"ids": [shorten_for_index(each.item.id) for each in arrivals]})
        self.known = {row.id: StoredTask.of(row) for row in rows}
        self._keys = read_keys(connection, (each.item.key for each in arrivals))
        self._changed: dict[str, None] = {}
        self._failures: dict[str, StoredTask] = {}
        self._items = [each.item for each in arrivals]
        self._rises: list[tuple[str, Decimal]] = []

    def task(self, task: Task, text: str) -> Result:
        old = self.known.get(shorten_for_index(task.id))
        finished = task.outcome is not Outcome.UNFINISHED
        if old and old.state == "waiting" and text == old.record_text and self._origin.polled:
            return "waiting"
        if (
            old
            and old.state != "waiting"
            and not (finished and self._replaces(old.whole(self._connection), task, text))
        ):
            return "repeat"
        received_at = old.received_at if old and old.state != "waiting" else self._now
        # Turns that were taken stay with those who paid them until the task is settled.
        turns_taken = old.turns_taken if old and old.state not in SETTLED else ZERO
        account, key = (old.account, old.key) if old and turns_taken else (resolve_payer(task, self._keys), task.key)
        new = StoredTask(
            seq=old.seq if old else 0,
            id=shorten_for_index(task.id),
            state="pending" if finished else "waiting",
            batch=None,
            received_at=received_at,
            account=account,
            key=key,
            folder=self._origin.folder or (old.folder if old else None),
            pinned_version=self._origin.pinned_version,
            turns_taken=turns_taken,
            totalcost=None,
            billing_text=None,
            **columns_from_record(task, text, received_at, self._now),
        )
        new.task = task  # It has just been parsed.
        self.known[new.id], self._changed[new.id] = new, None
        return "queued" if finished else "waiting"

    def _replaces(self, old: StoredTask, task: Task, text: str) -> bool:
        if text != old.record_text:
            if task.outcome is Outcome.FAILED and (
                old.id in self._failures or revisions.followed_a_failure(self._connection, old.seq)
            ):
                return False
            if duplicates.is_success_after_failure(task, old.task, old.billing) and not self._was_charged(old):
                self._failures[old.id] = old
                return True
        if old.state == "review" and self._origin.polled:
            return text != old.record_text and duplicates.could_resolve_review(old.task, task)
        if old.state == "review":
            # The price book or a file may have been mended, so it is tried again, unless that would crash a worker.
            return text != old.record_text or old.billing.reason_code != Reason.MEASURER_CRASHED.code
        if text != old.record_text and (differing := duplicates.find_differences(old.task, task, old.billing)):
            stands = "is still being billed" if old.state == "pending" else f"is already {old.state}, and that stands"
            raise BadRecord(
                f"conflict: a record with this id {stands}; this one differs in {', '.join(differing)}. "
                "Give a new task a new id, or replace the stored record with `taskmeter amend`"
            )
        return old.state == "pending" and self._origin.pinned_version not in (None, old.pinned_version)

    def _was_charged(self, old: StoredTask) -> bool:
        """A task that a correction has made free is changed only by another."""
        return bool(self._connection.scalar(select(tasks.c.seq).where(tasks.c.seq == old.seq, task_queries.CHARGED)))

    @cached_property
    def _strangers(self) -> UnknownPayers:
        """Only turns need this, since they are debited at once."""
        payers = [
            *(each.account for each in self.known.values()),
            *(resolve_payer(each, self._keys) for each in self._items),
        ]
        return UnknownPayers(self._connection, payers, (each.key for each in self._items), self._origin.known_only)

    def turn(self, turn: Turn) -> Result:
        task_id, payer = shorten_for_index(turn.id), resolve_payer(turn, self._keys)
        if (key := self._keys.get(turn.key or "")) and key.account != payer:
            raise BadRecord(f"key: {brief(key.name)} does not belong to the account {brief(payer)}")
        known = self.known.get(task_id)
        if doubt := self._strangers.rejection_reason(payer or (known.account if known else None), turn.key):
            raise BadRecord(f"account: {doubt}")
        if known is None:
            stub = {"id": turn.id, "status": "task_cost", "model": turn.model, "account": payer, "key": turn.key}
            text = exact_json.dumps({name: value for name, value in stub.items() if value})
            self.task(parse_task(exact_json.loads(text)), text)
        stored = self.known[task_id]
        if stored.state in SETTLED:
            return "repeat"
        if payer and stored.account not in (None, payer):
            raise BadRecord(f"account: the session belongs to another account than {brief(payer)}")
        if not stored.turns_taken:
            stored.account, stored.key = stored.account or payer, stored.key or turn.key
        if stored.account and turn.cumulative_cost > stored.turns_taken:
            self._rises.append((task_id, turn.cumulative_cost - stored.turns_taken))
            stored.turns_taken, self._changed[task_id] = turn.cumulative_cost, None
            self.known[task_id] = stored.whole(self._connection)
        return "turn"

    def write(self) -> list[Batch]:
        changed = [self.known[task_id] for task_id in self._changed]
        new_batches = _batched([each for each in changed if each.state == "pending" and each.batch is None])
        replaced = [{"which": each.seq} | each.columns() for each in changed if each.seq]
        update_rows(self._connection, tasks, "seq", replaced)
        if fresh := [each for each in changed if not each.seq]:
            insert_rows(self._connection, tasks, [each.columns() for each in fresh])
            for task_id, seq in self._connection.execute(_SEQS, {"ids": [each.id for each in fresh]}):
                self.known[task_id].seq = seq
        failures = [replace(old, seq=self.known[old.id].seq) for old in self._failures.values()]
        revisions.record_revisions(
            self._connection, failures, "success", "the run had failed, and came again as a success", self._now
        )
        if self._rises:
            self._debit_turns()
        return new_batches

    def _debit_turns(self) -> None:
        rises = [(self.known[task_id], rise) for task_id, rise in self._rises]
        names, key_names = [each.account for each, _ in rises], [each.key for each, _ in rises]
        with open_journal(self._connection, self._now, names, key_names) as journal:
            for stored, rise in rises:
                journal.post(stored.account, "turn", -rise, TaskUsage(stored.seq, self._now, stored.model, stored.key))
                holds.reduce_hold(self._connection, stored.id, rise)


def _batched(pending: list[StoredTask]) -> list[Batch]:
    """An account that sends many gets batches of its own, so that the others can pass them."""
    counts = Counter(each.account for each in pending)
    result: list[Batch] = []
    last: dict[str | None, tuple[Batch, int]] = {}
    for stored in pending:
        line = stored.account if counts[stored.account] >= batches.TASKS_USUAL // 2 else None
        batch, size_bytes = last.get(line, (None, 0))
        size_bytes += len(stored.record_text)
        if batch is None or len(batch.task_ids) == batches.TASKS_MAX or size_bytes > BYTES_MAX:
            batch, size_bytes = Batch(account=stored.account or ""), len(stored.record_text)
            result.append(batch)
        batch.task_ids.append(stored.id)
        batch.account = batch.account if batch.account == stored.account else ""
        stored.batch, last[line] = batch.id, (batch, size_bytes)
    return result
