"""Hypothesis strategies for token usage. Each payload is written from true counts, as its provider would write it."""

from dataclasses import astuple, dataclass, replace
from typing import Any

from hypothesis import strategies as st

from pricing.common import exact_json
from pricing.meters import CACHED_MEDIA, INPUT_TOKENS, OUTPUT_TOKENS, TOKENS

KINDS = [kind for kind in TOKENS if kind not in CACHED_MEDIA and not kind.endswith(("30_min", "12_h"))]


@dataclass(frozen=True)
class Truth:
    """Tokens that do not overlap, in the order of KINDS."""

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
        return sum(astuple(self)[:6])

    @property
    def output(self) -> int:
        return sum(astuple(self)[6:])

    @property
    def total(self) -> int:
        return self.input + self.output


def chat(t: Truth) -> dict[str, Any]:
    return {
        "prompt_tokens": t.input,
        "completion_tokens": t.output,
        "total_tokens": t.total,
        "prompt_tokens_details": {"cached_tokens": t.read, "audio_tokens": t.audio},
        "completion_tokens_details": {
            "reasoning_tokens": t.reasoning,
            "audio_tokens": t.audio_out,
            "rejected_prediction_tokens": t.answer // 2,
        },
    }


def reasoning_outside(t: Truth) -> dict[str, Any]:
    return chat(t) | {"completion_tokens": t.answer}


def openrouter(t: Truth) -> dict[str, Any]:
    return chat(t) | {
        "prompt_tokens_details": {"cached_tokens": t.read, "cache_write_tokens": t.write_5m},
        "completion_tokens_details": {"reasoning_tokens": t.reasoning, "image_tokens": t.image_out},
        "cost": "0.01",
        "is_byok": False,
    }


def zenmux(t: Truth) -> dict[str, Any]:
    lifetimes = {"ephemeral_5m_input_tokens": t.write_5m, "ephemeral_1h_input_tokens": t.write_1h}
    return chat(t) | {"prompt_tokens_details": {"cached_tokens": t.read, **lifetimes}}


def deepseek(t: Truth) -> dict[str, Any]:
    return chat(t) | {"prompt_cache_hit_tokens": t.read, "prompt_cache_miss_tokens": t.text}


def embeddings(t: Truth) -> dict[str, Any]:
    return {"prompt_tokens": t.input, "total_tokens": t.total}


def plain(t: Truth) -> dict[str, Any]:
    return {"input_tokens": t.input, "output_tokens": t.output}


def responses(t: Truth) -> dict[str, Any]:
    return plain(t) | {
        "input_tokens_details": {"cached_tokens": t.read},
        "output_tokens_details": {"reasoning_tokens": t.reasoning},
        "total_tokens": t.total,
    }


def images(t: Truth) -> dict[str, Any]:
    return plain(t) | {
        "input_tokens_details": {"text_tokens": t.text, "image_tokens": t.image},
        "total_tokens": t.total,
    }


def realtime(t: Truth) -> dict[str, Any]:
    third = t.read // 3
    cached = {"text_tokens": t.read - 2 * third, "audio_tokens": third, "image_tokens": third}
    fresh = {"text_tokens": t.text, "audio_tokens": t.audio, "image_tokens": t.image}
    both = {name: fresh[name] + cached[name] for name in fresh}
    return plain(t) | {
        "total_tokens": t.total,
        "input_token_details": {"cached_tokens": t.read, "cached_tokens_details": cached, **both},
        "output_token_details": {"text_tokens": t.answer, "audio_tokens": t.audio_out},
    }


def anthropic(t: Truth) -> dict[str, Any]:
    return {
        "input_tokens": t.text,
        "output_tokens": t.output,
        "cache_read_input_tokens": t.read,
        "cache_creation_input_tokens": t.write_5m + t.write_1h,
        "cache_creation": {"ephemeral_5m_input_tokens": t.write_5m, "ephemeral_1h_input_tokens": t.write_1h},
        "output_tokens_details": {"thinking_tokens": t.reasoning},
        "server_tool_use": None,
        "service_tier": "standard",
    }


