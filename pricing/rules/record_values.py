"""Reads the values that a row's rules take from a task's record: parameters, reported values and counts of inputs.

These values are stored with the charge, in `priceRow.values`, so that it can be audited and rated again after the
record's content has been removed. For the same reason they must hold none of that content.
"""

import mimetypes
from collections.abc import Iterable, Mapping
from decimal import Decimal

from pricing import fileref
from pricing.common import exact_json
from pricing.fileref import FileRef
from pricing.record import redaction
from pricing.rules.item_rules import ItemRules
from pricing.rules.names import FileSet, Name, Namespace
from pricing.rules.values import OTHER_TEXT, Value, to_text, to_value
from pricing.task import Task

StoredValues = dict[str, str | None]
"""The stored form of values, by the text of their names. None means that the record has no such value."""

_KEPT_TEXT_CHARS_MAX = 64


def list_record_names(rules: Iterable[ItemRules]) -> dict[Name, frozenset[Value]]:
    """Return the names that these rules read from the record, each with the values that it is compared with."""
    choices: dict[Name, frozenset[Value]] = {}
    for item in rules:
        for name in item.names:
            if name.is_in_record:
                compared = {choice for test in item.tests if test.name == name for choice in test.choices}
                choices[name] = choices.get(name, frozenset()) | compared
    return choices


def read_request_values(task: Task, names: Mapping[Name, frozenset[Value]]) -> StoredValues:
    """Read the parameters and the counts of input files among these names. Reported values are left to the caller."""
    values: StoredValues = {}
    for name, choices in names.items():
        if name.namespace is Namespace.PARAM:
            raw = _find_parameter(task.parameters, name.key)
            is_lost = redaction.is_redacted(task.record) and may_have_been_redacted(raw)
            values[name.text] = redaction.REMOVED if is_lost else to_stored_value(name, raw, choices)
        elif name.file_set:
            values[name.text] = _count_input_files(task, name.file_set)
    return values


def may_have_been_redacted(value: object) -> bool:
    """Check whether redaction may have changed a value: it was removed, or it is a link that may be shortened."""
    text = str(value)
    return redaction.REMOVED in text or "://" in text


def to_stored_value(name: Name, raw: object, choices: frozenset[Value]) -> str | None:
    """Return the stored form of a value from a record.

    A number is kept. So is a text that the row mentions, and a short word that removing the task's content would
    leave. Any other text is replaced by OTHER_TEXT, for which every test of this row gives the same result.
    """
    value = to_value(raw)
    if value is None or isinstance(value, Decimal) or value in choices:
        return to_text(value)
    is_short_text = len(value) <= _KEPT_TEXT_CHARS_MAX and not isinstance(raw, list | dict)
    return value if is_short_text and _survives_redaction(name.key, value) else OTHER_TEXT


def _survives_redaction(key: str, text: str) -> bool:
    redacted = redaction.redact_record({"parameters": {key: text}}, None)
    return text != redaction.REMOVED and redacted["parameters"] == {key: text}


def _find_parameter(parameters: object, key: str) -> object:
    """Find a parameter by its lower-case name, or else by a dotted path into the objects among the parameters."""
    if parameters == redaction.REMOVED:
        return parameters
    parameters = exact_json.parse_if_json(parameters)
    if not isinstance(parameters, dict):
        return None
    by_lower_case_name = {name.casefold(): value for name, value in parameters.items()}
    if key in by_lower_case_name:
        return by_lower_case_name[key]
    first_step, _, rest = key.partition(".")
    return _find_parameter(by_lower_case_name.get(first_step), rest) if rest else None


def _count_input_files(task: Task, file_set: FileSet) -> str:
    files = task.input_files(file_set.kind)
    if redaction.is_redacted(task.record) and any(file.location == redaction.REMOVED for file in files):
        return redaction.REMOVED
    return str(sum(1 for file in files if _may_be_of_kind(file, file_set.kind)))


def _may_be_of_kind(file: FileRef, kind: str) -> bool:
    """Judge a file without opening it: by its parameter's name, or else by its own name or type where that is clear."""
    if fileref.INPUT_PARAMETER.match(file.parameter):
        return True
    content_type, _ = mimetypes.guess_type(file.location if file.is_inline else file.label)
    if content_type is None:
        return True
    claimed_kind = content_type.partition("/")[0]
    if kind == "document":
        return claimed_kind not in ("video", "audio")
    if kind == "audio":
        return claimed_kind in ("audio", "video")
    return claimed_kind == kind or content_type == "application/octet-stream"
