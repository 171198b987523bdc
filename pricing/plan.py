"""The first step of billing: whether a task is charged at all, by which row, and which meters that needs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from difflib import get_close_matches
from typing import NoReturn

from pydantic import ValidationError

from pricing import methods
from pricing.billing import Billing, PriceRow
from pricing.book import matching
from pricing.book.prepared import NO_PRICES, Entry, PriceBook
from pricing.book.schema import Prices, Row
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NeedsReview, Reason, brief
from pricing.meters import FROM_USAGE, INPUT_TOKENS
from pricing.methods import Part
from pricing.record import envelope, redaction
from pricing.task import MeasureOptions, Outcome, Task

_NO_OPTIONS = MeasureOptions()


@dataclass(frozen=True, slots=True)
class Free:
    reason: str


@dataclass(frozen=True, slots=True)
class Plan:
    task: Task
    """With the model's defaults and the row's options filled in. This is what measurers see."""
    prices: Prices
    row: Row
    parts: list[Part]
    found: PriceRow
    """Where the row came from, as evidence."""
    warnings: list[str]

    @property
    def meters(self) -> list[str]:
        needed = [meter for part in self.parts for meter in part.meters]
        if any(part.tier_on_input for part in self.parts):
            needed += INPUT_TOKENS
        return list(dict.fromkeys(needed))


def plan(task: Task, book: PriceBook, served: Json | None = None, made_by: PriceRow | None = None) -> Plan | Free:
    """Raises NeedsReview if the task has no outcome or no usable price.

    `served` is what the provider says it did, which takes the place of the parameters of the same names. `made_by` is
    the row that made its charge, which counts only where the task's content has been removed.
    """
    entry, source = book.entry(task.model, task.provider), "book"
    if free := _why_free(task, entry.prices.billing_mode if entry else "always"):
        return Free(free)
    if entry is None:
        entry, source = _own_prices(task, book), "task"
    if served:
        asked = {name: value for name, value in task.parameters.items() if name.casefold() not in served}
        task = replace(task, parameters=asked | served)
    if entry.prices.defaults:
        task = replace(task, parameters=matching.apply_defaults(task.parameters, entry.prices.defaults))
    index = _row_index(task, entry, made_by)
    planned = _by_run_time(task, entry, book) if index is None else _by_row(task, entry, index, source)
    if source == "book" and (name := book.aliases.resolve(task.model, task.provider) or "") != task.model:
        planned.found["model"] = name
    if served:
        planned.found["served"] = served
    return planned


def replanned(task: Task, book: PriceBook, billing: Billing) -> Plan | Free:
    """The plan by which a stored charge was made."""
    return plan(task, book, billing.price_row.get("served") if billing.price_row else None, billing.price_row)


def _row_index(task: Task, entry: Entry, made_by: PriceRow | None) -> int | None:
    if redaction.is_redacted(task.record):
        if made_by:
            return made_by["number"] - 1 if "number" in made_by else None
        for name, value in task.parameters.items():
            if name.casefold() in entry.matched and redaction.REMOVED in str(value):
                raise redaction.content_removed_error(f"its parameter {brief(name)}")
    return matching.find_best_row(entry.conditions, task.parameters)


def matched_parameters(task: Task, book: PriceBook) -> Collection[str]:
    """The names on which the task's rows are matched, in lower case."""
    try:
        return (book.entry(task.model, task.provider) or _own_prices(task, book)).matched
    except NeedsReview:
        return ()


def _by_row(task: Task, entry: Entry, index: int, source: str) -> Plan:
    row = entry.rows[index]
    parts, options = entry.planned.get(index) or entry.planned.setdefault(index, _parts_and_options(row, entry.prices))
    if options:
        task = task._with_options(options)
    found: PriceRow = {"source": source, "number": index + 1, "inputs": row.inputs}
    return Plan(task, entry.prices, row, parts, found, [])


def _parts_and_options(row: Row, prices: Prices) -> tuple[list[Part], MeasureOptions | None]:
    parts = _parts(row, prices)
    reads_usage = any(part.tier_on_input or (part.meters and part.meters[0] in FROM_USAGE) for part in parts)
    priced = frozenset(part.code for part in parts if reads_usage)
    options = MeasureOptions(
        row.input_parameters, row.outputs, row.count, row.price_key, row.stream, row.raw_audio, priced
    )
    return parts, None if options == _NO_OPTIONS else options


