"""The shapes in which providers state token usage: which field holds which count, and what includes what."""

import re
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Shape:
    name: str
    counts: dict[str, str]
    """From a field's dotted path to the count that it holds."""
    marks: frozenset[str]
    """Any one of these fields shows the shape, unless one of `unless` is there too."""
    unless: frozenset[str] = frozenset()
    cache_outside: bool = False
    """The input count leaves out cache reads and writes."""
    reasoning_outside: bool = False
    """The output count leaves out reasoning. A stated total overrules this."""
    output_kind: str = "completion"


def _fields(*prefixes: str, **counts: str) -> dict[str, str]:
    """Each keyword is a count, and its value the names of the fields that hold it."""
    return {
        prefix + name: count
        for prefix in prefixes or ("",)
        for count, names in counts.items()
        for name in names.split()
    }


def _and_camel(counts: dict[str, str]) -> dict[str, str]:
    return counts | {re.sub("_(.)", lambda letter: letter[1].upper(), path): count for path, count in counts.items()}


def _holding(counts: dict[str, str], *wanted: str) -> frozenset[str]:
    return frozenset(path for path, count in counts.items() if count in wanted)


_TOOLS = _and_camel(
    _fields(tool_call="tool_calls", web_search="web_search web_search_requests server_tool_use.web_search_requests")
)
_LIFETIMES = {"write_5m": "ephemeral_5m_input_tokens", "write_1h": "ephemeral_1h_input_tokens"}
_ANTHROPIC_CACHE = {
    **_fields(read="cache_read_input_tokens", write="cache_creation_input_tokens"),
    **_fields("cache_creation.", **_LIFETIMES),
}
_OPENAI_DETAILS = {
    **_fields(total="total_tokens", reasoning="reasoning_tokens"),
    **_fields(read="cached_tokens num_cached_tokens prompt_cache_hit_tokens", unread="prompt_cache_miss_tokens"),
    **_fields(
        *("prompt_tokens_details.", "input_tokens_details.", "input_token_details."),
        read="cached_tokens",
        write="cache_write_tokens cache_creation_tokens cache_creation_input_tokens",
        audio_in="audio_tokens",
        image_in="image_tokens",
        audio_read="cached_tokens_details.audio_tokens",
        image_read="cached_tokens_details.image_tokens",
        web_search="web_search web_search_requests",
        **_LIFETIMES,
    ),
    **_fields("prompt_tokens_details.cache_creation_token_details.", **_LIFETIMES),
    **_fields(
        *("completion_tokens_details.", "output_tokens_details.", "output_token_details."),
        reasoning="reasoning_tokens",
        audio_out="audio_tokens",
        image_out="image_tokens",
    ),
}
_PLAIN = _fields(input="input_tokens", output="output_tokens")
_CHAT_TOTALS = _and_camel(_fields(input="prompt_tokens", output="completion_tokens"))
# Gateways that speak the chat protocol add the names of other providers, and count the cache as input.
_CHAT = _CHAT_TOTALS | _and_camel(_OPENAI_DETAILS) | _PLAIN | _ANTHROPIC_CACHE | _TOOLS
_RESPONSES = _PLAIN | _OPENAI_DETAILS | _TOOLS
_ANTHROPIC = {
    **_PLAIN,
    **_ANTHROPIC_CACHE,
    **_TOOLS,
    **_fields(total="total_tokens", reasoning="output_tokens_details.thinking_tokens"),
}
_GEMINI = _TOOLS | _and_camel(
    {
        **_fields(input="prompt_token_count", output="candidates_token_count response_token_count"),
        **_fields(total="total_token_count", read="cached_content_token_count", reasoning="thoughts_token_count"),
        **_fields(tool_in="tool_use_prompt_token_count"),
        **_fields("prompt_tokens_details.", audio_in="AUDIO", image_in="IMAGE"),
        **_fields("cache_tokens_details.", audio_read="AUDIO", image_read="IMAGE"),
        **_fields("tool_use_prompt_tokens_details.", audio_tool="AUDIO", image_tool="IMAGE"),
        **_fields("candidates_tokens_details.", "response_tokens_details.", audio_out="AUDIO", image_out="IMAGE"),
    }
)
_BEDROCK = _TOOLS | _fields(
    input="inputTokens inputTokenCount",
    output="outputTokens outputTokenCount",
    total="totalTokens",
    read="cacheReadInputTokens cacheReadInputTokenCount",
    write="cacheWriteInputTokens cacheWriteInputTokenCount",
    write_5m="cacheDetails.5M",
    write_1h="cacheDetails.1H",
)

# The first shape that fits is taken.
SHAPES = (
    Shape("openai", _CHAT, frozenset(_CHAT_TOTALS)),
    Shape("gemini", _GEMINI, _holding(_GEMINI, "input", "output"), reasoning_outside=True),
    Shape("bedrock", _BEDROCK, _holding(_BEDROCK, "input", "output"), cache_outside=True),
    Shape("anthropic", _ANTHROPIC, frozenset(_ANTHROPIC.keys() - _RESPONSES.keys()), cache_outside=True),
    Shape(
        "openai-images",
        _RESPONSES,
        frozenset({"input_tokens_details.image_tokens"}),
        unless=_holding(_RESPONSES, "read", "reasoning", "audio_out", "image_out")
        | {"output_tokens_details.text_tokens"},
        output_kind="image_output",
    ),
    Shape("openai", _RESPONSES, frozenset(_OPENAI_DETAILS.keys() - {"total_tokens"})),
    Shape("plain", _RESPONSES, frozenset(_PLAIN)),
    Shape("plain", _TOOLS, frozenset(_TOOLS)),
)
COUNTS = {path: count for shape in SHAPES for path, count in shape.counts.items()}
INPUTS_AND_OUTPUTS = _holding(COUNTS, "input", "output")
TOTALS = _holding(COUNTS, "total")

# Lists that break a count down: the field that names an entry, and the fields that may hold its count.
BREAKDOWNS = {"modality": ("tokenCount", "token_count"), "ttl": ("inputTokens",)}
