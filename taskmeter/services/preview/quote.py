"""The price of a run before it happens, by the same plan, measurers and rating as its charge."""

import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from ledger.tasks import queries as task_queries
from measurers.files.guards import NoFiles
from measurers.registry import get_registry
from pricing import money, unit_labels
from pricing.book.prepared import PriceBook
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NeedsReview, Reason, Refused
from pricing.meters import FROM_USAGE, TOKENS, Measurement, megapixel_tiers
from pricing.plan import Free, Plan, plan
from pricing.rating import rate
from pricing.task import parse_task
from taskmeter.services.preview.dry_run import DryRun
from worker.runtime import Runtime

_RECORD_FIELDS = ("elapsedseconds", "results", "turns", "usage")
_USAGE_FIELDS = ("prompt_tokens", "completion_tokens", "input_tokens", "output_tokens")
_COUNT_NAMES = ("n", "samples", "num_outputs", "numOutputs", "num_images")


class NoQuote(Refused):
    """The run cannot be priced from what was given."""


@dataclass(frozen=True, slots=True)
class QuoteRequest:
    model: str
    parameters: Json = field(default_factory=dict)
    """The run's inputs. What only the run can show may be given here too, under the name of its meter."""
    provider: str | None = None
    account: str | None = None
    key: str | None = None
    group: str | None = None
    budget: Decimal | None = None


