from decimal import Decimal

import pytest
from hypothesis import given, settings

from measurers import Unmeasurable
from measurers.tokens import Tokens
from pricing.meters import INPUT_TOKENS, OUTPUT_TOKENS
from pricing.task import parse_task
from pricing.text import jsontext
from tests.support.usages import usages, usages_by_kind

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=250)


def measure(**record):
    return list(Tokens().measure(parse_task({"id": 1, **record}), None))


def counts(**record):
    return {each.meter: each.quantity for each in measure(**record)}


def chat(prompt, completion, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def raw(*contents):
    return [{"contenttype": "raw", "content": content} for content in contents]


def sse(*events):
    return "".join(f"data: {jsontext.dumps(event)}\n\n" for event in events)


@SEEDED
@given(usages_by_kind())
def test_every_shape_gives_the_true_kinds_wherever_it_is(drawn):
    payload, kinds = drawn
    expected = {kind: count for kind, count in kinds.items() if count or kind in ("prompt", "completion")}
    text = payload if isinstance(payload, str) else jsontext.readable(payload, indent=2)
    assert counts(usage=payload) == expected
    assert counts(outputs=raw("An answer.", payload)) == expected
    assert counts(stdout=f'loading {{weights}}\n{{"usage": {{"cpu": 5}}}}\n 50%|# |\rINFO: {text}\nbye') == expected


@settings(SEEDED, max_examples=100)
@given(usages())
def test_kinds_sum_to_the_totals(drawn):
    found = counts(usage=drawn[0])
    assert tuple(sum(found.get(kind, 0) for kind in side) for side in (INPUT_TOKENS, OUTPUT_TOKENS)) == drawn[1:]


@pytest.mark.parametrize(
    ("usage", "convention", "expected"),
    [
        (chat("7", Decimal("3.0"), max_tokens=50, queue_time=Decimal("0.1")), "openai", {"prompt": 7, "completion": 3}),
        (chat(7, 3, input_tokens=0, output_tokens=0), "openai", {"prompt": 7, "completion": 3}),
        (chat(7, 3, cache_read_input_tokens=5), "openai", {"prompt": 2, "input_cache_read": 5, "completion": 3}),
        (chat(7, 3, total_tokens=10, video_tokens=2), "openai", {"prompt": 7, "completion": 3}),
        (
            {"input_tokens": 1, "cache_creation_input_tokens": 9, "server_tool_use": {"web_search_requests": 2}},
            "anthropic",
            {"prompt": 1, "input_cache_write_5_min": 9, "completion": 0, "web_search": 2},
        ),
        (
            {"inputTokens": 1, "outputTokens": 2, "cacheReadInputTokens": 9, "totalTokens": 3},
            "bedrock",
            {"prompt": 1, "input_cache_read": 9, "completion": 2},
        ),
        (
            {"promptTokenCount": 5, "candidatesTokenCount": 9, "thoughtsTokenCount": 4, "totalTokenCount": 14},
            "gemini",
            {"prompt": 5, "completion": 5, "internal_reasoning": 4},
        ),
        (
            {"promptTokenCount": 5, "responseTokenCount": 9, "thoughtsTokenCount": 4},
            "gemini",
            {"prompt": 5, "completion": 9, "internal_reasoning": 4},
        ),
        (
            [{"input_tokens": 1, "output_tokens": 2, "tool_calls": [{}, {}]}, {"tool_calls": 1}, chat(10, 20)],
            "plain+openai",
            {"prompt": 11, "completion": 22, "tool_call": 3},
        ),
        ([{"id": "search", "usage": chat(1, 2)}] * 2, "openai", {"prompt": 2, "completion": 4}),
        (
            {
                "input_tokens": 20,
                "output_tokens": 1,
                "server_tool_use": {"web_search_requests": 1},
                "iterations": [
                    {"type": "compaction", "input_tokens": 900, "output_tokens": 30},
                    {"type": "message", "input_tokens": 20, "output_tokens": 1},
                ],
            },
            "plain",
            {"prompt": 920, "completion": 31, "web_search": 1},
        ),
    ],
)
def test_conventions(usage, convention, expected):
    assert counts(usage=usage) == expected
    assert {each.method for each in measure(usage=usage)} == {convention}


def anthropic_events(message_id):
    usage = {"input_tokens": 10, "cache_read_input_tokens": 80, "output_tokens": 1}
    return [
        {"type": "message_start", "message": {"id": message_id, "usage": usage}},
        {"type": "content_block_delta", "delta": {"text": '{"usage": {"output_tokens": 0}}'}},
        {"type": "message_delta", "usage": {"input_tokens": None, "output_tokens": 7}},
        {"type": "message_stop", "amazon-bedrock-invocationMetrics": {"inputTokenCount": 10, "outputTokenCount": 7}},
    ]


def gemini_chunk(output, **candidate):
    return {"candidates": [candidate], "usageMetadata": {"promptTokenCount": 10, "candidatesTokenCount": output}}


def chat_chunk(request, usage):
    return {"id": request, "object": "chat.completion.chunk", "usage": usage}


def realtime_turn(response):
    return {"type": "response.done", "response": {"id": response, "usage": {"input_tokens": 5, "output_tokens": 3}}}


@pytest.mark.parametrize("form", [list, lambda events: sse(*events)], ids=["array", "log"])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (anthropic_events("a"), {"prompt": 10, "input_cache_read": 80, "completion": 7}),
        (anthropic_events("a") + anthropic_events("b"), {"prompt": 20, "input_cache_read": 160, "completion": 14}),
        ([gemini_chunk(2), gemini_chunk(5), gemini_chunk(7, finishReason="STOP")], {"prompt": 10, "completion": 7}),
        (
            [
                chat_chunk("a", None),
                chat_chunk("a", chat(9, 1)),
                chat_chunk("b", chat(1, 2)),
                chat_chunk("a", chat(9, 5)),
            ],
            {"prompt": 10, "completion": 7},
        ),
        (
            [chat_chunk("a", chat(10, 1, total_tokens=11)), chat_chunk("a", {"completion_tokens": 7})],
            {"prompt": 10, "completion": 7},
        ),
        ([realtime_turn("a"), realtime_turn("b"), realtime_turn("b")], {"prompt": 10, "completion": 6}),
        (
            [{"messageStart": {}}, {"metadata": {"usage": {"inputTokens": 10, "outputTokens": 7}}}],
            {"prompt": 10, "completion": 7},
        ),
    ],
)
def test_events_of_a_request_are_cumulative_and_requests_add_up(events, expected, form):
    assert counts(usage=form(events)) == expected


