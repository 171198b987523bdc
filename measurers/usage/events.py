"""Finds the usage in one JSON object: bare, in a response, or in an envelope around that."""

import re
from collections.abc import Iterator
from typing import Any

from measurers.usage.fields import Fields, flatten
from measurers.usage.provider_formats import COUNTS
from measurers.usage.responses import either
from pricing.common.exact_json import Json

METRICS = "amazon-bedrock-invocationMetrics"

_HOLDERS = (
    "nativeTokens",
    "totalUsage",
    "usage",
    "usageMetadata",
    "usage_metadata",
    "token_usage",
    "tokenUsage",
    "meta",
    METRICS,
)
_ENVELOPES = ("message", "response", "metadata", "body", "result", "x_groq", "delta", "kwargs", "data", "interaction")
_STARTS = frozenset(path.partition(".")[0] for path in COUNTS) | {path for path in COUNTS if path.startswith("gen_ai.")}
_OLLAMA_CONTENT = ("context", "embeddings", "logprobs", "message")
_OF_A_SPAN = re.compile(r"^gen_ai\.(usage\.|response\.model)|service_tier$|^(gen_ai\.)?[^.]*(token|cach)")
_COUNTER_NAME = re.compile("token|cach|count|search|unit", re.IGNORECASE)


def layers(value: Json) -> Iterator[Json]:
    """The object, and each that it wraps."""
    yield value
    for envelope in _ENVELOPES:
        if isinstance(inner := value.get(envelope), dict):
            yield from layers(inner)


def held(response: Json) -> Iterator[tuple[str, Any]]:
    """Whatever may be its usage, by the name of the field."""
    for name in _HOLDERS:
        if (usage := response.get(name)) and (name != "meta" or either(usage, "billedUnits", "billed_units")):
            yield name, usage
    if attributes := _attributes(response.get("attributes")):
        yield "attributes", attributes
    embeddings = response.get("predictions") or response.get("embeddings")
    if isinstance(embeddings, list) and embeddings and isinstance(embeddings[0], dict):  # Vertex counts each text.
        each_text = (each.get("embeddings", each) if isinstance(each, dict) else None for each in embeddings)
        yield (
            "embeddings",
            [{"statistics": each.get("statistics")} if isinstance(each, dict) else None for each in each_text],
        )


def _attributes(attributes: Any) -> Json | None:
    """A span's, as a map or as OTLP's list. None unless they count tokens."""
    if isinstance(attributes, list):
        pairs = (each for each in attributes if isinstance(each, dict) and isinstance(each.get("value"), dict))
        attributes = {str(each.get("key")): next(iter(each["value"].values()), None) for each in pairs}
    return attributes if isinstance(attributes, dict) and any(map(_is_gen_ai_usage, flatten(attributes))) else None


def _is_gen_ai_usage(path: str) -> bool:
    return path.startswith("gen_ai.usage.")


def counters(usage: Json, *, among_other_things: bool = False) -> Fields:
    """The fields of a usage object. Of a span, a log line or Ollama's response, only those that concern usage."""
    if "prompt_eval_count" in usage or "eval_count" in usage:
        usage = {name: value for name, value in usage.items() if name not in _OLLAMA_CONTENT}
    fields = flatten(usage)
    if any(map(_is_gen_ai_usage, fields)):
        return {path: value for path, value in fields.items() if _OF_A_SPAN.search(path)}
    if among_other_things:
        return {
            path: value
            for path, value in fields.items()
            if path in COUNTS or _COUNTER_NAME.search(path) or is_duration(fields) or not str(value).isdecimal()
        }
    return fields


def is_usage(fields: Fields) -> bool:
    """Other things go by the name of usage too, such as a price or the load of a machine."""
    return any(path in COUNTS or "token" in path.lower() for path in fields) or is_duration(fields)


def is_duration(fields: Fields) -> bool:
    return "seconds" in fields and fields.get("type", "duration") == "duration"


def bare(value: Json, in_log: bool) -> Fields | None:
    """The object itself, if it is usage."""
    if _STARTS.isdisjoint(value) and not (is_duration(value) and (not in_log or "type" in value)):
        return None
    fields = counters(value, among_other_things=in_log)
    counts = {COUNTS[path] for path in fields if path in COUNTS} - {"restated"}
    if in_log and fields.keys() & COUNTS.keys() <= {"tokens"}:  # Many a log line has a field of that name.
        counts.clear()
    return fields if counts or is_duration(value) else None
