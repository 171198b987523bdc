"""The shapes in which providers state token usage: which field holds which count, and what includes what.

Besides the counts that are billed, a field may hold:

- `restated`: a part of a count that is billed like the rest of it, or the same tokens over again
- `unread`: the input that missed the cache
- `other_tool`, `sources`: uses of tools that are no web search; the pages that searches gave
- `seconds`: the length of the audio that was transcribed
"""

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
    reasoning_outside_total: bool = False
    """So does the total, which therefore overrules nothing."""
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
    return counts | {re.sub("_([a-z])", lambda letter: letter[1].upper(), path): each for path, each in counts.items()}


def _holding(counts: dict[str, str], *wanted: str) -> frozenset[str]:
    return frozenset(path for path, count in counts.items() if count in wanted)


def _only_in(counts: dict[str, str], others: dict[str, str]) -> frozenset[str]:
    return frozenset(counts.keys() - others.keys())


_TOOLS = _and_camel(
    {
        **_fields(tool_call="tool_calls", web_search="web_search web_search_requests num_search_queries"),
        **_fields(other_tool="num_server_side_tools_used", sources="num_sources_used"),
        **_fields(seconds="prompt_audio_seconds billable_audio_seconds", restated="requests request_count"),
        **_fields(
            *("server_tool_use.", "server_tool_use_details.", "server_tool_usage."),
            web_search="web_search_requests",
            other_tool="web_fetch_requests tool_search_requests tool_calls_executed tool_calls_requested",
        ),
        **_fields(
            "server_side_tool_usage_details.",
            web_search="web_search_calls",
            x_search="x_search_calls",
            other_tool="code_interpreter_calls file_search_calls mcp_calls document_search_calls",
        ),
        **_fields(
            "server_side_tools_used.SERVER_SIDE_TOOL_",
            web_search="WEB_SEARCH",
            x_search="X_SEARCH",
            other_tool="CODE_EXECUTION COLLECTIONS_SEARCH ATTACHMENT_SEARCH MCP VIEW_IMAGE VIEW_X_VIDEO",
        ),
        **_fields("tool_calls_details.", web_search="search_web.invocation web_search.invocation"),
        **_fields("tool_calls_details.", other_tool="fetch_url.invocation"),
        **_fields("grounding_tool_count.", web_search="GOOGLE_SEARCH", other_tool="GOOGLE_MAPS RETRIEVAL"),
    }
)
_LIFETIMES = {
    f"write_{span}": f"ephemeral_{span}_input_tokens ttl_{span}_tokens" for span in ("5m", "30m", "1h", "12h")
}
_ANTHROPIC_CACHE = {
    **_fields(read="cache_read_input_tokens", write="cache_creation_input_tokens"),
    **_fields("cache_creation.", **_LIFETIMES),
}
_INPUT_DETAILS = ("prompt_tokens_details.", "prompt_token_details.", "input_tokens_details.", "input_token_details.")
_OUTPUT_DETAILS = ("completion_tokens_details.", "output_tokens_details.", "output_token_details.")
_OPENAI_DETAILS = {
    **_fields(total="total_tokens", reasoning="reasoning_tokens", restated="video_tokens"),
    **_fields("context_details.", restated="input_tokens output_tokens"),
    **_fields(read="cached_tokens num_cached_tokens prompt_cache_hit_tokens", unread="prompt_cache_miss_tokens"),
    **_fields(
        *_INPUT_DETAILS,
        read="cached_tokens cache_read_input_tokens",
        write="cache_write_tokens cache_creation_tokens cache_creation_input_tokens",
        audio_in="audio_tokens",
        image_in="image_tokens",
        audio_read="cached_tokens_details.audio_tokens",
        image_read="cached_tokens_details.image_tokens",
        web_search="web_search web_search_requests",
        restated="text_tokens video_tokens cached_tokens_details.text_tokens",
        **_LIFETIMES,
    ),
    **_fields(
        *(f"{each}cache_{name}_details." for each in _INPUT_DETAILS for name in ("creation_token", "write_tokens")),
        **_LIFETIMES,
    ),
    **_fields(
        *_OUTPUT_DETAILS,
        reasoning="reasoning_tokens",
        audio_out="audio_tokens",
        image_out="image_tokens",
        restated="text_tokens accepted_prediction_tokens rejected_prediction_tokens",
    ),
}
_PLAIN = _fields(input="input_tokens", output="output_tokens")
_CHAT_TOTALS = _and_camel(_fields(input="prompt_tokens", output="completion_tokens"))
# Gateways that speak the chat protocol add the names of other providers, and count the cache as input.
_CHAT = _CHAT_TOTALS | _and_camel(_OPENAI_DETAILS) | _PLAIN | _ANTHROPIC_CACHE | _TOOLS
_PERPLEXITY = _CHAT | _fields(citation="citation_tokens")
_XAI = _CHAT | _and_camel(
    _fields(read="cached_prompt_text_tokens", image_in="prompt_image_tokens", restated="prompt_text_tokens")
)
_RESPONSES = _PLAIN | _OPENAI_DETAILS | _TOOLS
_ANTHROPIC = {
    **_PLAIN,
    **_ANTHROPIC_CACHE,
    **_TOOLS,
    **_fields(total="total_tokens", reasoning="output_tokens_details.thinking_tokens"),
}
_CODEX = _RESPONSES | _fields(
    read="cached_input_tokens", write="cache_write_input_tokens", reasoning="reasoning_output_tokens"
)
# LangChain puts the service tier in front of these names, and under the tier's own name repeats what is left.
_LANGCHAIN = {
    **_RESPONSES,
    **_fields("input_token_details.", audio_in="audio", image_in="image", restated="text video document priority flex"),
    **_fields(
        *(f"input_token_details.{tier}" for tier in ("", "priority_", "flex_")),
        read="cache_read",
        write="cache_creation",
    ),
    **_fields("output_token_details.", audio_out="audio", image_out="image", restated="text priority flex"),
    **_fields("output_token_details.", reasoning="reasoning priority_reasoning flex_reasoning"),
}
_INPUT_MODALITIES = "TEXT VIDEO DOCUMENT MODALITY_UNSPECIFIED"
_GEMINI = _TOOLS | _and_camel(
    {
        **_fields(input="prompt_token_count", output="candidates_token_count response_token_count"),
        **_fields(total="total_token_count", read="cached_content_token_count", reasoning="thoughts_token_count"),
        **_fields(tool_in="tool_use_prompt_token_count", restated="initial_prompt_token_count"),
        **_fields(*_INPUT_DETAILS[:2], audio_in="AUDIO", image_in="IMAGE", restated=_INPUT_MODALITIES),
        **_fields("cache_tokens_details.", audio_read="AUDIO", image_read="IMAGE", restated=_INPUT_MODALITIES),
        **_fields(
            "tool_use_prompt_tokens_details.", audio_tool="AUDIO", image_tool="IMAGE", restated=_INPUT_MODALITIES
        ),
        **_fields(
            "candidates_tokens_details.",
            "response_tokens_details.",
            audio_out="AUDIO",
            image_out="IMAGE",
            restated="TEXT",
        ),
    }
)
_INTERACTIONS = _TOOLS | _and_camel(
    {
        **_fields(input="total_input_tokens", output="total_output_tokens", total="total_tokens"),
        **_fields(read="total_cached_tokens", reasoning="total_thought_tokens total_reasoning_tokens"),
        **_fields(tool_in="total_tool_use_tokens", restated="initial_input_tokens"),
        **_fields("input_tokens_by_modality.", audio_in="AUDIO", image_in="IMAGE", restated=_INPUT_MODALITIES),
        **_fields("cached_tokens_by_modality.", audio_read="AUDIO", image_read="IMAGE", restated=_INPUT_MODALITIES),
        **_fields("tool_use_tokens_by_modality.", audio_tool="AUDIO", image_tool="IMAGE", restated=_INPUT_MODALITIES),
        **_fields("output_tokens_by_modality.", audio_out="AUDIO", image_out="IMAGE", restated="TEXT"),
    }
)
_VERTEX_EMBEDDING = _and_camel(
    {
        **_fields("statistics.", input="token_count"),
        **_fields("statistics.tokens_details.", audio_in="AUDIO", image_in="IMAGE", restated=_INPUT_MODALITIES),
    }
)
_BEDROCK = _TOOLS | _fields(
    input="inputTokens inputTokenCount",
    output="outputTokens outputTokenCount",
    total="totalTokens",
    read="cacheReadInputTokens cacheReadInputTokenCount cacheReadTokens",
    write="cacheWriteInputTokens cacheWriteInputTokenCount cacheWriteTokens",
    write_5m="cacheDetails.5M",
    write_1h="cacheDetails.1H",
)
_AI_SDK = _TOOLS | _fields(
    input="inputTokens inputTokens.total",
    output="outputTokens outputTokens.total",
    total="totalTokens",
    read="cachedInputTokens inputTokenDetails.cacheReadTokens inputTokens.cacheRead",
    write="inputTokenDetails.cacheWriteTokens inputTokens.cacheWrite",
    unread="inputTokenDetails.noCacheTokens inputTokens.noCache",
    reasoning="reasoningTokens outputTokenDetails.reasoningTokens outputTokens.reasoning",
    restated="outputTokenDetails.textTokens outputTokens.text",
)
_OPENTELEMETRY = _fields(
    "gen_ai.usage.",
    input="input_tokens prompt_tokens",
    output="output_tokens completion_tokens",
    total="total_tokens",
    read="cache_read.input_tokens cache_read_input_tokens",
    write="cache_creation.input_tokens cache_creation_input_tokens",
    reasoning="reasoning.output_tokens reasoning_tokens",
)
# `tokens` takes in Cohere's own preamble, which it does not charge for, and its cache gives no discount.
_COHERE = _and_camel(
    {
        **_fields("billed_units.", input="input_tokens", output="output_tokens"),
        **_fields(restated="tokens.input_tokens tokens.output_tokens tokens.reasoning_tokens cached_tokens"),
    }
)
_OLLAMA = _fields(input="prompt_eval_count", output="eval_count")
_TOTAL_ALONE = _TOOLS | _and_camel(_fields(total="total_tokens total_token_count tokens"))


