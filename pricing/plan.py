"""Plans a task's charge: whether it is charged at all, by which price row, and which meters that row needs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from difflib import get_close_matches

from pydantic import ValidationError

from pricing import methods
from pricing.billing import Billing, PriceRow
from pricing.book import matching
from pricing.book.prepared import NO_PRICES, Entry, PriceBook
from pricing.book.schema import Prices, Row
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NeedsReview, Reason, brief
from pricing.free_runs import find_reason_for_no_charge
from pricing.meters import FROM_USAGE, INPUT_TOKENS
from pricing.methods import Part
from pricing.record import redaction
from pricing.task import MeasureOptions, Task

_DEFAULT_OPTIONS = MeasureOptions()


@dataclass(frozen=True, slots=True)
class Free:
    """The task costs nothing, for this reason."""

    reason: str


@dataclass(frozen=True, slots=True)
class Plan:
    """The price row that applies to a task, broken into the parts that are to be rated."""

    task: Task
    """The task as measurers see it, with the model's defaults and the row's options filled in."""
    prices: Prices
    row: Row
    parts: list[Part]
    found: PriceRow
    """Where the row came from. It is stored with the charge as evidence."""
    warnings: list[str]

    @property
    def meters(self) -> list[str]:
        """The meters that must be measured, each once."""
        needed = [meter for part in self.parts for meter in part.meters]
        if any(part.tier_on_input for part in self.parts):
            needed += INPUT_TOKENS
        return list(dict.fromkeys(needed))


def plan(task: Task, book: PriceBook, served: Json | None = None, made_by: PriceRow | None = None) -> Plan | Free:
    """Choose the price row for a task, or find that the task is free.

    `served` holds values that the provider says it served. They replace the request's parameters of the same names.
    `made_by` is the row of the task's earlier charge. It is used only if the task's content has been removed, since
    the parameters can then no longer be matched.

    Raises NeedsReview if the task has no known outcome or no usable price.
    """
    entry = book.entry(task.model, task.provider)
    free_reason = find_reason_for_no_charge(task, entry.prices.billing_mode if entry else "always")
    if free_reason:
        return Free(free_reason)

    source = "book"
    if entry is None:
        entry = _prepare_own_prices(task, book)
        source = "task"
    task = _complete_parameters(task, entry.prices.defaults, served)

    row_index = _find_row_index(task, entry, made_by)
    if row_index is None:
        chosen = _plan_by_run_time(task, entry, book)
    else:
        chosen = _plan_by_row(task, entry, row_index, source)

    if source == "book":
        name_in_book = book.aliases.resolve(task.model, task.provider) or ""
        if name_in_book != task.model:
            chosen.found["model"] = name_in_book
    if served:
        chosen.found["served"] = served
    return chosen


def replanned(task: Task, book: PriceBook, billing: Billing) -> Plan | Free:
    """Rebuild the plan by which a stored charge was made."""
    served = billing.price_row.get("served") if billing.price_row else None
    return plan(task, book, served, billing.price_row)


def matched_parameters(task: Task, book: PriceBook) -> Collection[str]:
    """Return the lower-case names of the parameters by which the task's price row is chosen."""
    try:
        entry = book.entry(task.model, task.provider) or _prepare_own_prices(task, book)
    except NeedsReview:
        return ()
    return entry.matched


def unknown_method(row: Row) -> str:
    """Return the message for a row whose `priceMethod` is unknown."""
    return f"unknown priceMethod {brief(row.price_method)}{suggestion(row.price_method, methods.NAMES)}"


def suggestion(name: str, known: list[str]) -> str:
    """Return " (did you mean X?)" for the known name that is nearest to a misspelt one, or "" if none is near."""
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded_name, n=1)
    return f" (did you mean {by_folded_name[nearest[0]]}?)" if nearest else ""


def _complete_parameters(task: Task, defaults: Json, served: Json | None) -> Task:
    """Return the task with the served values in place of the requested ones, and with defaults for the rest."""
    if served:
        requested = {name: value for name, value in task.parameters.items() if name.casefold() not in served}
        task = replace(task, parameters=requested | served)
    if defaults:
        task = replace(task, parameters=matching.apply_defaults(task.parameters, defaults))
    return task


def _find_row_index(task: Task, entry: Entry, earlier_row: PriceRow | None) -> int | None:
    """Return the index of the row that applies, or None if no row does."""
    if redaction.is_redacted(task.record):
        if earlier_row:
            return earlier_row["number"] - 1 if "number" in earlier_row else None
        for name, value in task.parameters.items():
            if name.casefold() in entry.matched and redaction.REMOVED in str(value):
                raise redaction.content_removed_error(f"its parameter {brief(name)}")
    return matching.find_best_row(entry.matchers, task.parameters)


