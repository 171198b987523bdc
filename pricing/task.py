"""The task record: read from the platform's JSON into one checked, immutable shape."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum
from operator import attrgetter
from typing import Any, Literal, TypeVar

from pricing import fileref, money
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadRecord, BadValue, brief
from pricing.fileref import FileRef
from pricing.record import envelope, outputs

T = TypeVar("T")
Kind = Literal["image", "audio", "video"]

NAME_LENGTH_MAX = 200

_FINISHED = "task_postprocess_end"
_CANCELLED = {"task_cancel", "cancelled", "canceled"}
_SERVER_ERRORS = {"server_error", "task_server_error", "task_fail", "task_failed", "error", "failed"}
_UNFINISHED = {"queued", "pending", "starting", "processing", "running"}


class Outcome(Enum):
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"
    UNFINISHED = "unfinished"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class MeasureOptions:
    """The options of the matched price row that change what is measured."""

    input_parameters: tuple[str, ...] = ()
    outputs: Literal["all", "first"] = "all"
    count: Literal["codepoints", "utf8", "utf16"] = "codepoints"
    price_key: str | None = None
    stream: Literal["stdout", "stderr"] | None = None
    raw_audio: str | None = None
    priced: frozenset[str] = frozenset()
    """What the row has a price for, where it reads usage. That decides which counters could change the cost."""


@dataclass(frozen=True, slots=True)
class Task:
    id: str
    model: str
    """`owner/name` in lower case."""
    provider: str | None
    status: str
    exit_code: Decimal | None
    elapsed_seconds: Decimal | None
    created_at: datetime | None
    started_at: datetime | None
    ended_at: datetime | None
    parameters: Json
    output_files: tuple[FileRef, ...]
    raw_outputs: tuple[Any, ...]
    """The `content` of each output that is text rather than a file."""
    stdout: str
    stderr: str
    usage: Any
    turns: Any
    fields: Any
    results: Decimal | None
    cps: Decimal | None
    dynamicprice: Any
    queue_group: str | None
    account: str | None
    key: str | None
    group: str | None
    record: Json
    """The record as it came, unknown fields included."""
    options: MeasureOptions = MeasureOptions()
    unread_outputs: tuple[str, ...] = ()
    """What stands in `outputs` and is neither file nor text, in words."""

    def _with_options(self, options: MeasureOptions) -> "Task":
        """Half the cost of `dataclasses.replace`."""
        return Task(*_before_options(self), options, self.unread_outputs)  # type: ignore[call-arg]

    @property
    def outcome(self) -> Outcome:
        if self.status in _CANCELLED:
            return Outcome.CANCELLED
        if self.status in _SERVER_ERRORS or (len(self.status) == 3 and "500" <= self.status <= "599"):
            return Outcome.FAILED
        # `task_error` also announces a mere line on stderr, so it ends a task only together with an exit code.
        if self.status == "task_error" and self.exit_code:
            return Outcome.FAILED
        if self.status not in ("", _FINISHED):
            running = self.status.startswith("task_") or self.status in _UNFINISHED
            return Outcome.UNFINISHED if running else Outcome.UNKNOWN
        if self.exit_code is None:
            return Outcome.UNKNOWN
        return Outcome.FAILED if self.exit_code else Outcome.SUCCEEDED

    @property
    def happened_at(self) -> datetime | None:
        """The moment that picks the price version and the invoice month."""
        return self.created_at or self.started_at or self.ended_at

    def impossible_time(self, now: datetime) -> tuple[str, datetime] | None:
        """The first of its times that is before 2000 or more than a day ahead, with the field's name."""
        for name, at in (("createtime", self.created_at), ("starttime", self.started_at), ("endtime", self.ended_at)):
            if at and (at.year < 2000 or at - now > timedelta(days=1)):
                return name, at
        return None

    @property
    def prompt(self) -> str | None:
        """A structured prompt is given as compact JSON."""
        value = self.parameters.get("prompt")
        return value if value is None or isinstance(value, str) else exact_json.dumps_readable(value)

    def input_files(self, kind: Kind | None = None) -> list[FileRef]:
        """The files of the `input<Kind>…` parameters, and of those that the row's `inputParameters` names."""
        named = {fileref.parameter_family(name) for name in self.options.input_parameters}
        found = []
        for name, value in self.parameters.items():
            standard = fileref.INPUT_PARAMETER.match(name)
            if (standard and kind in (None, standard[1].lower())) or (
                named and fileref.parameter_family(name) in named
            ):
                found += [FileRef(location, parameter=name) for location in fileref.iter_locations(value)]
        if named and envelope.get_mapping_name(
            self.record
        ):  # The mapping may have listed the same files under our names.
            listed = {each.location for each in found if fileref.INPUT_PARAMETER.match(each.parameter)}
            return [
                each for each in found if fileref.INPUT_PARAMETER.match(each.parameter) or each.location not in listed
            ]
        return found


_before_options = attrgetter(*Task.__match_args__[: Task.__match_args__.index("options")])


@dataclass(frozen=True, slots=True)
class Turn:
    """A realtime session's running cost, reported while the session goes on."""

    id: str
    cumulative_cost: Decimal
    account: str | None
    key: str | None
    model: str


def is_turn(record: Mapping[str, Any]) -> bool:
    return record.get("type") == "task_cost"