def quote(
    runtime: Runtime,
    request: QuoteRequest,
    pinned: PriceBook | None = None,
    folder: Path | None = None,
    *,
    read_files: bool = True,
) -> Json:
    """Without `read_files`, FileNeeded is raised where one would have to be measured."""
    if request.budget is not None and request.budget < 0:
        raise BadValue("a budget cannot be negative")
    dry_run, task = DryRun(runtime, pinned), parse_task(_record(request))
    if len(task.input_files()) > runtime.settings.record_files_max:
        raise NoQuote(f"the run names more files than {runtime.settings.past('record_files_max')}")
    book = dry_run.book_for(task)
    try:
        planned = plan(task, book)
        assert not isinstance(planned, Free)
        assumed = list(_assumed(runtime, planned, request.parameters, dry_run.uses_store))
        unmeasured = {each.meter for each in assumed} | _implied(assumed)
        with runtime.access.files(folder) if read_files else nullcontext(NoFiles(runtime.settings)) as files:
            measured = get_registry().measure(
                planned.task, [each for each in planned.meters if each not in unmeasured], files
            )
        billing = dry_run.with_terms(rate(planned, measured + assumed), book)
    except NeedsReview as problem:
        raise NoQuote(f"no quote for {request.model}: {problem}") from None
    if billing.state != "billed":
        raise NoQuote(f"no quote for {request.model}: {billing.reason}")
    cost, estimates = billing.real_amount, [each for each in assumed if each.method == "estimate"]
    by_run_time = any(each.meter == "run_seconds" for each in estimates)
    answer: Json = {
        "model": task.model,
        "totalcost": money.fixed(cost),
        "approximatelycost": money.fixed(cost) if by_run_time else None,
        "estimated": bool(estimates),
        "assumptions": [
            f"{unit_labels.format_quantity(each.meter, Decimal(each.quantity), book.currency)}: {each.source}"
            for each in estimates
        ],
    }
    if request.budget is not None:
        with money.exact():
            answer |= {
                "budget": money.plain(request.budget),
                "runs": int(request.budget // cost) if cost else None,
            }
    return answer | {"billing": billing.to_json()}


def _record(request: QuoteRequest) -> Json:
    given = request.parameters
    usage = {name: given[name] for name in _USAGE_FIELDS if name in given}
    payer = {"provider": request.provider, "account": request.account, "key": request.key, "group": request.group}
    run = {
        "id": "quote",
        "model": request.model,
        "pexit": 0,
        "createtime": timestamps.format_iso(timestamps.now()),
        "fields": ["completed"],
    }
    return (
        run
        | payer
        | {"parameters": given, "usage": usage or None}
        | {name: given[name] for name in _RECORD_FIELDS if name in given}
    )


def _implied(assumed: list[Measurement]) -> set[str]:
    """Meters that come from one place with one that was given, and so are zero if not given themselves."""
    families = (FROM_USAGE, ("turn", "turn_cost"))
    return {meter for family in families if any(each.meter in family for each in assumed) for meter in family}


def _assumed(runtime: Runtime, planned: Plan, given: Json, has_history: bool) -> Iterator[Measurement]:
    task = planned.task
    stated = {meter: given[meter] for meter in planned.meters if meter in given}
    if task.usage or not str(stated.get("prompt", "")).isdecimal():
        stated.pop("prompt", None)  # It is the text, not a count of tokens.
    if set(planned.meters) & set(TOKENS) and not task.usage and not stated.keys() & set(TOKENS):
        raise _needs("prompt_tokens=N completion_tokens=N", "tokens")
    for meter in planned.meters:
        if meter in stated:
            yield Measurement(meter, money.number(stated[meter]), "as given", "given")
        elif meter == "run_seconds" and task.elapsed_seconds is None:
            yield _usual_run_time(runtime, planned, has_history)
        elif meter == "result" and task.results is None:
            raise _needs("results=N", "results")
        elif meter == "turn" and task.turns is None and "turn_cost" not in stated:
            yield Measurement(meter, 1, "no turns were given", "estimate")
        elif meter == "reported_price":
            if planned.row.price is None:
                raise _needs("reported_price=N", "what the model reports")
            yield Measurement(meter, planned.row.price, "the row's estimate", "estimate")
        elif meter in _OUTPUT_ESTIMATES:
            yield from _outputs(meter, planned)


def _needs(parameters: str, what: str) -> NeedsReview:
    return NeedsReview(f"the price depends on {what}; give {parameters}", Reason.UNMEASURABLE)


def _usual_run_time(runtime: Runtime, planned: Plan, has_history: bool) -> Measurement:
    past = runtime.database.read(task_queries.list_recent_run_seconds, planned.task.model) if has_history else []
    with money.exact():
        if past:
            source = f"the average of the last {len(past)} billed" if len(past) > 1 else "the one billed so far"
            return Measurement("run_seconds", money.rounded(sum(past, money.ZERO) / len(past)), source, "estimate")
        if (usual := planned.prices.approximatelycost) and (price := planned.row.price):
            seconds = (usual / price).quantize(Decimal("1e-18"))
            return Measurement("run_seconds", seconds, "what the book's approximatelycost comes to", "estimate")
    raise _needs("elapsedseconds=N, since no run of this model is billed yet", "run time")


def _outputs(meter: str, planned: Plan) -> Iterator[Measurement]:
    """Outputs are taken to be as requested. The charge measures what was really made."""
    parameters = planned.task.parameters
    counted = next((name for name in _COUNT_NAMES if re.fullmatch(r"[1-9]\d{0,2}", str(parameters.get(name)))), None)
    count = int(parameters[counted]) if counted and planned.task.options.outputs == "all" else 1
    quantity, source = _OUTPUT_ESTIMATES[meter](meter, parameters)
    sources = filter(None, [source, counted and f"{count} output{'s' * (count > 1)} by {counted}"])
    yield from [Measurement(meter, quantity, ", ".join(sources) or "no count was given", "estimate")] * count


def _requested_length(meter: str, parameters: Json) -> tuple[Decimal, str]:
    if parameters.get("duration") in (None, ""):
        raise _needs(f"duration=N or {meter}=N", f"the length of the {unit_labels.get_noun(meter)}")
    return money.number(str(parameters["duration"]).removesuffix("s")), "the requested duration"


def _requested_tiers(meter: str, parameters: Json) -> tuple[Decimal, str]:
    sizes = (
        f"{parameters.get('width')}x{parameters.get('height')}",
        *(exact_json.dumps_readable(parameters.get(name)) for name in ("size", "resolution")),
    )
    for size in sizes:
        if found := re.fullmatch(r'"?(\d{1,6}) ?[x×*] ?(\d{1,6})"?', size):
            return megapixel_tiers(int(found[1]), int(found[2])), f"the requested {found[1]}×{found[2]}"
    return money.ONE, "no width and height were given"


_OUTPUT_ESTIMATES: dict[str, Callable[[str, Json], tuple[Decimal, str]]] = {
    "output_file": lambda meter, parameters: (money.ONE, ""),
    "image": lambda meter, parameters: (money.ONE, ""),
    "output_video_seconds": _requested_length,
    "output_audio_seconds": _requested_length,
    "output_megapixels": _requested_tiers,
}