def bedrock(t: Truth) -> dict[str, Any]:
    return {
        "inputTokens": t.text,
        "outputTokens": t.output,
        "totalTokens": t.total,
        "cacheReadInputTokens": t.read,
        "cacheWriteInputTokens": t.write_5m + t.write_1h,
        "cacheDetails": [{"ttl": "1h", "inputTokens": t.write_1h}, {"ttl": "5m", "inputTokens": t.write_5m}],
    }


def gemini(t: Truth) -> dict[str, Any]:
    def parts(**counts: int) -> list[dict[str, Any]]:
        return [{"modality": name, "tokenCount": count} for name, count in counts.items()]

    tool, cached_audio = t.text // 4, t.read // 2
    text = t.text - tool + t.read - cached_audio
    return {
        "promptTokenCount": t.input - tool,
        "toolUsePromptTokenCount": tool,
        "cachedContentTokenCount": t.read,
        "candidatesTokenCount": t.output - t.reasoning,
        "thoughtsTokenCount": t.reasoning,
        "totalTokenCount": t.total,
        "promptTokensDetails": parts(TEXT=text, AUDIO=t.audio + cached_audio, IMAGE=t.image),
        "cacheTokensDetails": parts(TEXT=t.read - cached_audio, AUDIO=cached_audio),
        "candidatesTokensDetails": parts(TEXT=t.answer, AUDIO=t.audio_out, IMAGE=t.image_out),
    }


def gemini_snake(t: Truth) -> dict[str, Any]:
    return _mapped(gemini(t), key=lambda name: "".join(f"_{c.lower()}" if c.isupper() else c for c in name))


def langchain(t: Truth) -> dict[str, Any]:
    return plain(t) | {
        "total_tokens": t.total,
        "input_token_details": {"audio": t.audio, "cache_read": t.read, "cache_creation": t.write_5m},
        "output_token_details": {"audio": t.audio_out, "reasoning": t.reasoning},
    }


def ai_sdk(t: Truth) -> dict[str, Any]:
    return {
        "inputTokens": t.input,
        "inputTokenDetails": {"noCacheTokens": t.text, "cacheReadTokens": t.read, "cacheWriteTokens": t.write_5m},
        "outputTokens": t.output,
        "outputTokenDetails": {"textTokens": t.answer, "reasoningTokens": t.reasoning},
        "totalTokens": t.total,
    }


def ai_sdk_with_raw(t: Truth) -> dict[str, Any]:
    return ai_sdk(replace(t, write_5m=t.write_5m + t.write_1h, write_1h=0)) | {"raw": anthropic(t)}


def ai_sdk_provider(t: Truth) -> dict[str, Any]:
    return {
        "inputTokens": {"total": t.input, "noCache": t.text, "cacheRead": t.read, "cacheWrite": t.write_5m},
        "outputTokens": {"total": t.output, "text": t.answer, "reasoning": t.reasoning},
    }


def opentelemetry(t: Truth) -> dict[str, Any]:
    counts = plain(t) | {"cache_read.input_tokens": t.read, "cache_creation.input_tokens": t.write_5m}
    counts["reasoning.output_tokens"] = t.reasoning
    return {f"gen_ai.usage.{name}": count for name, count in counts.items()} | {"server.port": 443}


def cohere(t: Truth) -> dict[str, Any]:
    return {"billed_units": plain(t), "tokens": plain(replace(t, text=t.text + 500)), "cached_tokens": 448}


def perplexity(t: Truth) -> dict[str, Any]:
    return {
        "prompt_tokens": t.input,
        "completion_tokens": t.answer,
        "total_tokens": t.input + t.answer,
        "reasoning_tokens": t.reasoning,
        "search_context_size": "low",
        "cost": {"input_tokens_cost": "0.001", "total_cost": 1},
    }


def ollama(t: Truth) -> dict[str, Any]:
    return {"prompt_eval_count": t.input, "eval_count": t.output, "eval_duration": 10**9, "context": [5, 6]}


def xai(t: Truth) -> dict[str, Any]:
    return {
        "prompt_tokens": t.input,
        "completion_tokens": t.answer,
        "reasoning_tokens": t.reasoning,
        "total_tokens": t.total,
        "prompt_text_tokens": t.text + t.read,
        "cached_prompt_text_tokens": t.read,
        "prompt_image_tokens": t.image,
        "cost_in_usd_ticks": 70,
    }


