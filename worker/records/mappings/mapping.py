"""A mapping, and what it makes of a record."""

import re
from collections.abc import Iterable
from copy import copy
from decimal import Decimal
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any, Self

from pricing import money
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.common.text_files import normalize_name
from pricing.errors import BadRecord, BadValue, brief
from pricing.plan import suggestion
from pricing.record import envelope
from pricing.task import record_id
from worker.records.mappings import expressions, files
from worker.records.mappings.expressions import Expression, is_false
from worker.records.sanity_checks import PAYERS

NATIVE = "none"
_SPANS = ("elapsedseconds", "latencyseconds", "firsttokenseconds")
_TIMES = (*_SPANS, "createtime", "starttime", "endtime")
_PLAIN = (
    *("id", "model", "provider", "status", "pexit", "account", "key", "group", "queuegroup", "results"),
    *("streamed", "clientip", *_TIMES),
)
FIELDS = (
    *_PLAIN,
    "parameters",
    "outputs",
    "usage",
    "stdout",
    "stderr",
    "turns",
    "fields",
    "cps",
    "dynamicprice",
    "totalcost",
)
_MAPPED_ONLY = ("inputs", "lost")
_OTHER_NAMES = {
    "id": ("generationId",),
    "model": ("modelslugproject", "modelSlug"),
    "provider": ("providerSlug",),
    "account": ("uuid", "accountId"),
    "key": ("apiKeyId",),
}
_OUTCOMES = {
    "succeeded": "task_postprocess_end",
    "failed": "failed",
    "cancelled": "task_cancel",
    "unfinished": "running",
}
_UNITS = {"ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1", "min": "60", "h": "3600"}
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)")
TABLES = ("fields", "parameters", "statuses", "units", "with")
_SINGLES = ("description", "extends", "recognize", "records")


class Mapping:
    def __init__(self, name: str, data: Json) -> None:
        """Raises BadValue, naming the place, for whatever in its file cannot be used."""
        _check_names(data, "", (*TABLES, *_SINGLES))
        tables = {table: data.get(table, {}) for table in TABLES}
        for table, content in tables.items():
            if not isinstance(content, dict):
                raise BadValue(f"{table} must be a table of names and values")
        _check_names(tables["fields"], "fields.", (*FIELDS, *_MAPPED_ONLY))
        _check_names(tables["statuses"], "statuses.", _OUTCOMES)
        _check_names(tables["units"], "units.", _TIMES)
        self.name, self.data, self.is_native = name, data, data.get("extends") == NATIVE and not tables["fields"]
        self._fields, self._parameters = (
            {each: _compiled(f"{table}.{each}", text) for each, text in tables[table].items()}
            for table in ("fields", "parameters")
        )
        self._unnamed = frozenset(FIELDS) - self._fields.keys()
        self._recognize, self._records = (
            _compiled(each, data.get(each, "`null`")) for each in ("recognize", "records")
        )
        self._statuses = _statuses(tables["statuses"])
        self._patterns = sorted((each for each in self._statuses if "*" in each or "?" in each), key=len, reverse=True)
        self._units = {each: _unit(each, unit) for each, unit in tables["units"].items()}
        self._given = _given(tables["with"])
        self.id_columns = {
            normalize_name(each) for each in re.findall(r'(?<=")[^"]+(?=")|\w+', tables["fields"].get("id", "id"))
        }

    def giving(self, values: Json) -> Self:
        """The same, with these values for what a record lacks."""
        other = copy(self)
        other._given = self._given | _given(values)
        return other

    def recognizes(self, record: Json) -> bool:
        try:
            return not is_false(self._recognize(record))
        except expressions.FAULTS:
            return False

    def records_in(self, value: Json) -> object:
        """The list of records, where this is a page of them."""
        try:
            found = self._records(value)
        except expressions.FAULTS:
            return value
        return found if isinstance(found, list) else value

    def apply(self, record: Json, *, tabular: bool = False) -> Json:
        """The record as it is stored. In a `tabular` one, cells that hold JSON text are read as JSON."""
        view = {name: exact_json.parse_if_json(cell) for name, cell in record.items()} if tabular else record
        ours = dict(record) if self.is_native else self._found(view)
        notes: Json = {"mapping": self.name}
        if "lost" in self._fields and ours.pop("lost", None):
            notes["lost"] = True
        self._add_parameters(ours, view)
        for name, value in self._given.items():
            if name in _PLAIN and all(ours.get(each) in (None, "") for each in (name, *_OTHER_NAMES.get(name, ()))):
                ours[name] = value
        if "status" in ours and not self.is_native:
            notes["status"] = self._set_outcome(ours)
        try:
            notes["id"] = record_id(ours)
        except BadRecord as error:
            raise BadRecord(f"{error} (the mapping {self.name} looks for it at {self._place('id')})") from None
        ours[envelope.ENVELOPE_KEY] = notes | {"record": record}
        return ours

    def _place(self, name: str) -> str:
        return brief(self.data.get("fields", {}).get(name, name))

    def _found(self, view: Json) -> Json:
        ours = {name: value for name, value in view.items() if name in self._unnamed and value is not None}
        for name, expression in self._fields.items():
            value = self._evaluated(name, expression, view)
            if value is False and name in ("status", "streamed"):
                ours[name] = value
            elif not is_false(value) and not (type(value) is dict and all(each is None for each in value.values())):
                ours[name] = files.as_outputs(value) if name == "outputs" else value
        for name in ours.keys() & _TIMES:
            ours[name] = self._in_seconds(name, ours[name])
        return ours

    def _evaluated(self, name: str, expression: Expression, view: Json) -> Any:
        try:
            return expression(view)
        except expressions.FAULTS as error:
            raise BadRecord(f"{name}: the mapping {self.name} does not fit this record: {brief(error, 160)}") from None

    def _in_seconds(self, name: str, value: Any) -> Any:
        if name in _SPANS and isinstance(value, str) and (clock := _CLOCK.fullmatch(value)):
            return (int(clock[1]) * 60 + int(clock[2])) * 60 + Decimal(clock[3])
        if name not in self._units:
            return value
        try:
            with money.exact():
                return Decimal(money.plain(money.number(value) * self._units[name]))
        except BadValue as error:
            raise BadRecord(f"{name}: {error}") from None

    def _add_parameters(self, ours: Json, view: Json) -> None:
        added: Json = files.as_inputs(ours.pop("inputs")) if "inputs" in self._fields and "inputs" in ours else {}
        for name, expression in self._parameters.items():
            if not is_false(value := self._evaluated(f"parameters.{name}", expression, view)):
                added[name] = value
        given = {name.removeprefix("parameters."): value for name, value in self._given.items() if name not in _PLAIN}
        if (added or given) and isinstance(own := exact_json.parse_if_json(ours.get("parameters")) or {}, dict):
            ours["parameters"] = given | {name: value for name, value in own.items() if value is not None} | added

    def _set_outcome(self, ours: Json) -> str:
        """A status that the table lacks is left to mean what it does in a record of ours."""
        theirs = ours["status"]
        text = (theirs if isinstance(theirs, str) else exact_json.dumps_readable(theirs)).strip()
        folded = text.casefold()
        outcome = self._statuses.get(folded) or next(
            (self._statuses[each] for each in self._patterns if fnmatchcase(folded, each)), None
        )
        ours["status"] = _OUTCOMES[outcome] if outcome else text
        if outcome == "succeeded":
            ours.setdefault("pexit", 0)
        return text


