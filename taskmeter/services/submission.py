"""Accepts task records and the cost reports (turns) of realtime sessions, stores them, and queues the tasks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ledger.tasks import queries as task_queries
from ledger.tasks.ingest import Accepted
from pricing.arrival import Arrival, Rejected
from pricing.billing import State
from pricing.book.prepared import PriceBook
from pricing.common.results import Amount, Result
from pricing.errors import BadRecord, Refused
from taskmeter.services import admission
from worker.intake.submit import Intake
from worker.records.validation import validate_record
from worker.runtime import Runtime

__all__ = [
    "Accepted",
    "Intake",
    "RecordFile",
    "RecordOutcome",
    "RecordReader",
    "Submission",
    "TurnOutcome",
    "submit_bodies",
    "submit_body",
    "submit_files",
    "submit_turn",
]

RecordFile = tuple[Iterator[Arrival | Rejected], Path | None]
"""The records of one file, and the folder against which their relative paths are resolved. A stream has no folder."""

RecordReader = Callable[[], Iterator[Arrival | Rejected]]
"""A function that parses the records of one request's body."""


class RecordOutcome(Result):
    """What became of one submitted record."""

    id: str | None
    result: Literal["queued", "waiting", "repeat", "turn", "rejected"]
    state: State | None
    error: str | None


class Submission(Result):
    """What became of the records of one request, in their order."""

    accepted: int
    rejected: int
    results: list[RecordOutcome]


class TurnOutcome(Result):
    """What a realtime session has cost so far, and whether it may go on."""

    id: str
    charged: Amount = Field(description="What the session's turns have been debited so far")
    allowed: bool = Field(description="Whether the session may go on")
    code: int | None
    reason: str | None
    message: str | None


def submit_files(
    runtime: Runtime, files: Iterable[RecordFile], book: PriceBook | None = None
) -> Iterator[Accepted | Rejected]:
    """Store and queue the records of files, and yield each record's result once it is committed.

    With `book`, the tasks are pinned to those prices. This works while no worker or queue is up.
    """
    intake = Intake(runtime, book)
    for records, folder in files:
        yield from intake.submit(records, folder)


# The functions for HTTP requests take the server's shared `Intake`, because it remembers that the queue is down.


def submit_body(intake: Intake, read_records: RecordReader) -> Submission:
    """Store and queue the records of one request, which are read a few at a time."""
    return _summarize_answers(intake.submit(read_records()))


def submit_bodies(intake: Intake, readers: Sequence[RecordReader]) -> list[Submission]:
    """Store and queue the records of several small requests together, so that they share commits.

    All the bodies are parsed first, so that nothing has been stored if one of them is unreadable.
    """
    bodies = [list(read_records()) for read_records in readers]
    answers = intake.submit(chain.from_iterable(bodies))
    return [_summarize_answers(islice(answers, len(records))) for records in bodies]


def _summarize_answers(answers: Iterable[Accepted | Rejected]) -> Submission:
    outcomes = [_describe_answer(answer) for answer in answers]
    rejected_count = sum(outcome.result == "rejected" for outcome in outcomes)
    return Submission(accepted=len(outcomes) - rejected_count, rejected=rejected_count, results=outcomes)


def _describe_answer(answer: Accepted | Rejected) -> RecordOutcome:
    if isinstance(answer, Rejected):
        return RecordOutcome(id=answer.id, result="rejected", state=None, error=f"{answer.place}: {answer.problem}")
    return RecordOutcome(id=answer.id, result=answer.result, state=answer.state, error=None)


def submit_turn(runtime: Runtime, intake: Intake, record: Any) -> TurnOutcome:
    """Debit the increase in a realtime session's cumulative cost, and decide whether the session may continue."""
    if isinstance(record, dict):
        record = record | {"type": "task_cost"}
    [answer] = intake.submit([validate_record(record, "body", runtime.settings)])
    if isinstance(answer, Rejected):
        raise BadRecord(answer.problem)
    if answer.result == "repeat":
        raise Refused(f"the session is already {answer.state}, so this turn is not charged")
    decision = admission.authorize_next_turn(runtime, answer.id)
    session = runtime.database.read(task_queries.get_task, answer.id)
    return TurnOutcome(
        id=answer.id,
        charged=session.turns_taken,
        allowed=decision.allowed,
        code=decision.code,
        reason=decision.reason,
        message=decision.message,
    )
