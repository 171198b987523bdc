"""Chooses a task's price row as billing does: at the service tier that was served, and only for a sound record.

These rules are kept out of `pricing.plan`, so that the audit can replay a charge that was made before they existed.
"""

from datetime import datetime

from measurers.usage import extract
from pricing.book.prepared import PriceBook
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.meters import METERS, Basis
from pricing.plan import Free, Plan, matched_parameters, plan
from pricing.task import Task
from worker.records import sanity_checks
from worker.records.mappings import catalog

_METERS_OF_OUTPUTS = {name for name, meter in METERS.items() if meter.reads_output_files}
_METERS_OF_PARAMETERS = {
    name for name, meter in METERS.items() if meter.reads_input_files or meter.basis is Basis.PROMPT
}


def plan_with_checks(task: Task, book: PriceBook, now: datetime) -> Plan | Free:
    """Plan a task, and raise NeedsReview if its record seems to lack something that the price depends on."""
    matched_names = matched_parameters(task, book)
    served_names = [name for name in extract.SERVED_PARAMETERS if name in matched_names]
    # There is one entry for each different combination of values that the task's requests were served with.
    served: list[dict[str, str]] = [{}]
    if served_names:
        served = extract.read_served_parameters(task, served_names) or [{}]
    names_from_request = [name for name in matched_names if not all(name in values for values in served)]

    chosen = _plan_as_served(task, book, served, names_from_request)
    if isinstance(chosen, Plan):
        _check_record(task, chosen, names_from_request, now)
        chosen.warnings.extend(sanity_checks.find_warnings(task))
    return chosen


def _plan_as_served(task: Task, book: PriceBook, served: list[dict[str, str]], names_from_request: list[str]) -> Plan | Free:
    try:
        first, *others = [plan(task, book, values) for values in served]
    except NeedsReview as problem:
        # Where the likely cause is a record of another shape, that is the more useful reason to give.
        if problem.reason is Reason.NO_PRICE and names_from_request:
            sanity_checks.check_parameters(task, names_from_request, measured=False)
        if problem.reason is Reason.NO_OUTCOME and (hint := catalog.suggest_mapping(task.record)):
            raise NeedsReview(f"{problem}; {hint}", problem.reason) from None
        raise
    if isinstance(first, Plan) and any(isinstance(other, Plan) and other.row != first.row for other in others):
        tiers = [", ".join(dict.fromkeys(values.values())) or "the one asked for" for values in served]
        raise Unmeasurable(f"its requests were served at tiers that are priced apart: {' and '.join(tiers)}")
    return first


def _check_record(task: Task, chosen: Plan, names_from_request: list[str], now: datetime) -> None:
    sanity_checks.check_time(task, now)
    meters = {meter for part in chosen.parts for meter in part.meters}
    measures_parameters = not meters.isdisjoint(_METERS_OF_PARAMETERS)
    if measures_parameters or names_from_request:
        sanity_checks.check_parameters(task, names_from_request, measures_parameters)
    if not meters.isdisjoint(_METERS_OF_OUTPUTS):
        sanity_checks.check_outputs(task)