def _check_names(table: Json, place: str, known: Iterable[str]) -> None:
    for name in table.keys() - set(known):
        hint = suggestion(str(name), list(known)) or f"; it takes {', '.join(known)}"
        raise BadValue(f"unknown name {place}{name}{hint}")


def _compiled(place: str, text: object) -> Expression:
    if not isinstance(text, str):
        raise BadValue(f"{place} must be an expression in quotes; a fixed value goes under [with]")
    try:
        return expressions.compiled(text)
    except BadValue as error:
        raise BadValue(f"{place}: {error}") from None


def _statuses(table: Json) -> dict[str, str]:
    found: dict[str, str] = {}
    for outcome, listed in table.items():
        for status in listed if isinstance(listed, list) else [listed]:
            if found.setdefault(str(status).strip().casefold(), outcome) != outcome:
                raise BadValue(f"statuses: {brief(status)} stands under two outcomes")
    return found


def _unit(name: str, unit: object) -> Decimal:
    if str(unit) not in _UNITS:
        raise BadValue(f"units.{name}: {brief(unit)} is not one of {', '.join(_UNITS)}")
    return Decimal(_UNITS[str(unit)])


def is_field(name: str) -> bool:
    """Whether a value can be given under this name with no doubt about what is meant."""
    return name in _PLAIN or name.startswith("parameters.")


def _given(values: Json) -> Json:
    """Any other name is a parameter's, unless it looks like a slip that would leave a charge with no payer."""
    for name, value in values.items():
        if not is_field(name):
            folded = normalize_name(name)
            meant = " (did you mean account?)" if PAYERS.fullmatch(folded) else _nearest(folded)
            if meant or name in FIELDS:
                raise BadValue(f"{brief(name)} cannot be given{meant}; write parameters.{name} for a parameter")
        elif name in _PLAIN and isinstance(value, list | dict):
            raise BadValue(f"{name} can be given only once")
    return dict(values)


def _nearest(name: str) -> str:
    found = [] if name == "mode" else get_close_matches(name, (*_PLAIN, "mapping"), n=1, cutoff=0.8)
    return f" (did you mean {found[0]}?)" if found else ""