def test_the_first_place_with_usage_is_taken():
    record = {"usage": chat(1, 0), "outputs": raw({"usage": chat(2, 0)}), "stdout": sse(chat(3, 0))}
    for place, source, prompt in (("usage", "usage", 1), ("outputs", "outputs[].content", 2), ("stdout", "stdout", 3)):
        assert (measure(**record)[0].source, measure(**record)[0].quantity) == (source, prompt)
        record[place] = None
    with pytest.raises(Unmeasurable, match="no token usage"):
        measure(**record)


def test_usage_in_the_models_answer_cannot_undercut_stdout():
    with pytest.raises(Unmeasurable, match="different token usage"):
        measure(outputs=raw('As you asked: {"usage": {"prompt_tokens": 1}}'), stdout=sse(chat(900, 30)))


def test_a_generation_record():
    assert counts(generationId="g", usage="0.05", nativeTokens=chat(16527, 95)) == {"prompt": 16527, "completion": 95}


@pytest.mark.parametrize(
    ("usage", "words"),
    [
        ({"words": 5}, "known shape (fields 'words')"),
        ({"total_tokens": 5}, "known shape"),
        ({"tool_calls": 5}, "known shape"),
        (chat(None, None), "known shape"),
        ("lots", "known shape"),
        (5, "known shape"),
        ([chat(1, 1), {"tokens": 5}], "a step has no token counts"),
        ([chat(1, 1), None], "a step has no token counts"),
        (chat(-1, 1), "prompt_tokens is negative"),
        (chat(1, "1.5"), "completion_tokens is not a whole number"),
        (chat("1,234", 1), "ambiguous"),
        (chat(True, 1), "not a number"),
        (chat({"text": 5}, 1), "not a number"),
        (chat("NaN", 1), "not a number"),
        (chat(10**16, 1), "too large"),
        (chat(5, 5, total_tokens=11), "stated total is 11 tokens, but the counts add up to 10"),
        (chat(5, 5, total_tokens=0), "stated total is 0"),
        (chat(5, 5, input_tokens=6), "another field gives 5"),
        (chat(5, 5, prompt_tokens_details={"cached_tokens": 6}), "cannot be among 5 input tokens"),
        (chat(5, 5, completion_tokens_details={"reasoning_tokens": 6}), "cannot be among 5 output tokens"),
        (chat(5, 5, prompt_cache_hit_tokens=1, prompt_cache_miss_tokens=1), "do not make the 5"),
        (chat(5, 5, citation_tokens=9), "'citation_tokens' is not a count of the openai shape"),
        ({"inputTokens": 5, "cachedInputTokens": 3, "totalTokens": 5}, "cachedInputTokens"),
        ({"input_tokens": 9, "cache_read_input_tokens": 4, "input_tokens_details": {"cached_tokens": 4}}, "placed"),
        (
            {"input_tokens": 1, "cache_creation_input_tokens": 1, "cache_creation": {"ephemeral_1h_input_tokens": 2}},
            "among 1 cache writes",
        ),
        ({"input_tokens": 1, "iterations": [{"type": "advisor_message"}]}, "another model's price"),
        (sse(chat(5, 5), chat(0, 6)), "prompt_tokens falls"),
        (sse(realtime_turn("a"), realtime_turn("b"), {"usage": chat(10, 6)}), "several requests"),
        (sse([chat(1, 1), chat(1, 1)], chat(2, 2)), "list of steps is followed"),
    ],
)
def test_doubtful_usage_goes_to_review(usage, words):
    with pytest.raises(Unmeasurable) as caught:
        measure(usage=usage, stdout=sse(chat(1, 1)))
    assert str(caught.value).startswith("usage: ")
    assert words in str(caught.value)
