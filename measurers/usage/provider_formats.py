"""Lists each provider's format for token usage: which field holds which count.

To add a provider, write its table with `_map_fields`, and add a `Shape` for it to `SHAPES`. The counts are:

- `input`, `output`, `total`: the main counts. A `Shape` says what they include
- `cache_read`, `cache_write`, and `cache_write_5m` and its like for the writes of one lifetime
- `cache_miss`: the input that was not read from the cache
- `audio_input`, `image_input`, and `cached_audio`, `cached_image` for the part of them that came from the cache
- `tool_input`: tool-use prompts, which are outside `input`, and `tool_audio`, `tool_image` for parts of them
- `reasoning`, `audio_output`, `image_output`, `citation`
- `web_search`, `x_search`, `tool_call`, and `other_tool` for uses of the provider's own tools that are no search
- `sources`: the pages that searches gave
- `seconds`: the length of the audio that was transcribed
- `restated`: a part of a count that is billed like the rest of it, or the same tokens over again. It is ignored
"""

import re
from dataclasses import dataclass

CountNames = dict[str, str]
"""Maps the dotted path of a field to the name of the count that it holds."""


@dataclass(frozen=True, slots=True)
class Shape:
    """One format of usage: its fields, how it is recognised, and which of its counts include which."""

    name: str
    count_names: CountNames
    markers: frozenset[str]
    """Usage has this shape if it has any of these fields, and none of `ruled_out_by`."""
    ruled_out_by: frozenset[str] = frozenset()
    input_excludes_cache: bool = False
    """Whether the input count leaves out cache reads and writes."""
    output_excludes_reasoning: bool = False
    """Whether the output count leaves out reasoning. A stated total overrules this."""
    total_excludes_reasoning: bool = False
    """Whether both the output count and the total leave out reasoning. The total then overrules nothing."""
    output_meter: str = "completion"
    """The meter for the output that is not said to be of a special kind."""


def _map_fields(*prefixes: str, **field_names_by_count: str) -> CountNames:
    """Build a table. Each keyword is a count, and its value lists the fields that hold it, separated by spaces.

    Every field is entered under each of the prefixes, if there are any.
    """
    count_names = {}
    for prefix in prefixes or ("",):
        for count_name, field_names in field_names_by_count.items():
            for field_name in field_names.split():
                count_names[prefix + field_name] = count_name
    return count_names


def _with_camel_case(count_names: CountNames) -> CountNames:
    """Return a table with each path in camel case as well."""
    return count_names | {_to_camel_case(path): count_name for path, count_name in count_names.items()}


def _to_camel_case(path: str) -> str:
    return re.sub("_([a-z])", lambda match: match[1].upper(), path)


def _select_paths(table: CountNames, *count_names: str) -> frozenset[str]:
    """Return the paths in a table that hold one of these counts."""
    return frozenset(path for path, count_name in table.items() if count_name in count_names)


def _select_main_paths(table: CountNames) -> frozenset[str]:
    """Return a table's input and output paths, which serve as markers if no other shape has them."""
    return _select_paths(table, "input", "output")


def _select_extra_paths(table: CountNames, *, beyond: CountNames) -> frozenset[str]:
    """Return the paths that a table has and another lacks."""
    return frozenset(table.keys() - beyond.keys())


# Counts that are not tokens. Most shapes may have them.
_TOOLS = _with_camel_case(
    {
        **_map_fields(
            tool_call="tool_calls",
            web_search="web_search web_search_requests num_search_queries",
            other_tool="num_server_side_tools_used",
            sources="num_sources_used",
            seconds="prompt_audio_seconds billable_audio_seconds",
            restated="requests request_count output_image_count",
        ),
        **_map_fields(
            "server_tool_use.",
            "server_tool_use_details.",
            "server_tool_usage.",
            web_search="web_search_requests",
            other_tool="web_fetch_requests tool_search_requests code_execution_requests tool_calls_executed"
            " tool_calls_requested",
        ),
        **_map_fields(
            "server_side_tool_usage_details.",
            web_search="web_search_calls",
            x_search="x_search_calls",
            other_tool="code_interpreter_calls file_search_calls mcp_calls document_search_calls",
        ),
        **_map_fields(
            "server_side_tools_used.SERVER_SIDE_TOOL_",
            web_search="WEB_SEARCH",
            x_search="X_SEARCH",
            other_tool="CODE_EXECUTION COLLECTIONS_SEARCH ATTACHMENT_SEARCH MCP VIEW_IMAGE VIEW_X_VIDEO",
        ),
        **_map_fields(
            "tool_calls_details.",
            web_search="search_web.invocation web_search.invocation",
            other_tool="fetch_url.invocation",
        ),
        **_map_fields("grounding_tool_count.", web_search="GOOGLE_SEARCH", other_tool="GOOGLE_MAPS RETRIEVAL"),
    }
)

