"""What an account's key is shown of a task. The API, Wiro's routes and the console all go by this."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ledger.tasks.model import StoredTask
from pricing import fileref
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.record import envelope, redaction

FIELDS = (
    *("id", "model", "modelslugowner", "modelslugproject", "provider", "status", "pexit", "elapsedseconds"),
    *("createtime", "starttime", "endtime", "parameters", "outputs", "results", "account", "key", "group"),
    *("generationId", "modelSlug", "providerSlug", "createdAt", "cancelled", "uuid", "accountId", "apiKeyId"),
    redaction.REDACTED_KEY,
)
MASK = "***"

_DEPTH_MAX = 100
_OUTPUT_FIELDS = ("name", "contenttype", "size", "url", "content")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SECRET_WORDS = {"key", "token", "auth", "pwd", "pin", "jwt", "sig", "signature", "bearer", "headers", "dsn"}
_SECRET_NAME = re.compile(
    r"secret|passw|passphrase|credential|authoriz|cookie|api.?key|(access|auth|api)token|callback|webhook"
)
_SECRET_TEXT = re.compile(r"\b(?:Bearer |sk-|hf_|r8_|whsec_|tm_|ghp_|xox[bp]-)[\w.~+/=-]{16,}")


def restrict_task(stored: StoredTask, added_fields: Collection[str]) -> StoredTask:
    """The task with only the fields that a customer needs, and with their secrets masked."""
    record = {
        name: value for name, value in envelope.get_original_record(stored.record).items() if name in added_fields
    }
    record |= {name: value for name, value in stored.record.items() if name in FIELDS or name in added_fields}
    if "outputs" in record and "outputs" not in added_fields:
        entries = _unpacked(record["outputs"]) or []
        record["outputs"] = [_output(each) for each in (entries if isinstance(entries, list) else [entries])]
    if "parameters" in record:
        record["parameters"] = stored.task.parameters
    masked = {name: value if name == "id" else _masked(value) for name, value in record.items()}
    if "ext" in stored.record and "generationId" in record:  # It holds the outcome, among the platform's own things.
        masked.setdefault("ext", {"requestSuccess": not stored.task.exit_code})
    billing = stored.billing_text and exact_json.dumps(_unsigned(dict(stored.billing.to_json())))
    return replace(stored, record_text=exact_json.dumps(masked), billing_text=billing)


def revision(each: Json) -> Json:
    return each | {"madeBy": None, "was": each["was"] | {"billing": _unsigned(each["was"]["billing"])}}


def _unsigned(billing: Json) -> Json:
    """Without the name of the platform's key that decided it."""
    billing.get("review", {}).pop("madeBy", None)
    return billing


def _output(entry: Any) -> Any:
    return {name: entry[name] for name in _OUTPUT_FIELDS if name in entry} if isinstance(entry, dict) else entry


def _unpacked(value: Any) -> Any:
    try:
        return exact_json.loads(value) if isinstance(value, str) else value
    except BadValue:
        return value


def _masked(value: Any, depth: int = 0) -> Any:
    if depth > _DEPTH_MAX:  # JSON text inside JSON text escapes the limit on a record's nesting.
        return MASK
    if isinstance(value, dict):
        return _masked_fields(value, depth)
    if isinstance(value, list):
        return [_masked(member, depth + 1) for member in value]
    if not isinstance(value, str) or value.startswith("data:"):
        return value
    if value[:20].lstrip()[:1] in ("{", "[") and (inner := _unpacked(value)) is not value:
        return value if (masked := _masked(inner, depth + 1)) == inner else exact_json.dumps_readable(masked)
    return _SECRET_TEXT.sub(MASK, fileref.strip_url_secrets(value))


def _masked_fields(fields: Json, depth: int) -> Json:
    return {
        name: MASK if _is_secret(name) and value not in (None, "", True, False) else _masked(value, depth + 1)
        for name, value in fields.items()
    }


def _is_secret(name: str) -> bool:
    """By its last word, so that `hf_token` is one and `max_tokens` and `key_frames` are not."""
    last = _WORD.findall(name)[-1:]
    return bool(_SECRET_NAME.search(name.lower())) or any(word.lower() in _SECRET_WORDS for word in last)