def _plan_by_row(task: Task, entry: Entry, row_index: int, source: str) -> Plan:
    row = entry.rows[row_index]
    if row_index not in entry.compiled_rows:
        entry.compiled_rows[row_index] = _compile_row(row, entry.prices)
    parts, options = entry.compiled_rows[row_index]
    if options:
        task = task._with_options(options)
    origin: PriceRow = {"source": source, "number": row_index + 1, "inputs": row.inputs}
    return Plan(task, entry.prices, row, parts, origin, warnings=[])


def _compile_row(row: Row, prices: Prices) -> tuple[list[Part], MeasureOptions | None]:
    """Return a row's parts, and the options that its measurers need. The options are None if all are defaults."""
    method = methods.find_method(row, prices.billing_mode)
    if method is None:
        raise NeedsReview(unknown_method(row), Reason.BAD_PRICE)
    try:
        parts = method(row)
    except BadValue as error:
        raise NeedsReview(str(error), Reason.BAD_PRICE) from None

    priced_codes: frozenset[str] = frozenset()
    if any(_reads_usage(part) for part in parts):
        priced_codes = frozenset(part.code for part in parts)
    options = MeasureOptions(
        input_parameters=row.input_parameters,
        outputs=row.outputs,
        count=row.count,
        price_key=row.price_key,
        stream=row.stream,
        raw_audio=row.raw_audio,
        priced=priced_codes,
    )
    return parts, None if options == _DEFAULT_OPTIONS else options


def _reads_usage(part: Part) -> bool:
    return part.tier_on_input or any(meter in FROM_USAGE for meter in part.meters)


def _prepare_own_prices(task: Task, book: PriceBook) -> Entry:
    """Prepare the prices that a task carries itself, for a model that the book lacks."""
    has_own_rate = task.cps is not None and task.cps > 0
    if not task.dynamicprice and not has_own_rate:
        problem = _explain_missing_price(task, book)
        raise NeedsReview(f"{problem}, and the task carries no price of its own", Reason.NO_PRICE)
    try:
        return book.prepare(Prices.model_validate({"dynamicprice": task.dynamicprice}, extra="ignore"))
    except ValidationError as error:
        first_error = error.errors()[0]
        place = ".".join(map(str, first_error["loc"]))
        raise NeedsReview(f"the task's own {place} is unusable: {first_error['msg']}", Reason.BAD_PRICE) from None


def _explain_missing_price(task: Task, book: PriceBook) -> str:
    if book is NO_PRICES:
        return "no price book is loaded"
    if not task.model:
        return "the record names no model"
    if book.aliases.resolve(task.model, task.provider):
        return f"the price book has {task.model} only for other providers than {brief(task.provider or 'none')}"
    return f"the model {brief(task.model)} is not in the price book"


def _plan_by_run_time(task: Task, entry: Entry, book: PriceBook) -> Plan:
    """Plan a charge by run time, for a task that no row applies to."""
    mismatch = _describe_mismatch(task, entry) if entry.rows else None
    for source, rate in _list_run_time_rates(task, entry.prices, book).items():
        if rate and rate > 0:
            row = Row.model_validate({"priceMethod": "cps", "price": rate})
            warnings = [f"{mismatch}, so run time was billed"] if mismatch else []
            return Plan(task, entry.prices, row, methods.per_second(row), {"source": source}, warnings)
    problem = mismatch or f"{task.model} has no price rows"
    raise NeedsReview(f"{problem}, and there is no rate for run time", Reason.NO_PRICE)


def _list_run_time_rates(task: Task, prices: Prices, book: PriceBook) -> dict[str, Decimal | None]:
    """Return the possible prices of a second of run time, by their source, in order of precedence."""
    queue_group = (task.queue_group or "").casefold()
    queue_rates = (rate for name, rate in book.queue_groups.items() if name.casefold() == queue_group)
    return {
        "the model's cps": prices.cps,
        "the task's cps": task.cps,
        "the model's quegroupcps": prices.quegroupcps,
        f"the queue group {task.queue_group}": next(queue_rates, None),
        "the book's defaultCps": book.default_cps,
    }


def _describe_mismatch(task: Task, entry: Entry) -> str:
    """Say that no row matches, with the task's value for each parameter that the rows match on."""
    parameters = {name.casefold(): value for name, value in task.parameters.items()}
    matched_names = dict.fromkeys(name for matcher in entry.matchers for name in matcher.values)
    pairs = []
    for name in matched_names:
        value = brief(parameters[name], 30) if name in parameters else "none"
        pairs.append(f"{name}={value}")
    return f"no price row matches {', '.join(pairs) or 'these input files'}"