# OpenAI, Anthropic, and the formats that are built on theirs

_PLAIN = _map_fields(input="input_tokens", output="output_tokens")
_LIFETIME_FIELDS = {
    f"cache_write_{lifetime}": f"ephemeral_{lifetime}_input_tokens ttl_{lifetime}_tokens"
    for lifetime in ("5m", "30m", "1h", "12h")
}
_ANTHROPIC_CACHE = {
    **_map_fields(cache_read="cache_read_input_tokens", cache_write="cache_creation_input_tokens"),
    **_map_fields("cache_creation.", **_LIFETIME_FIELDS),
}
_PROMPT_DETAILS = ("prompt_tokens_details.", "prompt_token_details.")
_INPUT_DETAILS = (*_PROMPT_DETAILS, "input_tokens_details.", "input_token_details.")
_OUTPUT_DETAILS = ("completion_tokens_details.", "output_tokens_details.", "output_token_details.")
_CACHE_WRITE_DETAILS = [
    prefix + name
    for prefix in _INPUT_DETAILS
    for name in ("cache_creation_token_details.", "cache_write_tokens_details.")
]
_OPENAI_DETAILS = {
    **_map_fields(
        total="total_tokens",
        reasoning="reasoning_tokens",
        cache_read="cached_tokens num_cached_tokens prompt_cache_hit_tokens",
        cache_miss="prompt_cache_miss_tokens",
        restated="video_tokens context_details.input_tokens context_details.output_tokens",
    ),
    **_map_fields(
        *_INPUT_DETAILS,
        cache_read="cached_tokens cache_read_input_tokens",
        cache_write="cache_write_tokens cache_creation_tokens cache_creation_input_tokens",
        audio_input="audio_tokens",
        image_input="image_tokens",
        cached_audio="cached_tokens_details.audio_tokens",
        cached_image="cached_tokens_details.image_tokens",
        web_search="web_search web_search_requests",
        restated="text_tokens video_tokens cached_tokens_details.text_tokens",
        **_LIFETIME_FIELDS,
    ),
    **_map_fields(*_CACHE_WRITE_DETAILS, **_LIFETIME_FIELDS),
    **_map_fields(
        *_OUTPUT_DETAILS,
        reasoning="reasoning_tokens",
        audio_output="audio_tokens",
        image_output="image_tokens",
        restated="text_tokens accepted_prediction_tokens rejected_prediction_tokens",
    ),
}
_CHAT_MAIN = _with_camel_case(_map_fields(input="prompt_tokens", output="completion_tokens"))
# Gateways that speak the chat protocol add the field names of other providers, and count the cache as input.
_CHAT = _CHAT_MAIN | _with_camel_case(_OPENAI_DETAILS) | _PLAIN | _ANTHROPIC_CACHE | _TOOLS
_PERPLEXITY = _CHAT | _map_fields(citation="citation_tokens")
_XAI = _CHAT | _with_camel_case(
    _map_fields(
        cache_read="cached_prompt_text_tokens", image_input="prompt_image_tokens", restated="prompt_text_tokens"
    )
)
_RESPONSES = _PLAIN | _OPENAI_DETAILS | _TOOLS
_ANTHROPIC = {
    **_PLAIN,
    **_ANTHROPIC_CACHE,
    **_TOOLS,
    **_map_fields(total="total_tokens", reasoning="output_tokens_details.thinking_tokens"),
}
_CODEX = _RESPONSES | _map_fields(
    cache_read="cached_input_tokens", cache_write="cache_write_input_tokens", reasoning="reasoning_output_tokens"
)
# LangChain puts the service tier in front of some names, and repeats the remaining tokens under the tier's own name.
_LANGCHAIN = {
    **_RESPONSES,
    **_map_fields(
        "input_token_details.",
        audio_input="audio",
        image_input="image",
        cache_read="cache_read priority_cache_read flex_cache_read",
        cache_write="cache_creation priority_cache_creation flex_cache_creation",
        restated="text video document priority flex",
    ),
    **_map_fields(
        "output_token_details.",
        audio_output="audio",
        image_output="image",
        reasoning="reasoning priority_reasoning flex_reasoning",
        restated="text priority flex",
    ),
}

