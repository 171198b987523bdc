"""Checks a task's output files against the request parameters that selected its price, per the `verify` option."""

from collections.abc import Callable, Sequence

from pricing import delivery
from pricing.delivery import Claim
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.meters import Measurement
from pricing.plan import Plan
from pricing.task import Outcome

MeasureMeter = Callable[[str], list[Measurement]]


def check_delivery(plan: Plan, measurements: list[Measurement], measure_meter: MeasureMeter) -> list[Measurement]:
    """Add a warning to the plan for each contradiction, or raise NeedsReview if the row asks for review.

    A row without `verify` is checked only against the files that its price has had measured. A row with it has the
    outputs measured for the check. Return the measurements, including those.
    """
    mode = plan.row.verify
    if mode == "off" or (mode is None and not any(measurement.facts for measurement in measurements)):
        return measurements
    claims = delivery.list_claims(plan)
    # A failed run that is billed all the same is not expected to have outputs.
    if mode is not None and plan.task.outcome is Outcome.SUCCEEDED:
        try:
            measurements = measurements + _measure_described_files(plan, claims, measurements, measure_meter)
        except NeedsReview as problem:
            if mode == "review":
                raise
            # The amount does not depend on these files, so the charge does not wait for them.
            plan.warnings.append(f"the delivery could not be checked: {problem}")
    contradictions = list(delivery.find_contradictions(plan, claims, measurements))
    if contradictions and mode == "review":
        raise NeedsReview("; ".join(contradictions), Reason.WRONG_DELIVERY)
    plan.warnings.extend(contradictions)
    return measurements


def _measure_described_files(
    plan: Plan, claims: Sequence[Claim], measurements: list[Measurement], measure_meter: MeasureMeter
) -> list[Measurement]:
    """Measure the outputs that the claims are about, unless the price has had them measured."""
    added: list[Measurement] = []
    tried_meters = set(plan.meters)
    for claim in claims:
        for file_set in claim.file_sets:
            if delivery.list_described_files(claim, measurements + added):
                break
            if tried_meters.isdisjoint(file_set.meters):
                tried_meters.add(file_set.meters[0])
                added += measure_meter(file_set.meters[0])
        if not delivery.list_described_files(claim, measurements + added):
            kinds = " or ".join(file_set.kind for file_set in claim.file_sets)
            raise Unmeasurable(f"the price is for {claim}, and the task has no output {kinds}")
    return added
