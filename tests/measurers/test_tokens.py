from decimal import Decimal

import pytest
from hypothesis import given, settings

from measurers import Unmeasurable
from measurers.tokens import Tokens
from pricing.common import exact_json
from pricing.meters import INPUT_TOKENS, OUTPUT_TOKENS
from pricing.task import parse_task
from tests.support.usages import usages, usages_by_kind

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=250)


def measure(**record):
    return list(Tokens().measure(parse_task({"id": 1, **record}), None))


def counts(**record):
    found = measure(**record)
    return {
        meter: sum(each.quantity for each in found if each.meter == meter) for meter in {each.meter for each in found}
    }


def chat(prompt, completion, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def raw(*contents):
    return [{"contenttype": "raw", "content": content} for content in contents]


def sse(*events):
    return "".join(f"data: {exact_json.dumps(event)}\n\n" for event in events)


@SEEDED
@given(usages_by_kind())
def test_every_shape_gives_the_true_kinds_wherever_it_is(drawn):
    payload, kinds = drawn
    expected = {kind: count for kind, count in kinds.items() if count or kind in ("prompt", "completion")}
    text = payload if isinstance(payload, str) else exact_json.dumps_readable(payload, indent=2)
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
    assert {each.method for each in measure(usage=usage)} == set(convention.split("+"))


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


def text_chunk(request):
    return {"id": request, "object": "chat.completion.chunk", "choices": [{"delta": {"content": "Hi"}}]}


def whole(prompt, completion):
    return {"choices": [{"message": {"content": "Hi"}}], "usage": chat(prompt, completion)}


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
        ([text_chunk("a"), text_chunk("a"), chat_chunk("a", chat(9, 2))], {"prompt": 9, "completion": 2}),
        (anthropic_events("a")[:1], {"prompt": 10, "input_cache_read": 80, "completion": 1}),
        (anthropic_events(None) * 2, {"prompt": 20, "input_cache_read": 160, "completion": 14}),
        ([whole(1, 2), whole(1, 2), whole(3, 4)], {"prompt": 5, "completion": 8}),
        ([gemini_chunk(2), gemini_chunk(5, finishReason="STOP")] * 2, {"prompt": 20, "completion": 10}),
        (
            [{"done": False, "response": "Hi"}, {"done": True, "prompt_eval_count": 4, "eval_count": 1}] * 2,
            {"prompt": 8, "completion": 2},
        ),
        (
            [
                {"type": "item.completed", "item": {"id": "item_1", "type": "web_search", "query": "boats"}},
                *({"type": "turn.completed", "usage": {"input_tokens": n, "output_tokens": n}} for n in (1, 2)),
            ],
            {"prompt": 3, "completion": 3, "web_search": 1},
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


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([(10, 1), (10, 5)], (10, 5)),
        ([(10, 9), (20, 3), (30, 4)], (60, 16)),
        ([(10, 1), (10, 5), (7, 1), (7, 3)], (17, 8)),
        ([(10, 1), (20, 2), (30, 3)], (30, 3)),
        ([(50, 9), (20, 3), (70, 12)], (70, 12)),
    ],
    ids=["one stream", "steps", "two streams", "steps and their sum", "falling steps and their sum"],
)
def test_lines_that_name_no_request(lines, expected):
    found = counts(stdout=sse(*({"pid": 7, **chat(*each)} for each in lines)))
    assert (found["prompt"], found["completion"]) == expected


def span(**values):
    return [{"key": f"gen_ai.usage.{name}", "value": {"intValue": str(value)}} for name, value in values.items()]


SEARCH = {"type": "web_search_call", "status": "completed", "action": {"type": "search"}}
GROUNDED = {"finishReason": "STOP", "groundingMetadata": {"webSearchQueries": ["a", "b", "", "a"]}}


