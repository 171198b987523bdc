"""Hypothesis strategies for token usage. Each payload is written from true counts, as its provider would write it."""

import re
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

from hypothesis import strategies as st

from pricing.common import exact_json
from pricing.meters import CACHED_MEDIA, INPUT_TOKENS, OUTPUT_TOKENS, TOKENS

KINDS = [kind for kind in TOKENS if kind not in CACHED_MEDIA and not kind.endswith(("30_min", "12_h"))]


@dataclass(frozen=True)
class TrueCounts:
    """The tokens that a request really used, in kinds that do not overlap and in the order of `KINDS`."""

    text: int = 0
    read: int = 0
    write_5m: int = 0
    write_1h: int = 0
    audio: int = 0
    image: int = 0
    answer: int = 0
    reasoning: int = 0
    audio_out: int = 0
    image_out: int = 0

    @property
    def kinds(self) -> dict[str, int]:
        return dict(zip(KINDS, astuple(self), strict=True))

    @property
    def input(self) -> int:
        return self.text + self.read + self.write_5m + self.write_1h + self.audio + self.image

    @property
    def output(self) -> int:
        return self.answer + self.reasoning + self.audio_out + self.image_out

    @property
    def total(self) -> int:
        return self.input + self.output


class UsageWithTotals(NamedTuple):
    payload: Any
    input_tokens: int
    output_tokens: int


def write_chat(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "prompt_tokens": tokens.input,
        "completion_tokens": tokens.output,
        "total_tokens": tokens.total,
        "prompt_tokens_details": {"cached_tokens": tokens.read, "audio_tokens": tokens.audio},
        "completion_tokens_details": {
            "reasoning_tokens": tokens.reasoning,
            "audio_tokens": tokens.audio_out,
            "rejected_prediction_tokens": tokens.answer // 2,
        },
    }


def write_reasoning_outside(tokens: TrueCounts) -> dict[str, Any]:
    return write_chat(tokens) | {"completion_tokens": tokens.answer}


def write_openrouter(tokens: TrueCounts) -> dict[str, Any]:
    return write_chat(tokens) | {
        "prompt_tokens_details": {"cached_tokens": tokens.read, "cache_write_tokens": tokens.write_5m},
        "completion_tokens_details": {"reasoning_tokens": tokens.reasoning, "image_tokens": tokens.image_out},
        "cost": "0.01",
        "is_byok": False,
    }


def write_zenmux(tokens: TrueCounts) -> dict[str, Any]:
    lifetimes = {"ephemeral_5m_input_tokens": tokens.write_5m, "ephemeral_1h_input_tokens": tokens.write_1h}
    return write_chat(tokens) | {"prompt_tokens_details": {"cached_tokens": tokens.read, **lifetimes}}


def write_deepseek(tokens: TrueCounts) -> dict[str, Any]:
    return write_chat(tokens) | {"prompt_cache_hit_tokens": tokens.read, "prompt_cache_miss_tokens": tokens.text}


def write_embeddings(tokens: TrueCounts) -> dict[str, Any]:
    return {"prompt_tokens": tokens.input, "total_tokens": tokens.total}


def write_plain(tokens: TrueCounts) -> dict[str, Any]:
    return {"input_tokens": tokens.input, "output_tokens": tokens.output}


def write_responses(tokens: TrueCounts) -> dict[str, Any]:
    return write_plain(tokens) | {
        "input_tokens_details": {"cached_tokens": tokens.read},
        "output_tokens_details": {"reasoning_tokens": tokens.reasoning},
        "total_tokens": tokens.total,
    }


def write_images(tokens: TrueCounts) -> dict[str, Any]:
    return write_plain(tokens) | {
        "input_tokens_details": {"text_tokens": tokens.text, "image_tokens": tokens.image},
        "total_tokens": tokens.total,
    }


def write_realtime(tokens: TrueCounts) -> dict[str, Any]:
    third = tokens.read // 3
    cached = {"text_tokens": tokens.read - 2 * third, "audio_tokens": third, "image_tokens": third}
    fresh = {"text_tokens": tokens.text, "audio_tokens": tokens.audio, "image_tokens": tokens.image}
    both = {name: fresh[name] + cached[name] for name in fresh}
    return write_plain(tokens) | {
        "total_tokens": tokens.total,
        "input_token_details": {"cached_tokens": tokens.read, "cached_tokens_details": cached, **both},
        "output_token_details": {"text_tokens": tokens.answer, "audio_tokens": tokens.audio_out},
    }


def write_anthropic(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "input_tokens": tokens.text,
        "output_tokens": tokens.output,
        "cache_read_input_tokens": tokens.read,
        "cache_creation_input_tokens": tokens.write_5m + tokens.write_1h,
        "cache_creation": {"ephemeral_5m_input_tokens": tokens.write_5m, "ephemeral_1h_input_tokens": tokens.write_1h},
        "output_tokens_details": {"thinking_tokens": tokens.reasoning},
        "server_tool_use": None,
        "service_tier": "standard",
    }