# Google

_PROMPT_MODALITIES = "TEXT VIDEO DOCUMENT MODALITY_UNSPECIFIED"
_INPUT_MODALITIES = {"audio_input": "AUDIO", "image_input": "IMAGE", "restated": _PROMPT_MODALITIES}
_CACHE_MODALITIES = {"cached_audio": "AUDIO", "cached_image": "IMAGE", "restated": _PROMPT_MODALITIES}
_TOOL_MODALITIES = {"tool_audio": "AUDIO", "tool_image": "IMAGE", "restated": _PROMPT_MODALITIES}
_OUTPUT_MODALITIES = {"audio_output": "AUDIO", "image_output": "IMAGE", "restated": "TEXT"}
_GEMINI = _TOOLS | _with_camel_case(
    {
        **_map_fields(
            input="prompt_token_count",
            output="candidates_token_count response_token_count",
            total="total_token_count",
            cache_read="cached_content_token_count",
            reasoning="thoughts_token_count",
            tool_input="tool_use_prompt_token_count",
            restated="initial_prompt_token_count",
        ),
        **_map_fields(*_PROMPT_DETAILS, **_INPUT_MODALITIES),
        **_map_fields("cache_tokens_details.", **_CACHE_MODALITIES),
        **_map_fields("tool_use_prompt_tokens_details.", **_TOOL_MODALITIES),
        **_map_fields("candidates_tokens_details.", "response_tokens_details.", **_OUTPUT_MODALITIES),
    }
)
_GEMINI_INTERACTIONS = _TOOLS | _with_camel_case(
    {
        **_map_fields(
            input="total_input_tokens",
            output="total_output_tokens",
            total="total_tokens",
            cache_read="total_cached_tokens",
            reasoning="total_thought_tokens total_reasoning_tokens",
            tool_input="total_tool_use_tokens",
            restated="initial_input_tokens",
        ),
        **_map_fields("input_tokens_by_modality.", **_INPUT_MODALITIES),
        **_map_fields("cached_tokens_by_modality.", **_CACHE_MODALITIES),
        **_map_fields("tool_use_tokens_by_modality.", **_TOOL_MODALITIES),
        **_map_fields("output_tokens_by_modality.", **_OUTPUT_MODALITIES),
    }
)
_VERTEX_EMBEDDING = _with_camel_case(
    {
        **_map_fields("statistics.", input="token_count"),
        **_map_fields("statistics.tokens_details.", **_INPUT_MODALITIES),
    }
)

# Others

_BEDROCK = _TOOLS | _map_fields(
    input="inputTokens inputTokenCount",
    output="outputTokens outputTokenCount",
    total="totalTokens",
    cache_read="cacheReadInputTokens cacheReadInputTokenCount cacheReadTokens",
    cache_write="cacheWriteInputTokens cacheWriteInputTokenCount cacheWriteTokens",
    cache_write_5m="cacheDetails.5M",
    cache_write_1h="cacheDetails.1H",
)
_AI_SDK = _TOOLS | _map_fields(
    input="inputTokens inputTokens.total",
    output="outputTokens outputTokens.total",
    total="totalTokens",
    cache_read="cachedInputTokens inputTokenDetails.cacheReadTokens inputTokens.cacheRead",
    cache_write="inputTokenDetails.cacheWriteTokens inputTokens.cacheWrite",
    cache_miss="inputTokenDetails.noCacheTokens inputTokens.noCache",
    reasoning="reasoningTokens outputTokenDetails.reasoningTokens outputTokens.reasoning",
    restated="outputTokenDetails.textTokens outputTokens.text",
)
_OPENTELEMETRY = _map_fields(
    "gen_ai.usage.",
    input="input_tokens prompt_tokens",
    output="output_tokens completion_tokens",
    total="total_tokens",
    cache_read="cache_read.input_tokens cache_read_input_tokens",
    cache_write="cache_creation.input_tokens cache_creation_input_tokens",
    reasoning="reasoning.output_tokens reasoning_tokens",
)
# `tokens` includes Cohere's own preamble, which it does not charge for. Its cache gives no discount.
_COHERE = _with_camel_case(
    _map_fields(
        input="billed_units.input_tokens",
        output="billed_units.output_tokens",
        restated="tokens.input_tokens tokens.output_tokens tokens.reasoning_tokens cached_tokens",
    )
)
_OLLAMA = _map_fields(input="prompt_eval_count", output="eval_count")
_TOTAL_ONLY = _TOOLS | _with_camel_case(_map_fields(total="total_tokens total_token_count tokens"))

