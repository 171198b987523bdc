"""Whether a record that comes again is the same task, as far as billing goes."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from decimal import Decimal

from pricing import fileref
from pricing.billing import Billing
from pricing.book import matching
from pricing.errors import BadRecord
from pricing.record import redaction
from pricing.task import Outcome, Task, parse_task

_FIELDS = {
    "model": "model",
    "provider": "provider",
    "outcome": "status or pexit",
    "elapsed_seconds": "elapsedseconds",
    "parameters": "parameters",
    "output_files": "outputs",
    "usage": "usage",
    "turns": "turns",
    "fields": "fields",
    "results": "results",
    "cps": "cps",
    "dynamicprice": "dynamicprice",
    "queue_group": "queuegroup",
    "account": "account",
    "key": "key",
    "group": "group",
}
# These are long and often trimmed or added to, so they count only if something was measured from them.
_IF_MEASURED = {
    "stdout": ("stdout", "debugoutput"),
    "stderr": ("stderr", "debugerror"),
    "raw_outputs": ("outputs",),
    "started_at": ("endtime",),
    "ended_at": ("endtime",),
}


def find_differences(stored: Task, newcomer: Task, billing: Billing) -> list[str]:
    """The fields that the task is billed by and in which the two differ."""
    if redaction.is_redacted(stored.record):
        newcomer = redact_task(newcomer)
    if stored.record == newcomer.record:
        return []
    sources = tuple(each.source for each in billing.measurements)
    compared = _FIELDS | {
        field: names[-1] for field, names in _IF_MEASURED.items() if any(each.startswith(names) for each in sources)
    }
    return list(
        dict.fromkeys(
            name for field, name in compared.items() if _core(getattr(stored, field)) != _core(getattr(newcomer, field))
        )
    )


def redact_task(task: Task) -> Task:
    record = redaction.redact_record(task.record, task.id)
    try:
        return parse_task(record)
    except BadRecord:  # A field that must have a form has lost it.
        return parse_task({name: value for name, value in record.items() if name not in ("turns", "fields", "outputs")})


def could_resolve_review(stored: Task, newcomer: Task) -> bool:
    """Whether they differ in anything that could settle a task in review. A fresh signature on a URL could."""
    return replace(stored, record={}) != replace(newcomer, record={})


def is_success_after_failure(newcomer: Task, stored: Task, billing: Billing) -> bool:
    """Whether this is the success of a run that had failed, and has cost nothing so far."""
    unpaid = billing.state in ("free", "pending") and not billing.decision
    return unpaid and (stored.outcome, newcomer.outcome) == (Outcome.FAILED, Outcome.SUCCEEDED)


def are_same_files(first: Sequence[fileref.FileRef], second: Sequence[fileref.FileRef]) -> bool:
    return first is second or _core(list(first)) == _core(list(second))


def _core(value: object) -> object:
    """Leaves out the spelling of numbers, empty values, and the parts of URLs that signing changes."""
    if isinstance(value, fileref.FileRef):
        return _core(astuple(value))
    if isinstance(value, dict):
        return {name: core for name, member in value.items() if (core := _core(member)) is not None} or None
    if isinstance(value, list | tuple):
        return [_core(member) for member in value] or None
    if isinstance(value, str) and "://" in value:
        return [fileref.strip_location_secrets(location) for location in fileref.iter_locations(value)]
    if isinstance(value, str | int | Decimal):
        # Letter case and spaces stay: they are characters of a prompt.
        loose = matching.normalize_value(value)
        return (loose if loose[-1:].isdigit() or not isinstance(value, str) else value) or None
    return value