def _own(name: str, counts: dict[str, str], **rules: bool) -> Shape:
    """A shape whose input and output fields no other has."""
    return Shape(
        name, counts, _holding(counts, "input", "output"), output_kind="completion", unless=frozenset(), **rules
    )


# The first shape that fits is taken.
SHAPES = (
    Shape(
        "perplexity",
        _PERPLEXITY,
        frozenset({"citation_tokens", "num_search_queries", "search_context_size", "cost.reasoning_tokens_cost"}),
        reasoning_outside_total=True,
    ),
    Shape("xai", _XAI, _only_in(_XAI, _CHAT), reasoning_outside=True),
    Shape("openai", _CHAT, frozenset(_CHAT_TOTALS)),
    _own("gemini", _GEMINI, reasoning_outside=True),
    _own("gemini-interactions", _INTERACTIONS, reasoning_outside=True),
    _own("vertex-embedding", _VERTEX_EMBEDDING),
    _own("opentelemetry", _OPENTELEMETRY),
    _own("cohere", _COHERE),
    _own("ollama", _OLLAMA),
    Shape("ai-sdk", _AI_SDK, _only_in(_AI_SDK, _BEDROCK)),
    _own("bedrock", _BEDROCK, cache_outside=True),
    Shape("codex", _CODEX, _only_in(_CODEX, _RESPONSES)),
    Shape("langchain", _LANGCHAIN, _only_in(_LANGCHAIN, _RESPONSES)),
    Shape("anthropic", _ANTHROPIC, _only_in(_ANTHROPIC, _RESPONSES), cache_outside=True),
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
    Shape("total", _TOTAL_ALONE, _holding(_TOTAL_ALONE, "total")),
    Shape("plain", _TOOLS, frozenset(_TOOLS)),
)
COUNTS = {path: count for shape in SHAPES for path, count in shape.counts.items()}
INPUTS, OUTPUTS, TOTALS = (_holding(COUNTS, count) for count in ("input", "output", "total"))
INPUTS_AND_OUTPUTS = INPUTS | OUTPUTS

# Lists that break a count down: the field that names an entry, and the fields that may hold its count.
BREAKDOWNS = {"modality": ("tokenCount", "token_count", "tokens"), "ttl": ("inputTokens",), "type": ("count",)}