# These fields show that the output is not all image.
_NOT_AN_IMAGE_MODEL = _select_paths(_RESPONSES, "cache_read", "reasoning", "audio_output", "image_output") | {
    "output_tokens_details.text_tokens"
}

SHAPES = (
    Shape(
        "perplexity",
        _PERPLEXITY,
        frozenset({"citation_tokens", "num_search_queries", "search_context_size", "cost.reasoning_tokens_cost"}),
        total_excludes_reasoning=True,
    ),
    Shape("xai", _XAI, _select_extra_paths(_XAI, beyond=_CHAT), output_excludes_reasoning=True),
    Shape("openai", _CHAT, frozenset(_CHAT_MAIN)),
    Shape("gemini", _GEMINI, _select_main_paths(_GEMINI), output_excludes_reasoning=True),
    Shape(
        "gemini-interactions",
        _GEMINI_INTERACTIONS,
        _select_main_paths(_GEMINI_INTERACTIONS),
        output_excludes_reasoning=True,
    ),
    Shape("vertex-embedding", _VERTEX_EMBEDDING, _select_main_paths(_VERTEX_EMBEDDING)),
    Shape("opentelemetry", _OPENTELEMETRY, _select_main_paths(_OPENTELEMETRY)),
    Shape("cohere", _COHERE, _select_main_paths(_COHERE)),
    Shape("ollama", _OLLAMA, _select_main_paths(_OLLAMA)),
    Shape("ai-sdk", _AI_SDK, _select_extra_paths(_AI_SDK, beyond=_BEDROCK)),
    Shape("bedrock", _BEDROCK, _select_main_paths(_BEDROCK), input_excludes_cache=True),
    Shape("codex", _CODEX, _select_extra_paths(_CODEX, beyond=_RESPONSES)),
    Shape("langchain", _LANGCHAIN, _select_extra_paths(_LANGCHAIN, beyond=_RESPONSES)),
    Shape("anthropic", _ANTHROPIC, _select_extra_paths(_ANTHROPIC, beyond=_RESPONSES), input_excludes_cache=True),
    Shape(
        "openai-images",
        _RESPONSES,
        frozenset({"input_tokens_details.image_tokens"}),
        ruled_out_by=_NOT_AN_IMAGE_MODEL,
        output_meter="image_output",
    ),
    Shape("openai", _RESPONSES, frozenset(_OPENAI_DETAILS.keys() - {"total_tokens"})),
    Shape("plain", _RESPONSES, frozenset(_PLAIN)),
    Shape("total", _TOTAL_ONLY, _select_paths(_TOTAL_ONLY, "total")),
    Shape("plain", _TOOLS, frozenset(_TOOLS)),
)
"""The first shape that fits a usage object is taken, so the more specific ones come first."""

COUNT_NAMES: CountNames = {path: name for shape in SHAPES for path, name in shape.count_names.items()}
"""The fields of all shapes together."""

INPUT_PATHS = _select_paths(COUNT_NAMES, "input")
OUTPUT_PATHS = _select_paths(COUNT_NAMES, "output")
TOTAL_PATHS = _select_paths(COUNT_NAMES, "total")
INPUT_AND_OUTPUT_PATHS = INPUT_PATHS | OUTPUT_PATHS

BREAKDOWNS = {"modality": ("tokenCount", "token_count", "tokens"), "ttl": ("inputTokens",), "type": ("count",)}
"""For lists that break a count down: the field that labels an entry, and the fields that may hold its count."""
