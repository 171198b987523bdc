"""Estimates the quantities of a run that has not happened yet, as the rating pipeline's source for quotes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pricing import money, unit_labels
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import NeedsReview, Reason
from pricing.meters import FROM_USAGE, METERS, TOKENS, Measurement, Meter, Unit, megapixel_tiers
from pricing.plan import Plan
from worker.pipeline.sources import FileMeasurements

ESTIMATE = "estimate"
"""The `method` of a measurement that was estimated."""

# The parameters by which models are asked for several outputs.
_COUNT_PARAMETERS = ("n", "samples", "num_outputs", "numOutputs", "num_images")
_OUTPUT_COUNT = re.compile(r"[1-9]\d{0,2}")
_SIZE = re.compile(r'"?(\d{1,6}) ?[x×*] ?(\d{1,6})"?')
# The meters of each family come from one place. If the caller gives one of them, the others are zero.
_METER_FAMILIES = (FROM_USAGE, ("turn", "turn_cost"))


@dataclass(slots=True)
class Estimates(FileMeasurements):
    """Takes the quantities that the caller gave, estimates what only the run can show, and measures the inputs."""

    given: Json
    """The caller's parameters, before the model's defaults. A quantity is given under the name of its meter."""
    list_past_run_seconds: Callable[[str], Sequence[Decimal]]
    """Returns the run times of a model's latest charges."""

    def measure(self, plan: Plan) -> Sequence[Measurement]:
        assumed = list(self._assume(plan))
        known_meters = {measurement.meter for measurement in assumed}
        for family in _METER_FAMILIES:
            if not known_meters.isdisjoint(family):
                known_meters.update(family)
        remaining_meters = [meter for meter in plan.meters if meter not in known_meters]
        return self.measure_meters(plan, remaining_meters) + assumed

    def _assume(self, plan: Plan) -> Iterator[Measurement]:
        given = self._find_given_quantities(plan)
        for meter in plan.meters:
            if meter in given:
                yield Measurement(meter, money.number(given[meter]), "as given", "given")
            elif meter != "turn" or "turn_cost" not in given:
                yield from self._estimate(meter, plan)

    def _find_given_quantities(self, plan: Plan) -> Json:
        given = {meter: self.given[meter] for meter in plan.meters if meter in self.given}
        # `prompt` is the name of a token meter, but usually it holds the prompt's text.
        if plan.task.usage or not str(given.get("prompt", "")).isdecimal():
            given.pop("prompt", None)
        needs_tokens = any(meter in TOKENS for meter in plan.meters)
        if needs_tokens and not plan.task.usage and given.keys().isdisjoint(TOKENS):
            raise _ask_for("prompt_tokens=N completion_tokens=N", "tokens")
        return given

    def _estimate(self, meter: str, plan: Plan) -> list[Measurement]:
        """Estimate a meter that was not given. Return nothing if it can be measured from the request."""
        task = plan.task
        if meter == "run_seconds" and task.elapsed_seconds is None:
            return [self._estimate_run_time(plan)]
        if meter == "result" and task.results is None:
            raise _ask_for("results=N", "results")
        if meter == "turn" and task.turns is None:
            return [Measurement(meter, 1, "no turns were given", ESTIMATE)]
        if meter == "reported_price":
            if plan.row.price is None:
                raise _ask_for("reported_price=N", "what the model reports")
            return [Measurement(meter, plan.row.price, "the row's estimate", ESTIMATE)]
        if meter in METERS and METERS[meter].reads_output_files:
            return _estimate_outputs(METERS[meter], plan)
        return []

    def _estimate_run_time(self, plan: Plan) -> Measurement:
        past_seconds = self.list_past_run_seconds(plan.task.model)
        with money.exact():
            if past_seconds:
                count = len(past_seconds)
                source = f"the average of the last {count} billed" if count > 1 else "the one billed so far"
                return Measurement(
                    "run_seconds", money.rounded(sum(past_seconds, money.ZERO) / count), source, ESTIMATE
                )
            if plan.prices.approximatelycost and plan.row.price:
                seconds = (plan.prices.approximatelycost / plan.row.price).quantize(Decimal("1e-18"))
                return Measurement("run_seconds", seconds, "what the book's approximatelycost comes to", ESTIMATE)
        raise _ask_for("elapsedseconds=N, since no run of this model is billed yet", "run time")


def _ask_for(parameters: str, subject: str) -> NeedsReview:
    return NeedsReview(f"the price depends on {subject}; give {parameters}", Reason.UNMEASURABLE)


def _estimate_outputs(meter: Meter, plan: Plan) -> list[Measurement]:
    """Assume that the run makes the outputs that were requested. The charge will measure what it really made."""
    parameters = plan.task.parameters
    remarks = []
    quantity = money.ONE
    if meter.unit is Unit.SECOND:
        quantity = _read_requested_duration(meter, parameters)
        remarks.append("the requested duration")
    elif meter.unit is Unit.MEGAPIXEL_TIER:
        size = _read_requested_size(parameters)
        quantity = megapixel_tiers(*size) if size else money.ONE
        remarks.append(f"the requested {size[0]}×{size[1]}" if size else "no width and height were given")

    count = 1
    count_name = next((name for name in _COUNT_PARAMETERS if _OUTPUT_COUNT.fullmatch(str(parameters.get(name)))), None)
    if count_name:
        if plan.task.options.outputs == "all":
            count = int(parameters[count_name])
        noun = "outputs" if count > 1 else "output"
        remarks.append(f"{count} {noun} by {count_name}")
    return [Measurement(meter.name, quantity, ", ".join(remarks) or "no count was given", ESTIMATE)] * count


def _read_requested_duration(meter: Meter, parameters: Json) -> Decimal:
    if parameters.get("duration") in (None, ""):
        raise _ask_for(f"duration=N or {meter.name}=N", f"the length of the {unit_labels.get_noun(meter.name)}")
    return money.number(str(parameters["duration"]).removesuffix("s"))


def _read_requested_size(parameters: Json) -> tuple[int, int] | None:
    candidates = (
        f"{parameters.get('width')}x{parameters.get('height')}",
        exact_json.dumps_readable(parameters.get("size")),
        exact_json.dumps_readable(parameters.get("resolution")),
    )
    for candidate in candidates:
        if size := _SIZE.fullmatch(candidate):
            return int(size[1]), int(size[2])
    return None