def write_bedrock(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "inputTokens": tokens.text,
        "outputTokens": tokens.output,
        "totalTokens": tokens.total,
        "cacheReadInputTokens": tokens.read,
        "cacheWriteInputTokens": tokens.write_5m + tokens.write_1h,
        "cacheDetails": [{"ttl": "1h", "inputTokens": tokens.write_1h}, {"ttl": "5m", "inputTokens": tokens.write_5m}],
    }


def write_gemini(tokens: TrueCounts) -> dict[str, Any]:
    def list_modalities(**counts: int) -> list[dict[str, Any]]:
        return [{"modality": name, "tokenCount": count} for name, count in counts.items()]

    tool = tokens.text // 4
    cached_audio = tokens.read // 2
    text = tokens.text - tool + tokens.read - cached_audio
    return {
        "promptTokenCount": tokens.input - tool,
        "toolUsePromptTokenCount": tool,
        "cachedContentTokenCount": tokens.read,
        "candidatesTokenCount": tokens.output - tokens.reasoning,
        "thoughtsTokenCount": tokens.reasoning,
        "totalTokenCount": tokens.total,
        "promptTokensDetails": list_modalities(TEXT=text, AUDIO=tokens.audio + cached_audio, IMAGE=tokens.image),
        "cacheTokensDetails": list_modalities(TEXT=tokens.read - cached_audio, AUDIO=cached_audio),
        "candidatesTokensDetails": list_modalities(TEXT=tokens.answer, AUDIO=tokens.audio_out, IMAGE=tokens.image_out),
    }


def write_gemini_snake(tokens: TrueCounts) -> dict[str, Any]:
    return _convert(write_gemini(tokens), convert_key=_to_snake_case)


def write_langchain(tokens: TrueCounts) -> dict[str, Any]:
    return write_plain(tokens) | {
        "total_tokens": tokens.total,
        "input_token_details": {"audio": tokens.audio, "cache_read": tokens.read, "cache_creation": tokens.write_5m},
        "output_token_details": {"audio": tokens.audio_out, "reasoning": tokens.reasoning},
    }


def write_ai_sdk(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "inputTokens": tokens.input,
        "inputTokenDetails": {
            "noCacheTokens": tokens.text,
            "cacheReadTokens": tokens.read,
            "cacheWriteTokens": tokens.write_5m,
        },
        "outputTokens": tokens.output,
        "outputTokenDetails": {"textTokens": tokens.answer, "reasoningTokens": tokens.reasoning},
        "totalTokens": tokens.total,
    }


def write_ai_sdk_with_raw(tokens: TrueCounts) -> dict[str, Any]:
    return write_ai_sdk(replace(tokens, write_5m=tokens.write_5m + tokens.write_1h, write_1h=0)) | {
        "raw": write_anthropic(tokens)
    }


def write_ai_sdk_provider(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "inputTokens": {
            "total": tokens.input,
            "noCache": tokens.text,
            "cacheRead": tokens.read,
            "cacheWrite": tokens.write_5m,
        },
        "outputTokens": {"total": tokens.output, "text": tokens.answer, "reasoning": tokens.reasoning},
    }


def write_opentelemetry(tokens: TrueCounts) -> dict[str, Any]:
    counts = write_plain(tokens) | {
        "cache_read.input_tokens": tokens.read,
        "cache_creation.input_tokens": tokens.write_5m,
    }
    counts["reasoning.output_tokens"] = tokens.reasoning
    return {f"gen_ai.usage.{name}": count for name, count in counts.items()} | {"server.port": 443}


def write_cohere(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "billed_units": write_plain(tokens),
        "tokens": write_plain(replace(tokens, text=tokens.text + 500)),
        "cached_tokens": 448,
    }


def write_perplexity(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "prompt_tokens": tokens.input,
        "completion_tokens": tokens.answer,
        "total_tokens": tokens.input + tokens.answer,
        "reasoning_tokens": tokens.reasoning,
        "search_context_size": "low",
        "cost": {"input_tokens_cost": "0.001", "total_cost": 1},
    }


def write_ollama(tokens: TrueCounts) -> dict[str, Any]:
    return {"prompt_eval_count": tokens.input, "eval_count": tokens.output, "eval_duration": 10**9, "context": [5, 6]}


def write_xai(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "prompt_tokens": tokens.input,
        "completion_tokens": tokens.answer,
        "reasoning_tokens": tokens.reasoning,
        "total_tokens": tokens.total,
        "prompt_text_tokens": tokens.text + tokens.read,
        "cached_prompt_text_tokens": tokens.read,
        "prompt_image_tokens": tokens.image,
        "cost_in_usd_ticks": 70,
    }


def write_interactions(tokens: TrueCounts) -> dict[str, Any]:
    return {
        "total_input_tokens": tokens.input,
        "total_cached_tokens": tokens.read,
        "total_output_tokens": tokens.output - tokens.reasoning,
        "total_thought_tokens": tokens.reasoning,
        "total_tokens": tokens.total,
        "input_tokens_by_modality": [
            {"modality": "text", "tokens": tokens.text},
            {"modality": "audio", "tokens": tokens.audio},
        ],
        "output_tokens_by_modality": [{"modality": "image", "tokens": tokens.image_out}],
    }


