"""What in a record casts doubt on its bill: an impossible time, or fields that stand under other names than ours."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime

from pricing import fileref
from pricing.common import timestamps
from pricing.common.text_files import normalize_name
from pricing.errors import NeedsReview, Reason, brief
from pricing.record import envelope
from pricing.task import Task

_OUTPUTS = re.compile(
    r"(model|task|generated|result)?(output|image|video|audio|file|artifact|asset|media)s?(file|url|uri|path)?s?"
)
_WRAPPERS = re.compile(r"result|response|data|predictions?|generations?|resulturls?")
_PARAMETERS = re.compile(
    r"(model|task|input|request|generation)?(inputs?|params?|parameters?|args|arguments|kwargs|options|settings|config|request|payload|body)"
)
PAYERS = re.compile(
    r"(user|customer|account|tenant|org|organi[sz]ation|team|owner|client|workspace|enduser)(id|name|uuid)?|apikey(name)?|keyid"
)
_TIMES = re.compile(
    r"(creat|start|end|finish|complet|submitt)(e|ed|ion)?(at|on|time|date|timestamp)?|time|timestamp|date|datetime"
)
_OURS = {
    *("id", "model", "provider", "status", "pexit", "elapsedseconds", "createtime", "starttime", "endtime"),
    *("parameters", "outputs", "usage", "account", "key", "group", "results"),
}


def check_time(task: Task, now: datetime) -> None:
    if found := task.impossible_time(now):
        name, at = found
        when = "more than a day ahead" if at > now else "before 2000"
        raise NeedsReview(f"{name} is {timestamps.format_iso(at)}, which is {when}", Reason.BAD_TIME)


def check_outputs(task: Task) -> None:
    """For a task whose amount depends on its outputs."""
    if task.unread_outputs:
        raise NeedsReview(f"the price depends on the outputs, and {task.unread_outputs[0]}", Reason.UNREAD_FIELD)
    if not task.output_files:
        _check_kept(task, "outputs")
    if task.output_files or (task.raw_outputs and envelope.get_mapping_name(task.record)):
        return
    for name, folded, value in _others(task):
        holds_files = isinstance(value, dict | list) or (
            isinstance(value, str) and re.search(r"[/{\[]|\.\w{2,4}$", value)
        )
        if (_OUTPUTS.fullmatch(folded) and isinstance(value, dict | list | str)) or (
            _WRAPPERS.fullmatch(folded) and holds_files
        ):
            raise _misplaced("outputs", name)


def check_parameters(task: Task, matched: Collection[str], measured: bool) -> None:
    """For a task whose row is `matched` on these parameters, or whose prompt or input files are `measured`."""
    if not task.parameters and (measured or set(matched) - {"service_tier"}):
        _check_kept(task, "parameters")
    wanted = {normalize_name(name) for name in matched}
    for name, folded, value in () if task.parameters else _others(task):
        is_object = isinstance(value, dict) or str(value)[:20].lstrip().startswith("{")
        is_input = folded == "prompt" or fileref.INPUT_PARAMETER.match(folded)
        if folded in wanted or (measured and is_input) or (_PARAMETERS.fullmatch(folded) and (measured or is_object)):
            raise _misplaced("parameters", name)


def find_warnings(task: Task) -> list[str]:
    lacking = []
    if not (task.account or task.key):
        lacking.append((PAYERS, "account or key", "nobody is debited"))
    if task.happened_at is None:
        lacking.append((_TIMES, "createtime", "its arrival picks the prices and the month"))
    others = list(_others(task)) if lacking else []
    return [
        f"the record has {brief(name)} but no {ours}, so {effect}"
        for pattern, ours, effect in lacking
        for name in [name for name, folded, _ in others if pattern.fullmatch(folded)][:1]
    ]


def _others(task: Task) -> Iterator[tuple[str, str, object]]:
    for name, value in envelope.get_original_record(task.record).items():
        if name not in _OURS and value not in (None, "", [], {}):
            yield name, normalize_name(name), value


def _check_kept(task: Task, what: str) -> None:
    if envelope.get_note(task.record, "lost"):
        problem = f"the price depends on the {what}, which the platform has left out of this record"
        raise NeedsReview(problem, Reason.UNREAD_FIELD)


def _misplaced(ours: str, theirs: str) -> NeedsReview:
    problem = f"the price depends on the {ours}, and the record has none, but has {brief(theirs)}"
    return NeedsReview(problem, Reason.UNREAD_FIELD)
