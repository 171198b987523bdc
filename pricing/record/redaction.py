"""A record without its prompts, logs and inline files.

Content may stand under any name, so the rule says what stays: the fields that identify and price the task, numbers,
links without their queries, and single short words under names that do not suggest content.
"""

import re
from typing import Any

from pricing import fileref
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import BadValue, Reason, Unmeasurable
from pricing.record import envelope

REDACTED_KEY = "taskmeter:forgotten"
REMOVED = "(removed)"

_KEPT = {
    *("id", "model", "modelslugowner", "modelslugproject", "provider", "status", "pexit", "elapsedseconds", "results"),
    *("createtime", "starttime", "endtime", "cps", "dynamicprice", "queuegroup", "account", "key", "group"),
    *(
        "generationId",
        "modelSlug",
        "providerSlug",
        "createdAt",
        "createAt",
        "cancelled",
        "uuid",
        "accountId",
        "apiKeyId",
    ),
}
_CONTENT = re.compile(
    r"prompt|text|message|query|question|instruction|stdout|stderr|debug|lyrics|caption|transcript|answer|error|b64"
    r"|base64|embedding|client|(^|_)ip($|_)|(content|contents|input|logs?|system|completion|data|value|email)$",
    re.IGNORECASE,
)
_WORD = re.compile(r"[\w.:+/-]{0,64}", re.ASCII)
_PLACE = re.compile(r"\w{2,8}://\S{1,2000}|[\w./-]{1,500}\.\w{2,4}", re.ASCII)
_DEPTH_MAX = 100


def is_redacted(record: Json) -> bool:
    return REDACTED_KEY in record


def content_removed_error(what: str) -> Unmeasurable:
    return Unmeasurable(f"{what} would be needed, and the task's content has been removed", Reason.UNMEASURABLE)


def redact_record(record: Json, task_id: str | None) -> Json:
    """Doing it again changes nothing."""
    kept = {name: value if name in _KEPT else _left_of(value, name, task_id) for name, value in record.items()}
    if isinstance(notes := record.get(envelope.ENVELOPE_KEY), dict):
        kept[envelope.ENVELOPE_KEY] = notes | {"record": _left_of(notes.get("record"), "", task_id)}
    return kept | {REDACTED_KEY: True}


def _left_of(value: Any, name: str, task_id: str | None, inside: bool = False, depth: int = 0) -> Any:
    """`inside` is for what stands below a name that suggests content."""
    inside = inside or bool(_CONTENT.search(name))
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")) and not inside:
        try:
            value = exact_json.loads(value)
        except BadValue:
            return REMOVED
    if isinstance(value, dict) and depth < _DEPTH_MAX:
        named = ((key, each) for key, each in value.items() if _WORD.fullmatch(key) or not inside)
        return {key: _left_of(each, key, task_id, inside, depth + 1) for key, each in named}
    if isinstance(value, list) and depth < _DEPTH_MAX and not inside:
        # Words in a list may be the pieces of a text.
        return [_left_of(each, "", task_id, _is_piece(each, name), depth + 1) for each in value]
    if not isinstance(value, str | list | dict) or not value or (value == task_id and name.lower().endswith("id")):
        return value
    if inside or not isinstance(value, str):
        return REMOVED
    return (
        fileref.strip_location_secrets(value)
        if _PLACE.fullmatch(value)
        else value
        if _WORD.fullmatch(value)
        else REMOVED
    )


def _is_piece(member: Any, name: str) -> bool:
    return isinstance(member, str) and name != "fields" and not _PLACE.fullmatch(member)