def write_codex(tokens: TrueCounts) -> dict[str, Any]:
    cache = {"cached_input_tokens": tokens.read, "cache_write_input_tokens": tokens.write_5m}
    return write_plain(tokens) | cache | {"reasoning_output_tokens": tokens.reasoning}


def _to_snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda match: f"_{match[0].lower()}", name)


def _convert(value: Any, convert_key: Any = str, convert_count: Any = int) -> Any:
    """Return a copy of a JSON value, with its keys and its integers converted at every depth."""
    if isinstance(value, dict):
        return {convert_key(name): _convert(member, convert_key, convert_count) for name, member in value.items()}
    if isinstance(value, list):
        return [_convert(member, convert_key, convert_count) for member in value]
    return convert_count(value) if type(value) is int else value


# Each writer, with the fields of `TrueCounts` that its format can state.
WRITERS = {
    write_chat: "text read audio answer reasoning audio_out",
    write_reasoning_outside: "text read answer reasoning",
    write_openrouter: "text read write_5m answer reasoning image_out",
    write_zenmux: "text read write_5m write_1h answer reasoning",
    write_deepseek: "text read answer reasoning",
    write_embeddings: "text",
    write_plain: "text answer",
    write_responses: "text read answer reasoning",
    write_images: "text image image_out",
    write_realtime: "text read audio image answer audio_out",
    write_anthropic: "text read write_5m write_1h answer reasoning",
    write_bedrock: "text read write_5m write_1h answer",
    write_gemini: "text read audio image answer reasoning audio_out image_out",
    write_gemini_snake: "text read audio image answer reasoning audio_out image_out",
    write_langchain: "text read write_5m audio answer reasoning audio_out",
    write_ai_sdk: "text read write_5m answer reasoning",
    write_ai_sdk_with_raw: "text read write_5m write_1h answer reasoning",
    write_ai_sdk_provider: "text read write_5m answer reasoning",
    write_opentelemetry: "text read write_5m answer reasoning",
    write_cohere: "text answer",
    write_perplexity: "text answer reasoning",
    write_ollama: "text answer",
    write_xai: "text read image answer reasoning",
    write_interactions: "text read audio answer reasoning image_out",
    write_codex: "text read write_5m answer reasoning",
}
_USAGE_FIELDS = {write_gemini: "usageMetadata", write_gemini_snake: "usage_metadata"}
_TOKEN_COUNTS = st.integers(0, 5) | st.integers(0, 2_000_000)


@st.composite
def request_payloads(draw: st.DrawFn, forms: tuple[str, ...]) -> tuple[Any, TrueCounts]:
    """Draw one request's usage and its true counts. The forms are `bare`, `response`, `lines` and `events`."""
    write = draw(st.sampled_from(list(WRITERS)))
    truth = TrueCounts(**{name: draw(_TOKEN_COUNTS) for name in WRITERS[write].split()})
    count_type = draw(st.sampled_from([int, str]))
    usage = _convert(write(truth), convert_count=count_type)
    halfway_usage = _convert(write(replace(truth, answer=truth.answer // 2)), convert_count=count_type)
    usage_field = _USAGE_FIELDS.get(write, "usage")
    events = [exact_json.dumps({usage_field: usage_so_far}) for usage_so_far in (None, halfway_usage, usage)]
    payloads = {
        "bare": usage,
        "response": {"model": "m", "text": '{"prompt_tokens": 1}', usage_field: usage},
        "lines": "\n".join(events),
        "events": "".join(f"event: chunk\r\ndata: {event}\r\n\r\n" for event in events) + "data: [DONE]\r\n",
    }
    return payloads[draw(st.sampled_from(forms))], truth


@st.composite
def usages_by_kind(draw: st.DrawFn) -> tuple[Any, dict[str, int]]:
    """Draw a value for a task's `usage`, with the true count of each of `KINDS`. One in four is a list of steps."""
    is_single_request = draw(st.integers(0, 3)) > 0
    if is_single_request:
        payload, truth = draw(request_payloads(("bare", "response", "lines", "events")))
        return payload, truth.kinds
    steps = draw(st.lists(request_payloads(("bare", "response")), min_size=1, max_size=4))
    payloads = [payload for payload, _ in steps]
    return payloads, {kind: sum(truth.kinds[kind] for _, truth in steps) for kind in KINDS}


def usages() -> st.SearchStrategy[UsageWithTotals]:
    """Return a strategy for a task's `usage`, with its true totals of input and of output tokens."""
    return usages_by_kind().map(_sum_sides)


def _sum_sides(usage_and_counts: tuple[Any, dict[str, int]]) -> UsageWithTotals:
    payload, counts = usage_and_counts
    return UsageWithTotals(
        payload,
        input_tokens=sum(counts.get(kind, 0) for kind in INPUT_TOKENS),
        output_tokens=sum(counts.get(kind, 0) for kind in OUTPUT_TOKENS),
    )
