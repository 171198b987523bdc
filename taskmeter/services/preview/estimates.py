"""Estimates the quantities of a run that has not happened yet, so that it can be quoted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from pricing import money, unit_labels
from pricing.common.exact_json import Json
from pricing.expected_facts import read_output_count
from pricing.meters import FROM_USAGE, METERS, TOKENS, Measurement, Meter, Unit, megapixel_tiers
from pricing.plan import Plan
from taskmeter.services.preview.assumed_values import AssumedValues, missing_value_error
from worker.pipeline.sources import FileMeasurements

ESTIMATE = "estimate"
"""The `method` of a measurement that was estimated."""

# The meters of each family come from one place. If the caller gives one of them, the others are zero.
_METER_FAMILIES = (FROM_USAGE, ("turn", "turn_cost"))


@dataclass(slots=True)
class Estimates(FileMeasurements):
    """Takes the quantities that the caller gave, estimates what only the run can show, and measures the inputs."""

    assumed: AssumedValues
    list_past_run_seconds: Callable[[str], Sequence[Decimal]]
    """Returns the run times of a model's latest charges."""
    outcome: tuple[Plan, Sequence[Measurement]] | None = field(default=None, init=False)
    """The plan and its measurements, once they are known. A quote rates them again for each value that is open."""

    def measure(self, plan: Plan) -> Sequence[Measurement]:
        meters = self.assumed.fill_in(plan)
        estimates = list(self._assume(plan, meters))
        known_meters = {measurement.meter for measurement in estimates}
        for family in _METER_FAMILIES:
            if not known_meters.isdisjoint(family):
                known_meters.update(family)
        measurements = self.measure_meters(plan, [meter for meter in meters if meter not in known_meters]) + estimates
        self.outcome = plan, measurements
        return measurements

    def _assume(self, plan: Plan, meters: list[str]) -> Iterator[Measurement]:
        given = self._find_given_quantities(plan, meters)
        for meter in meters:
            if meter in given:
                yield Measurement(meter, money.number(given[meter]), "as given", "given")
            elif meter != "turn" or "turn_cost" not in given:
                yield from self._estimate(meter, plan)

    def _find_given_quantities(self, plan: Plan, meters: list[str]) -> Json:
        given = {meter: self.assumed.given[meter] for meter in meters if meter in self.assumed.given}
        # `prompt` is the name of a token meter, but usually it holds the prompt's text.
        if plan.task.usage or not str(given.get("prompt", "")).isdecimal():
            given.pop("prompt", None)
        needs_tokens = any(meter in TOKENS for meter in meters)
        if needs_tokens and not plan.task.usage and given.keys().isdisjoint(TOKENS):
            raise missing_value_error("prompt_tokens=N completion_tokens=N", "tokens")
        return given

    def _estimate(self, meter: str, plan: Plan) -> list[Measurement]:
        """Estimate a meter that was not given. Return nothing if it can be measured from the request."""
        task = plan.task
        if meter == "run_seconds" and task.elapsed_seconds is None:
            return [self._estimate_run_time(plan)]
        if meter == "result" and task.results is None:
            raise missing_value_error("results=N", "results")
        if meter == "turn" and task.turns is None:
            return [Measurement(meter, 1, "no turns were given", ESTIMATE)]
        if meter == "reported_price":
            if plan.row.price is None:
                raise missing_value_error("reported_price=N", "what the model reports")
            return [Measurement(meter, plan.row.price, "the row's estimate", ESTIMATE)]
        if meter in METERS and (METERS[meter].reads_output_files or self.assumed.is_given_as_fact(meter)):
            return self._estimate_files(METERS[meter], plan)
        return []

    def _estimate_run_time(self, plan: Plan) -> Measurement:
        past_seconds = self.list_past_run_seconds(plan.task.model)
        with money.exact():
            if past_seconds:
                count = len(past_seconds)
                source = f"the average of the last {count} billed" if count > 1 else "the one billed so far"
                average = money.rounded(sum(past_seconds, money.ZERO) / count)
                return Measurement("run_seconds", average, source, ESTIMATE)
            if plan.prices.approximatelycost and plan.row.price:
                seconds = (plan.prices.approximatelycost / plan.row.price).quantize(Decimal("1e-18"))
                return Measurement("run_seconds", seconds, "what the book's approximatelycost comes to", ESTIMATE)
        raise missing_value_error("elapsedseconds=N, since no run of this model is billed yet", "run time")

    def _estimate_files(self, meter: Meter, plan: Plan) -> list[Measurement]:
        """Assume that the files are as requested or described. The charge will measure what they really are."""
        facts = self.assumed.get_facts(meter.name, plan)
        count, count_parameter = read_output_count(plan.task.parameters)
        if "count" in facts:
            count = int(str(facts["count"].value))
        remarks = []
        quantity = money.ONE
        if meter.unit in (Unit.SECOND, Unit.PAGE):
            fact = "seconds" if meter.unit is Unit.SECOND else "pages"
            if fact not in facts:
                raise _missing_length_error(meter)
            quantity = money.rounded(money.number(facts[fact].value) / max(count, 1))
            remarks.append(facts[fact].source)
        elif meter.unit is Unit.MEGAPIXEL_TIER and "pixels" in facts:
            quantity = megapixel_tiers(int(money.number(facts["pixels"].value)), 1)
            remarks.append(facts["pixels"].source)
        elif meter.unit is Unit.MEGAPIXEL_TIER:
            remarks.append("no width and height were given")

        if plan.task.options.outputs == "first" and meter.reads_output_files:
            count = 1
        if count_parameter and meter.reads_output_files:
            noun = "outputs" if count > 1 else "output"
            remarks.append(f"{count} {noun} by {count_parameter}")
        return [Measurement(meter.name, quantity, ", ".join(remarks) or "no count was given", ESTIMATE)] * count


def _missing_length_error(meter: Meter) -> Exception:
    parameters = f"{meter.name}=N"
    if meter.unit is Unit.SECOND and meter.reads_output_files:
        parameters = f"duration=N or {parameters}"
    return missing_value_error(parameters, f"the length of the {unit_labels.get_noun(meter.name)}")
