"""Quotes the price of a run before it happens, through the same rating pipeline as its charge."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from ledger.tasks import queries as task_queries
from measurers import Files
from measurers.files.guards import NoFiles
from pricing import money, unit_labels
from pricing.billing import Billing, BillingField
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.common.results import Amount, Quantity, Result
from pricing.errors import BadValue, Refused
from pricing.pipeline import rate_task
from pricing.task import parse_task
from taskmeter.services.preview.dry_run import DryRun
from taskmeter.services.preview.estimates import ESTIMATE, Estimates
from worker.runtime import Runtime

# A caller gives these among the parameters, but a task has them as fields of its record or of its usage.
_RECORD_FIELDS = ("elapsedseconds", "results", "turns", "usage")
_USAGE_FIELDS = ("prompt_tokens", "completion_tokens", "input_tokens", "output_tokens")


class NoQuote(Refused):
    """The run cannot be priced from what was given."""


@dataclass(frozen=True, slots=True)
class QuoteRequest:
    model: str
    parameters: Json = field(default_factory=dict)
    """The run's inputs. A quantity that only the run can show may be given here too, under the name of its meter."""
    provider: str | None = None
    account: str | None = None
    key: str | None = None
    group: str | None = None
    budget: Decimal | None = None


class Quote(Result):
    """What a run will cost. `budget` and `runs` are present only if a budget was given."""

    model: str
    totalcost: Amount
    approximatelycost: Amount | None
    """The same amount, if it rests on an estimate of the run time."""
    estimated: bool
    assumptions: list[str]
    budget: Quantity | None = None
    runs: int | None = None
    """How many such runs the budget buys. It is None if they cost nothing."""
    billing: BillingField

    def to_json(self) -> Json:
        return self.model_dump(exclude={"budget", "runs"} if self.budget is None else None)


def quote_run(
    runtime: Runtime,
    request: QuoteRequest,
    pinned: PriceBook | None = None,
    folder: Path | None = None,
    *,
    read_files: bool = True,
) -> Quote:
    """Quote a run by the prices in force, or by the `pinned` book. Raises NoQuote if it cannot be priced.

    Input files are measured, and relative paths are looked up in `folder`. Without `read_files`, FileNeeded is raised
    instead.
    """
    if request.budget is not None and request.budget < 0:
        raise BadValue("a budget cannot be negative")
    dry_run = DryRun(runtime, pinned)
    task = parse_task(_build_record(request))
    if len(task.input_files()) > runtime.settings.record_files_max:
        raise NoQuote(f"the run names more files than {runtime.settings.past('record_files_max')}")

    def list_past_run_seconds(model: str) -> Sequence[Decimal]:
        return runtime.database.read(task_queries.list_recent_run_seconds, model) if dry_run.uses_store else []

    book = dry_run.get_book(task)
    with _open_files(runtime, folder, read_files=read_files) as files:
        result = rate_task(task, book, Estimates(files, request.parameters, list_past_run_seconds))
    billing = dry_run.apply_terms(result, book)
    if billing.state != "billed":
        raise NoQuote(f"no quote for {request.model}: {billing.reason}")
    return build_quote(request, billing)


def build_quote(request: QuoteRequest, billing: Billing) -> Quote:
    """Describe the billing of a quoted run, with the assumptions behind it."""
    cost = billing.real_amount
    estimates = [measurement for measurement in billing.measurements if measurement.method == ESTIMATE]
    assumptions = []
    for estimate in estimates:
        quantity = unit_labels.format_quantity(estimate.meter, Decimal(estimate.quantity), billing.currency)
        assumptions.append(f"{quantity}: {estimate.source}")
    runs = None
    if request.budget is not None and cost:
        with money.exact():
            runs = int(request.budget // cost)
    return Quote(
        model=request.model.strip().casefold(),
        totalcost=cost,
        approximatelycost=cost if any(estimate.meter == "run_seconds" for estimate in estimates) else None,
        estimated=bool(estimates),
        assumptions=assumptions,
        budget=request.budget,
        runs=runs,
        billing=billing,
    )


def _open_files(runtime: Runtime, folder: Path | None, *, read_files: bool) -> AbstractContextManager[Files]:
    if read_files:
        return runtime.access.files(folder)
    return nullcontext(NoFiles(runtime.settings))


def _build_record(request: QuoteRequest) -> Json:
    """Build the record that the run would have if it succeeded now."""
    parameters = request.parameters
    usage = {name: parameters[name] for name in _USAGE_FIELDS if name in parameters}
    record = {
        "id": "quote",
        "model": request.model,
        "pexit": 0,
        "createtime": timestamps.format_iso(timestamps.now()),
        "fields": ["completed"],
        "provider": request.provider,
        "account": request.account,
        "key": request.key,
        "group": request.group,
        "parameters": parameters,
        "usage": usage or None,
    }
    return record | {name: parameters[name] for name in _RECORD_FIELDS if name in parameters}