@pytest.mark.parametrize(
    ("usage", "expected"),
    [
        ({"name": "chat", "attributes": span(input_tokens=5, output_tokens=2)}, {"prompt": 5, "completion": 2}),
        ({"text": "Hi", "meta": {"billed_units": {"input_tokens": Decimal("5.0")}}}, {"prompt": 5}),
        (
            {"predictions": [{"embeddings": {"statistics": {"token_count": n}, "values": [1]}} for n in (4, 6)]},
            {"prompt": 10},
        ),
        ({"embeddings": [{"statistics": {"token_count": 4, "truncated": False}}]}, {"prompt": 4}),
        ({"embeddings": [{"values": [1]}], "usageMetadata": {"promptTokenCount": 4}}, {"prompt": 4}),
        (
            {
                "kwargs": {
                    "usage_metadata": {"input_tokens": 5, "input_token_details": {"flex_cache_read": 3, "flex": 2}}
                }
            },
            {"prompt": 2, "input_cache_read": 3},
        ),
        (chat(5, 2, total_tokens=17), {"prompt": 5, "completion": 2, "internal_reasoning": 10}),
        (
            chat(5, 2, total_tokens=17, cache_read_input_tokens=10),
            {"prompt": 5, "completion": 2, "input_cache_read": 10},
        ),
        (
            chat(1, 0, server_side_tool_usage_details={"web_search_calls": 2, "x_search_calls": 1}),
            {"prompt": 1, "web_search": 3},
        ),
        (chat(1, 0, server_side_tools_used=["SERVER_SIDE_TOOL_WEB_SEARCH"] * 2), {"prompt": 1, "web_search": 2}),
        ({"input_tokens": 1, "tool_calls_details": {"search_web": {"invocation": 2}}}, {"prompt": 1, "web_search": 2}),
        (
            {"total_input_tokens": 1, "grounding_tool_count": [{"type": "google_search", "count": 2}]},
            {"prompt": 1, "web_search": 2},
        ),
        ({"candidates": [GROUNDED], "usageMetadata": {"promptTokenCount": 1}}, {"prompt": 1, "web_search": 2}),
        (
            {
                "usage": {"input_tokens": 1},
                "output": [SEARCH, SEARCH | {"status": "failed"}, SEARCH | {"action": {"type": "open_page"}}],
            },
            {"prompt": 1, "web_search": 1},
        ),
        ({"usage": chat(1, 0, web_search_requests=2), "output": [SEARCH] * 2}, {"prompt": 1, "web_search": 2}),
        ([{"model": name, "usage": chat(1, 0)} for name in ("acme/Big", "big-2026-01-31")], {"prompt": 2}),
    ],
)
def test_usage_in_its_providers_own_wrapping(usage, expected):
    assert counts(usage=usage) == counts(stdout=sse(usage)) == {"completion": 0} | expected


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
        ({"total_tokens": 5}, "only a total"),
        ({"tool_calls": 5}, "known shape"),
        (chat(None, None), "known shape"),
        ("lots", "known shape"),
        (5, "known shape"),
        ([chat(1, 1), {"words": 5}], "a step has no token counts"),
        ([chat(1, 1), None], "a step has no token counts"),
        (chat(-1, 1), "prompt_tokens is negative"),
        (chat(1, "1.5"), "completion_tokens is not a whole number"),
        (chat("1,234", 1), "ambiguous"),
        (chat(True, 1), "not a number"),
        (chat({"text": 5}, 1), "'prompt_tokens.text' is not a count"),
        (chat("NaN", 1), "not a number"),
        (chat(10**16, 1), "too large"),
        (chat(5, 5, total_tokens=9), "stated total is 9 tokens, but the counts add up to 10"),
        (chat(5, 5, total_tokens=13, completion_tokens_details={"reasoning_tokens": 2}), "stated total is 13"),
        ({"prompt_tokens": 5, "total_tokens": 7}, "stated total is 7"),
        (chat(5, 5, total_tokens=0), "stated total is 0"),
        (chat(5, 5, input_tokens=6), "another field gives 5"),
        (chat(5, 5, prompt_tokens_details={"cached_tokens": 6}), "cannot be among 5 input tokens"),
        (chat(5, 5, completion_tokens_details={"reasoning_tokens": 6}), "cannot be among 5 output tokens"),
        (chat(5, 5, prompt_cache_hit_tokens=1, prompt_cache_miss_tokens=1), "do not make the 5"),
        (chat(5, 5, total_tokens=10, novel_tokens=9), "'novel_tokens' is not a count of the openai shape"),
        ({"inputTokens": 5, "cachedInputTokens": 6, "totalTokens": 5}, "cannot be among 5 input tokens"),
        (sse(chat(5, 5), chat(9, 6)), "only ever rise"),
        (sse({"step": 1, "usage": chat(5, 5)}, {"step": 2, "usage": chat(5, 6)}), "only ever rise"),
        (sse(chat_chunk("a", chat(5, 5)), chat_chunk("a", chat(5, 4))), "completion_tokens falls"),
        (sse(*anthropic_events("a")[:2]), "closing count"),
        (sse(*anthropic_events("a")[:2], *anthropic_events("b")), "closing count"),
        (sse(text_chunk("a"), text_chunk("b"), chat_chunk("b", chat(1, 1))), "closing count"),
        (sse(gemini_chunk(2, content={"parts": [{"text": "Hi"}]})), "closing count"),
        (sse(realtime_turn("a"), {"type": "response.output_text.delta", "delta": "Hi"}), "closing count"),
        ([{"done": True, "eval_count": 5}, {"done": False, "response": "Hi"}], "closing count"),
        (
            [{"model": "a", "usage": chat(1, 1)}, {"modelVersion": "b", **gemini_chunk(1, finishReason="STOP")}],
            "models",
        ),
        ({"usage": chat(1, 1), "modelUsage": {"big": {}, "small": {}}}, "models 'big' and 'small'"),
        (
            {"model": "a", "usage": {"input_tokens": 2, "iterations": [{"input_tokens": 1, "model": m} for m in "ab"]}},
            "models",
        ),
        ({"input_tokens": 9, "iterations": [{"type": "compaction", "input_tokens": 1}]}, "less than its own counts"),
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
    assert str(caught.value).startswith(("usage: ", "usage shows"))
    assert words in str(caught.value)
