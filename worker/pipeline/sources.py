"""The sources from which the rating pipeline gets real measurements: a task's files, or an earlier charge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from ledger.price_versions import PriceBookCache
from ledger.tasks.duplicates import are_same_files
from ledger.tasks.model import StoredTask
from measurers import Files
from measurers.files.guards import FileNeeded
from measurers.registry import get_registry
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.common import timestamps
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.meters import FROM_USAGE, Basis, Measurement, get_meter
from pricing.pipeline import rate_task
from pricing.plan import Free, Plan, replanned
from pricing.record import redaction
from pricing.task import Task
from worker.logs import log
from worker.pipeline.plan_checks import plan_with_checks

# These are read from fields that stay in a record when its content is removed.
_METERS_THAT_SURVIVE_REDACTION = ("request", "run_seconds")


def measure_and_rate(task: Task, book: PriceBook, files: Files, now: datetime | None = None) -> RatingResult:
    """Rate a task from its record and files. An unexpected error sends the task to review instead of being raised."""
    try:
        return rate_task(task, book, FileMeasurements(files, now=now))
    except Exception as error:
        return report_internal_error(task.id, error)


def report_internal_error(task_id: str, error: Exception) -> NeedsReview:
    """Log a bug, and return it as a reason for review. It must neither stop other tasks nor pass for a cost of zero."""
    log.error("billing failed", exc_info=error, extra={"task": task_id})
    return NeedsReview(f"billing failed with {type(error).__name__}", Reason.INTERNAL_ERROR)


@dataclass(slots=True)
class FileMeasurements:
    """Runs the installed measurers on the task's record and files."""

    files: Files
    now: datetime | None = field(default=None, kw_only=True)
    """The time against which the task's own time is checked. By default it is the present."""

    def choose_plan(self, task: Task, book: PriceBook) -> Plan | Free:
        return plan_with_checks(task, book, self.now or timestamps.now())

    def measure(self, plan: Plan) -> Sequence[Measurement]:
        return self.measure_meters(plan.task, plan.meters)

    def measure_meters(self, task: Task, meters: Sequence[str]) -> list[Measurement]:
        _check_content_is_kept(task, meters)
        return get_registry().measure(task, meters, self.files)


@dataclass(slots=True)
class ReusedEvidence(FileMeasurements):
    """Reuses the measurements of a settled task where they still hold, and takes the others anew.

    To make sure that no file is opened, pass `NoFiles`. A task that needs one then goes to review, unless its record
    was amended: then FileNeeded is raised, so that the caller can try again where files may be opened.
    """

    settled: StoredTask
    price_books: PriceBookCache
    is_amended: bool
    """Whether the task that is being rated has another record than the settled one."""

    def measure(self, plan: Plan) -> Sequence[Measurement]:
        reusable = self._find_reusable_meters(plan)
        measurements = [
            measurement for measurement in self.settled.billing.measurements if measurement.meter in reusable
        ]
        missing = [meter for meter in plan.meters if meter not in reusable]
        _check_content_is_kept(plan.task, missing)
        # Each is measured on its own, so that the reason for review can name the one that needs a file.
        for meters in _group_by_measurer(missing):
            try:
                measurements += self.measure_meters(plan.task, meters)
            except FileNeeded:
                if self.is_amended:
                    raise
                raise Unmeasurable(f"{meters[0]} was not measured when the task was billed") from None
        return measurements

    def _find_reusable_meters(self, plan: Plan) -> set[str]:
        billing = self.settled.billing
        if not billing.price_row:
            return set()
        old_plan = replanned(self.settled.to_measure, self.price_books.get(billing.price_version or ""), billing)
        if not isinstance(old_plan, Plan):
            return set()
        shared_meters = set(old_plan.meters).intersection(plan.meters)
        return {meter for meter in shared_meters if self._is_evidence_valid(meter, old_plan, plan)}

    def _is_evidence_valid(self, meter_name: str, old_plan: Plan, new_plan: Plan) -> bool:
        """Check that a meter would now be measured from the same things, and with the same options, as before."""
        meter = get_meter(meter_name)
        old = old_plan.task
        new = new_plan.task
        if meter.reads_input_files:
            # Without input files the quantity came from the usage, which an amended record may have changed.
            if self.is_amended and not new.input_files():
                return False
            return are_same_files(old.input_files(), new.input_files())
        if meter.reads_output_files:
            if (old.options.outputs, old.options.raw_audio) != (new.options.outputs, new.options.raw_audio):
                return False
            return not self.is_amended or are_same_files(old.output_files, new.output_files)
        if self.is_amended:
            return False
        if meter.basis is Basis.USAGE:
            # The new row may tell apart kinds of token that the old row counted together.
            new_usage_meters = set(new_plan.meters).intersection(FROM_USAGE)
            return old.options.priced == new.options.priced and new_usage_meters <= set(old_plan.meters)
        return replace(old.options, priced=new.options.priced) == new.options and old.parameters == new.parameters


def _group_by_measurer(meters: Sequence[str]) -> list[list[str]]:
    """Put the meters that are read from the usage in one group, and each other meter in a group of its own."""
    usage_meters = [meter for meter in meters if meter in FROM_USAGE]
    groups = [[meter] for meter in meters if meter not in FROM_USAGE]
    return [usage_meters, *groups] if usage_meters else groups


def _check_content_is_kept(task: Task, meters: Sequence[str]) -> None:
    if not redaction.is_redacted(task.record):
        return
    for meter in meters:
        if meter not in _METERS_THAT_SURVIVE_REDACTION:
            raise redaction.content_removed_error(f"a new measurement of {meter}")