def parse_turn(record: Json) -> Turn:
    task_id, cost = record_id(record), _field(record, money.number, "cumulativeCost")
    if cost is None or not 0 <= cost < money.AMOUNT_MAX:
        raise BadRecord("cumulativeCost: a turn needs the session's cost so far, from 0 to below 10^15")
    account, key = _payer(record)
    return Turn(task_id, money.rounded(cost), account, key, _model(record))


def record_id(record: Json) -> str:
    task_id = _field(record, _identifier, "id", "generationId")
    if task_id is None:
        raise BadRecord("id: missing; every record needs one, since it is what keeps a task from being charged twice")
    return task_id


def parse_task(record: Json) -> Task:
    """Raises BadRecord, naming the field, for a value that cannot be read."""
    fields = _from_generation(record) if "generationId" in record and "pexit" not in record else record
    output_files, raw_outputs, unread_outputs = _field(fields, _outputs, "outputs") or ((), (), ())
    provider = _field(fields, _name, "provider")
    account, key = _payer(fields)
    return Task(
        id=record_id(fields),
        model=_model(fields),
        provider=provider and provider.casefold(),
        status=(_field(fields, _name, "status") or "").lower(),
        exit_code=_field(fields, money.number, "pexit"),
        elapsed_seconds=_field(fields, money.number, "elapsedseconds"),
        created_at=_field(fields, _moment, "createtime"),
        started_at=_field(fields, _moment, "starttime"),
        ended_at=_field(fields, _moment, "endtime"),
        parameters=_field(fields, _parameters, "parameters") or {},
        output_files=output_files,
        raw_outputs=raw_outputs,
        stdout=_field(fields, _stream, "debugoutput", "stdout") or "",
        stderr=_field(fields, _stream, "debugerror", "stderr") or "",
        usage=_field(fields, _structure_or_text, "usage"),
        turns=_field(fields, _structure, "turns"),
        fields=_field(fields, _structure, "fields"),
        results=_field(fields, _results, "results"),
        cps=_field(fields, money.number, "cps"),
        dynamicprice=_field(fields, _structure, "dynamicprice"),
        queue_group=_field(fields, _name, "queuegroup"),
        account=account,
        key=key,
        group=_field(fields, _name, "group"),
        record=record,
        unread_outputs=unread_outputs,
    )


def _from_generation(record: Json) -> Json:
    """A ZenMux generation record under the names of a task. Its own `usage` is a price, not a count of tokens."""
    extra = _field(record, _parameters, "ext") or {}
    failed = _field(extra, _truth, "requestSuccess") is False
    return record | {
        "model": record.get("modelSlug") or record.get("model"),
        "provider": record.get("providerSlug") or record.get("provider"),
        "usage": record.get("nativeTokens"),
        "createtime": record.get("createdAt") or record.get("createAt"),
        "status": "task_cancel" if _field(record, _truth, "cancelled") else _FINISHED,
        "pexit": int(failed),
    }


def _field(record: Json, read: Callable[[Any], T], *names: str) -> T | None:
    """Reads the first of these fields that is not blank."""
    for name in names:
        value = record.get(name)
        if value is None or (isinstance(value, str) and (not value or value.isspace())):
            continue
        try:
            return read(value)
        except BadValue as error:
            raise BadRecord(f"{name}: {error}") from None
    return None


def _payer(record: Json) -> tuple[str | None, str | None]:
    return _field(record, _name, "account", "uuid", "accountId"), _field(record, _name, "key", "apiKeyId")


def _model(record: Json) -> str:
    owner, project = _field(record, _name, "modelslugowner"), _field(record, _name, "modelslugproject")
    return (f"{owner}/{project}" if owner and project else _field(record, _name, "model") or project or "").casefold()


def _identifier(value: object) -> str:
    if isinstance(value, Decimal) and money.number(value) == value.to_integral_value():
        return money.plain(value)
    if isinstance(value, str | int) and not isinstance(value, bool):
        return str(value)
    raise BadValue(f"{brief(value)} is neither text nor a whole number")


def _name(value: object) -> str:
    text = _identifier(value).strip()
    if len(text) > NAME_LENGTH_MAX:
        raise BadValue(f"{brief(text)} is longer than {NAME_LENGTH_MAX} characters")
    return text


def _truth(value: object) -> bool:
    text = str(value).strip().lower()
    if text not in ("true", "false", "1", "0"):
        raise BadValue(f"{brief(value)} is neither true nor false")
    return text in ("true", "1")


def _moment(value: object) -> datetime | None:
    return None if value in (0, "0") else timestamps.parse_timestamp(value, any_year=True)


def _structure(value: object) -> Any:
    return exact_json.loads(value) if isinstance(value, str) else value


def _structure_or_text(value: object) -> Any:
    """Usage that is not one JSON value may be the log of a stream."""
    try:
        return _structure(value)
    except BadValue:
        return value


def _parameters(value: object) -> Json:
    parsed = _structure(value)
    if isinstance(parsed, dict):
        return parsed
    if parsed in (None, []):
        return {}
    raise BadValue("must be an object, or the JSON text of one")


def _results(value: object) -> Decimal:
    return Decimal(len(value)) if isinstance(value, list) else money.number(value)


def _stream(value: object) -> str:
    if isinstance(value, list):
        return "\n".join(map(_stream, value))
    return value if isinstance(value, str) else exact_json.dumps_readable(value)


def _outputs(value: object) -> outputs.Outputs:
    return outputs.parse_outputs(_structure(value))