def _why_free(task: Task, mode: str) -> str | None:
    outcome = task.outcome
    if outcome in (Outcome.UNKNOWN, Outcome.UNFINISHED):
        ended = task.status in ("", "task_postprocess_end")
        problem = "has no pexit" if ended else f"has the unknown status {brief(task.status)}"
        if envelope.get_mapping_name(task.record):
            problem = "has no status" if ended else f"has the status {brief(task.status)}, which its mapping lacks"
        raise NeedsReview(f"the record {problem}, so it is not known whether the run succeeded", Reason.NO_OUTCOME)
    if mode == "on_submit" and task.started_at:
        return None
    if outcome is Outcome.CANCELLED:
        return "the task was cancelled"
    if outcome is Outcome.FAILED and (status := envelope.get_note(task.record, "status")):
        return f"the run ended as {brief(status)}"
    if outcome is Outcome.FAILED:
        return f"the run failed with exit code {task.exit_code}" if task.exit_code else "the server failed"
    if mode not in ("always", "on_success"):
        return None
    outcomes = _field_outcomes(task.fields)
    if outcomes == {"provided"}:
        return "every field was already provided, so nothing ran"
    if mode == "on_success" and not outcomes:
        raise NeedsReview("the model is billed on success, and the task has no fields", Reason.UNMEASURABLE)
    if mode == "on_success" and "completed" not in outcomes:
        return "no field was completed, and the model is billed only on success"
    return None


def _field_outcomes(fields: object) -> set[str]:
    entries = fields.values() if isinstance(fields, dict) else fields if isinstance(fields, list) else ()
    return {matching.normalize_value(entry.get("status") if isinstance(entry, dict) else entry) for entry in entries}


def _own_prices(task: Task, book: PriceBook) -> Entry:
    if not task.dynamicprice and not (task.cps and task.cps > 0):
        _no_price(task, book)
    try:
        return book.prepare(Prices.model_validate({"dynamicprice": task.dynamicprice}, extra="ignore"))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise NeedsReview(f"the task's own {place} is unusable: {first['msg']}", Reason.BAD_PRICE) from None


def _no_price(task: Task, book: PriceBook) -> NoReturn:
    if book is NO_PRICES:
        problem = "no price book is loaded"
    elif not task.model:
        problem = "the record names no model"
    elif book.aliases.resolve(task.model, task.provider):
        problem = f"the price book has {task.model} only for other providers than {brief(task.provider or 'none')}"
    else:
        problem = f"the model {brief(task.model)} is not in the price book"
    raise NeedsReview(f"{problem}, and the task carries no price of its own", Reason.NO_PRICE)


def _by_run_time(task: Task, entry: Entry, book: PriceBook) -> Plan:
    queue_group = (task.queue_group or "").casefold()
    queue_rates = (rate for name, rate in book.queue_groups.items() if name.casefold() == queue_group)
    rates: dict[str, Decimal | None] = {
        "the model's cps": entry.prices.cps,
        "the task's cps": task.cps,
        "the model's quegroupcps": entry.prices.quegroupcps,
        f"the queue group {task.queue_group}": next(queue_rates, None),
        "the book's defaultCps": book.default_cps,
    }
    warnings = []
    if entry.rows:
        given = {name.casefold(): value for name, value in task.parameters.items()}
        names = dict.fromkeys(name for condition in entry.conditions for name in condition.values)
        shown = ", ".join(f"{name}={brief(given[name], 30) if name in given else 'none'}" for name in names)
        warnings.append(f"no price row matches {shown or 'these input files'}")
    for source, rate in rates.items():
        if rate and rate > 0:
            row = Row.model_validate({"priceMethod": "cps", "price": rate})
            warnings = [f"{warning}, so run time was billed" for warning in warnings]
            return Plan(task, entry.prices, row, methods.per_second(row), {"source": source}, warnings)
    problem = warnings[0] if warnings else f"{task.model} has no price rows"
    raise NeedsReview(f"{problem}, and there is no rate for run time", Reason.NO_PRICE)


def _parts(row: Row, prices: Prices) -> list[Part]:
    method = methods.find_method(row, prices.billing_mode)
    if method is None:
        raise NeedsReview(unknown_method(row), Reason.BAD_PRICE)
    try:
        return method(row)
    except BadValue as error:
        raise NeedsReview(str(error), Reason.BAD_PRICE) from None


def unknown_method(row: Row) -> str:
    return f"unknown priceMethod {brief(row.price_method)}{suggestion(row.price_method, methods.NAMES)}"


def suggestion(name: str, known: list[str]) -> str:
    by_folded = {each.casefold(): each for each in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    return f" (did you mean {by_folded[nearest[0]]}?)" if nearest else ""
