"""Supplies the measurements stored with a task's earlier charge, so that rerating and amending can reuse them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ledger.price_versions import PriceBookCache
from ledger.tasks.duplicates import are_same_files
from ledger.tasks.model import StoredTask
from measurers.files.guards import FileNeeded
from pricing.book.prepared import PriceBook
from pricing.errors import Unmeasurable
from pricing.meters import FROM_USAGE, Basis, Measurement, get_meter, megapixel_tiers
from pricing.plan import Free, Plan, replanned
from pricing.record import redaction
from pricing.rows import needs
from pricing.rules.names import Name, parse_name
from pricing.rules.scope import get_recorded_fact
from pricing.task import Task
from worker.pipeline.redacted_plans import plan_redacted_task
from worker.pipeline.sources import FileMeasurements, check_content_is_kept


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
    _old_plan: Plan | None = field(default=None, init=False)

    def choose_plan(self, task: Task, book: PriceBook) -> Plan | Free:
        if redaction.is_redacted(task.record) and not self.is_amended:
            billing = self.settled.billing
            plan = plan_redacted_task(task, book, billing, self.price_books.get(billing.price_version or ""))
        else:
            plan = FileMeasurements.choose_plan(self, task, book)
        if isinstance(plan, Plan):
            self._old_plan = self._rebuild_old_plan()
        return plan

    def measure_meters(self, plan: Plan, meters: Sequence[str]) -> list[Measurement]:
        measurements: list[Measurement] = []
        missing: dict[str, str] = {}  # What is missing, by the meter that would give it.
        for meter in meters:
            stored = self._find_valid_evidence(meter, plan)
            if stored is None:
                missing[meter] = meter
            elif fact := self._find_unrecorded_fact(meter, stored, plan):
                missing[meter] = fact
            else:
                measurements += stored
        # The counts of one request to a provider stay together, as they were measured.
        measurements.sort(key=lambda measurement: measurement.request or 0)
        check_content_is_kept(plan.task, list(missing))
        # Each is measured on its own, so that the reason for review can name the one that needs a file.
        for group in _group_by_measurer(list(missing)):
            try:
                measurements += FileMeasurements.measure_meters(self, plan, group)
            except FileNeeded:
                if self.is_amended:
                    raise
                problem = f"{missing[group[0]]} was not measured when the task was billed"
                raise Unmeasurable(f"{problem}, so it needs `rerate --remeasure`") from None
        return measurements

    def _rebuild_old_plan(self) -> Plan | None:
        billing = self.settled.billing
        if not billing.price_row:
            return None
        old_plan = replanned(self.settled.measurable_task, self.price_books.get(billing.price_version or ""), billing)
        return old_plan if isinstance(old_plan, Plan) else None

    def _find_valid_evidence(self, meter: str, plan: Plan) -> list[Measurement] | None:
        """Return the earlier measurements of a meter, or None if it was not measured or would now be different."""
        if self._old_plan is None or not self._is_evidence_valid(meter, self._old_plan, plan):
            return None
        evidence = self.settled.billing.measurements
        stored = [measurement for measurement in evidence if measurement.meter == meter]
        if stored or meter in self._old_plan.meters:
            return stored
        if plan.task.options.outputs == "all":
            return _convert_image_evidence(meter, evidence)
        return None

    def _find_unrecorded_fact(self, meter: str, files: list[Measurement], plan: Plan) -> str | None:
        """Name a fact that the new row needs, and that was not recorded with these measurements of files."""
        if self._old_plan is None:
            return None
        old_names = _list_needed_names(self._old_plan, {})
        for name in _list_needed_names(plan, plan.found.get("values", {})):
            if name.file_set is None or meter not in name.file_set.meters or name.key == "count":
                continue
            # If the old row asked for the fact too, then measuring again would not find it either.
            if name in old_names:
                continue
            for file in files:
                if get_recorded_fact(file, name.key) is None and not (file.facts and file.facts.size_changes):
                    return name.text
        return None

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
            if self.is_amended and not new.output_files:
                return False  # Here too the quantity may have come from the usage.
            return not self.is_amended or are_same_files(old.output_files, new.output_files)
        if self.is_amended:
            return False
        if meter.basis is Basis.USAGE:
            # The new row may tell apart kinds of token that the old row counted together.
            new_usage_meters = set(new_plan.meters).intersection(FROM_USAGE)
            return old.options.priced == new.options.priced and new_usage_meters <= set(old_plan.meters)
        old_options = replace(old.options, priced=new.options.priced, facts=new.options.facts)
        return old_options == new.options and old.parameters == new.parameters


def _list_needed_names(plan: Plan, values: needs.Values) -> list[Name]:
    """List the names, beyond these values, that a charge depends on: in its rules, and in a check that can stop it."""
    names = needs.list_unresolved_names(needs.list_possible_parts(plan.parts, values), values)
    if plan.row.verify == "review":
        names += map(parse_name, needs.list_checked_facts(plan.row, plan.parts))
    return names


def _convert_image_evidence(meter: str, evidence: Sequence[Measurement]) -> list[Measurement] | None:
    """Derive `image` from the evidence of `output_megapixels` or the reverse, since both read the same headers."""
    other_meter = {"image": "output_megapixels", "output_megapixels": "image"}.get(meter)
    converted = []
    for image in evidence:
        if image.meter != other_meter:
            continue
        if meter == "image":
            converted.append(replace(image, meter=meter, quantity=1))
        elif image.facts and image.facts.width and image.facts.height:
            converted.append(
                replace(image, meter=meter, quantity=megapixel_tiers(image.facts.width, image.facts.height))
            )
        else:
            return None
    return converted or None


def _group_by_measurer(meters: Sequence[str]) -> list[list[str]]:
    """Put the meters that are read from the usage in one group, and each other meter in a group of its own."""
    usage_meters = [meter for meter in meters if meter in FROM_USAGE]
    groups = [[meter] for meter in meters if meter not in FROM_USAGE]
    return [usage_meters, *groups] if usage_meters else groups