def interactions(t: Truth) -> dict[str, Any]:
    return {
        "total_input_tokens": t.input,
        "total_cached_tokens": t.read,
        "total_output_tokens": t.output - t.reasoning,
        "total_thought_tokens": t.reasoning,
        "total_tokens": t.total,
        "input_tokens_by_modality": [{"modality": "text", "tokens": t.text}, {"modality": "audio", "tokens": t.audio}],
        "output_tokens_by_modality": [{"modality": "image", "tokens": t.image_out}],
    }


def codex(t: Truth) -> dict[str, Any]:
    cache = {"cached_input_tokens": t.read, "cache_write_input_tokens": t.write_5m}
    return plain(t) | cache | {"reasoning_output_tokens": t.reasoning}


def _mapped(value: Any, key: Any = str, count: Any = int) -> Any:
    if isinstance(value, dict):
        return {key(name): _mapped(member, key, count) for name, member in value.items()}
    if isinstance(value, list):
        return [_mapped(member, key, count) for member in value]
    return count(value) if type(value) is int else value


# The kinds that each shape can state.
WRITERS = {
    chat: "text read audio answer reasoning audio_out",
    reasoning_outside: "text read answer reasoning",
    openrouter: "text read write_5m answer reasoning image_out",
    zenmux: "text read write_5m write_1h answer reasoning",
    deepseek: "text read answer reasoning",
    embeddings: "text",
    plain: "text answer",
    responses: "text read answer reasoning",
    images: "text image image_out",
    realtime: "text read audio image answer audio_out",
    anthropic: "text read write_5m write_1h answer reasoning",
    bedrock: "text read write_5m write_1h answer",
    gemini: "text read audio image answer reasoning audio_out image_out",
    gemini_snake: "text read audio image answer reasoning audio_out image_out",
    langchain: "text read write_5m audio answer reasoning audio_out",
    ai_sdk: "text read write_5m answer reasoning",
    ai_sdk_with_raw: "text read write_5m write_1h answer reasoning",
    ai_sdk_provider: "text read write_5m answer reasoning",
    opentelemetry: "text read write_5m answer reasoning",
    cohere: "text answer",
    perplexity: "text answer reasoning",
    ollama: "text answer",
    xai: "text read image answer reasoning",
    interactions: "text read audio answer reasoning image_out",
    codex: "text read write_5m answer reasoning",
}
_COUNTS = st.integers(0, 5) | st.integers(0, 2_000_000)


@st.composite
def requests(draw: st.DrawFn, forms: tuple[str, ...]) -> tuple[Any, Truth]:
    write = draw(st.sampled_from(list(WRITERS)))
    truth = Truth(**{name: draw(_COUNTS) for name in WRITERS[write].split()})
    count = draw(st.sampled_from([int, str]))
    usage, early = (_mapped(write(each), count=count) for each in (truth, replace(truth, answer=truth.answer // 2)))
    holder = {gemini: "usageMetadata", gemini_snake: "usage_metadata"}.get(write, "usage")
    events = [exact_json.dumps({holder: each}) for each in (None, early, usage)]
    payloads = {
        "bare": usage,
        "response": {"model": "m", "text": '{"prompt_tokens": 1}', holder: usage},
        "lines": "\n".join(events),
        "events": "".join(f"event: chunk\r\ndata: {event}\r\n\r\n" for event in events) + "data: [DONE]\r\n",
    }
    return payloads[draw(st.sampled_from(forms))], truth


@st.composite
def usages_by_kind(draw: st.DrawFn) -> tuple[Any, dict[str, int]]:
    """A value for a task's `usage`, and the true count of each of `pricing.meters.TOKENS`."""
    if draw(st.integers(0, 3)):
        payload, truth = draw(requests(("bare", "response", "lines", "events")))
        return payload, truth.kinds
    steps = draw(st.lists(requests(("bare", "response")), min_size=1, max_size=4))
    return [step for step, _ in steps], {kind: sum(truth.kinds[kind] for _, truth in steps) for kind in KINDS}


def usages() -> st.SearchStrategy[tuple[Any, int, int]]:
    """A value for a task's `usage`, with its true totals of input and of output tokens."""
    return usages_by_kind().map(
        lambda drawn: (
            drawn[0],
            *(sum(drawn[1].get(kind, 0) for kind in side) for side in (INPUT_TOKENS, OUTPUT_TOKENS)),
        )
    )
