"""Locates the usage in one JSON object, which may be bare usage, a response, or an envelope around a response."""

import re
from collections.abc import Iterator
from typing import Any

from measurers.usage.fields import Fields, flatten
from measurers.usage.provider_formats import COUNT_NAMES
from measurers.usage.responses import get_either
from pricing.common.exact_json import Json

BEDROCK_METRICS_FIELD = "amazon-bedrock-invocationMetrics"

# The fields of a response that may hold its usage, in order of preference.
_USAGE_FIELDS = (
    "nativeTokens",
    "totalUsage",
    "usage",
    "usageMetadata",
    "usage_metadata",
    "token_usage",
    "tokenUsage",
    "meta",
    BEDROCK_METRICS_FIELD,
)
ENVELOPE_FIELDS = (
    "message",
    "response",
    "metadata",
    "body",
    "result",
    "x_groq",
    "delta",
    "kwargs",
    "data",
    "interaction",
)
# The keys that a bare usage object may have at its top level. OpenTelemetry's keys have dots in them.
_TOP_LEVEL_KEYS = frozenset(
    {path.partition(".")[0] for path in COUNT_NAMES} | {path for path in COUNT_NAMES if path.startswith("gen_ai.")}
)
# Ollama puts its counts at the top of the response, beside these.
_OLLAMA_CONTENT_FIELDS = ("context", "embeddings", "logprobs", "message")
_SPAN_USAGE_PATH = re.compile(r"^gen_ai\.(usage\.|response\.model)|service_tier$|^(gen_ai\.)?[^.]*(token|cach)")
_COUNTER_WORD = re.compile("token|cach|count|search|unit", re.IGNORECASE)


def iter_layers(value: Json) -> Iterator[Json]:
    """Yield an object and every object that it wraps as an envelope, each before those inside it."""
    yield value
    for name in ENVELOPE_FIELDS:
        inner = value.get(name)
        if isinstance(inner, dict):
            yield from iter_layers(inner)


def iter_usage_candidates(response: Json) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each field that may be a response's usage, in order of preference."""
    for name in _USAGE_FIELDS:
        usage = response.get(name)
        # Only Cohere's `meta` is usage.
        if usage and (name != "meta" or get_either(usage, "billedUnits", "billed_units")):
            yield name, usage
    if attributes := _read_span_attributes(response.get("attributes")):
        yield "attributes", attributes
    embeddings = response.get("predictions") or response.get("embeddings")
    if isinstance(embeddings, list) and embeddings and isinstance(embeddings[0], dict):
        yield "embeddings", [_get_embedding_usage(entry) for entry in embeddings]


def _get_embedding_usage(entry: Any) -> Json | None:
    """Return the usage of one of Vertex's embeddings. Vertex counts each text separately."""
    if not isinstance(entry, dict):
        return None
    embedding = entry.get("embeddings", entry)
    if not isinstance(embedding, dict):
        return None
    return {"statistics": embedding.get("statistics")}


def _read_span_attributes(attributes: Any) -> Json | None:
    """Return the attributes of an OpenTelemetry span as a map, or None unless they count tokens."""
    if isinstance(attributes, list):
        attributes = convert_otlp_attributes(attributes)
    if isinstance(attributes, dict) and _has_span_usage(flatten(attributes)):
        return attributes
    return None


def convert_otlp_attributes(entries: list[Any]) -> Json:
    """Turn OTLP's list of entries such as `{"key": "a", "value": {"intValue": "5"}}` into a map."""
    attributes = {}
    for entry in entries:
        if isinstance(entry, dict) and isinstance(entry.get("value"), dict):
            attributes[str(entry.get("key"))] = next(iter(entry["value"].values()), None)
    return attributes


def _has_span_usage(fields: Fields) -> bool:
    return any(path.startswith("gen_ai.usage.") for path in fields)


def read_usage_fields(usage: Json, *, is_log_line: bool = False) -> Fields:
    """Flatten a usage object. Of a span, a log line or Ollama's response, keep only the fields that concern usage."""
    if "prompt_eval_count" in usage or "eval_count" in usage:
        usage = {name: value for name, value in usage.items() if name not in _OLLAMA_CONTENT_FIELDS}
    fields = flatten(usage)
    if _has_span_usage(fields):
        return {path: value for path, value in fields.items() if _SPAN_USAGE_PATH.search(path)}
    if not is_log_line or is_duration(fields):
        return fields
    # A log line has numbers of its own, such as a process id, which must not be taken for unknown counters.
    return {
        path: value
        for path, value in fields.items()
        if path in COUNT_NAMES or _COUNTER_WORD.search(path) or not str(value).isdecimal()
    }


def read_bare_usage(value: Json, *, in_log: bool) -> Fields | None:
    """Return the fields of an object if it is itself usage, and None otherwise."""
    # In a log, `seconds` is usage only together with its `type`.
    states_duration = is_duration(value) and (not in_log or "type" in value)
    if not states_duration and _TOP_LEVEL_KEYS.isdisjoint(value):
        return None
    fields = read_usage_fields(value, is_log_line=in_log)
    if is_duration(value):
        return fields
    known_paths = fields.keys() & COUNT_NAMES.keys()
    if in_log and known_paths == {"tokens"}:  # Many a log line has a field of that name.
        return None
    if any(COUNT_NAMES[path] != "restated" for path in known_paths):
        return fields
    return None


def is_duration(fields: Fields) -> bool:
    """Tell whether the usage is a transcription's, which counts seconds and not tokens."""
    return "seconds" in fields and fields.get("type", "duration") == "duration"
