"""The token measurer: each provider's format, streams and logs, and the usage that goes to review."""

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


def count_tokens(**record):
    """Return the quantity of each meter that was measured, summed over the requests."""
    totals = {}
    for measurement in measure(**record):
        totals[measurement.meter] = totals.get(measurement.meter, 0) + measurement.quantity
    return totals


def chat_usage(prompt, completion, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def raw_outputs(*contents):
    return [{"contenttype": "raw", "content": content} for content in contents]


def to_event_stream(*events):
    """Return the text of these server-sent events."""
    return "".join(f"data: {exact_json.dumps(event)}\n\n" for event in events)


@SEEDED
@given(usages_by_kind())
def test_every_shape_gives_the_true_kinds_wherever_it_is(usage_and_kinds):
    payload, kinds = usage_and_kinds
    expected = {kind: count for kind, count in kinds.items() if count or kind in ("prompt", "completion")}
    text = payload if isinstance(payload, str) else exact_json.dumps_readable(payload, indent=2)
    assert count_tokens(usage=payload) == expected
    assert count_tokens(outputs=raw_outputs("An answer.", payload)) == expected
    assert (
        count_tokens(stdout=f'loading {{weights}}\n{{"usage": {{"cpu": 5}}}}\n 50%|# |\rINFO: {text}\nbye') == expected
    )


@settings(SEEDED, max_examples=100)
@given(usages())
def test_kinds_sum_to_the_totals(usage):
    counts = count_tokens(usage=usage.payload)
    assert sum(counts.get(kind, 0) for kind in INPUT_TOKENS) == usage.input_tokens
    assert sum(counts.get(kind, 0) for kind in OUTPUT_TOKENS) == usage.output_tokens


@pytest.mark.parametrize(
    ("usage", "convention", "expected"),
    [
        (
            chat_usage("7", Decimal("3.0"), max_tokens=50, queue_time=Decimal("0.1")),
            "openai",
            {"prompt": 7, "completion": 3},
        ),
        (chat_usage(7, 3, input_tokens=0, output_tokens=0), "openai", {"prompt": 7, "completion": 3}),
        (chat_usage(7, 3, cache_read_input_tokens=5), "openai", {"prompt": 2, "input_cache_read": 5, "completion": 3}),
        (chat_usage(7, 3, total_tokens=10, video_tokens=2), "openai", {"prompt": 7, "completion": 3}),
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
            [{"input_tokens": 1, "output_tokens": 2, "tool_calls": [{}, {}]}, {"tool_calls": 1}, chat_usage(10, 20)],
            "plain+openai",
            {"prompt": 11, "completion": 22, "tool_call": 3},
        ),
        ([{"id": "search", "usage": chat_usage(1, 2)}] * 2, "openai", {"prompt": 2, "completion": 4}),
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
def test_the_fields_decide_the_convention_and_the_kinds(usage, convention, expected):
    assert count_tokens(usage=usage) == expected
    assert {measurement.method for measurement in measure(usage=usage)} == set(convention.split("+"))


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


def whole_response(prompt, completion):
    return {"choices": [{"message": {"content": "Hi"}}], "usage": chat_usage(prompt, completion)}


def realtime_turn(response):
    return {"type": "response.done", "response": {"id": response, "usage": {"input_tokens": 5, "output_tokens": 3}}}


@pytest.mark.parametrize("write_payload", [list, lambda events: to_event_stream(*events)], ids=["array", "log"])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (anthropic_events("a"), {"prompt": 10, "input_cache_read": 80, "completion": 7}),
        (anthropic_events("a") + anthropic_events("b"), {"prompt": 20, "input_cache_read": 160, "completion": 14}),
        ([gemini_chunk(2), gemini_chunk(5), gemini_chunk(7, finishReason="STOP")], {"prompt": 10, "completion": 7}),
        (
            [
                chat_chunk("a", None),
                chat_chunk("a", chat_usage(9, 1)),
                chat_chunk("b", chat_usage(1, 2)),
                chat_chunk("a", chat_usage(9, 5)),
            ],
            {"prompt": 10, "completion": 7},
        ),
        (
            [chat_chunk("a", chat_usage(10, 1, total_tokens=11)), chat_chunk("a", {"completion_tokens": 7})],
            {"prompt": 10, "completion": 7},
        ),
        ([text_chunk("a"), text_chunk("a"), chat_chunk("a", chat_usage(9, 2))], {"prompt": 9, "completion": 2}),
        (anthropic_events("a")[:1], {"prompt": 10, "input_cache_read": 80, "completion": 1}),
        (anthropic_events(None) * 2, {"prompt": 20, "input_cache_read": 160, "completion": 14}),
        ([whole_response(1, 2), whole_response(1, 2), whole_response(3, 4)], {"prompt": 5, "completion": 8}),
        ([gemini_chunk(2), gemini_chunk(5, finishReason="STOP")] * 2, {"prompt": 20, "completion": 10}),
        (
            [{"done": False, "response": "Hi"}, {"done": True, "prompt_eval_count": 4, "eval_count": 1}] * 2,
            {"prompt": 8, "completion": 2},
        ),
        (
            [
                {"type": "item.completed", "item": {"id": "item_1", "type": "web_search", "query": "boats"}},
                {"type": "turn.completed", "usage": {"input_tokens": 1, "output_tokens": 1}},
                {"type": "turn.completed", "usage": {"input_tokens": 2, "output_tokens": 2}},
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
def test_events_of_a_request_are_cumulative_and_requests_add_up(events, expected, write_payload):
    assert count_tokens(usage=write_payload(events)) == expected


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
def test_lines_that_name_no_request_are_grouped_by_their_counts(lines, expected):
    events = [{"pid": 7, **chat_usage(prompt, completion)} for prompt, completion in lines]
    counts = count_tokens(stdout=to_event_stream(*events))
    assert (counts["prompt"], counts["completion"]) == expected


def span_attributes(**values):
    return [{"key": f"gen_ai.usage.{name}", "value": {"intValue": str(value)}} for name, value in values.items()]


SEARCH_ITEM = {"type": "web_search_call", "status": "completed", "action": {"type": "search"}}
GROUNDED_CANDIDATE = {"finishReason": "STOP", "groundingMetadata": {"webSearchQueries": ["a", "b", "", "a"]}}


@pytest.mark.parametrize(
    ("usage", "expected"),
    [
        (
            {"name": "chat", "attributes": span_attributes(input_tokens=5, output_tokens=2)},
            {"prompt": 5, "completion": 2},
        ),
        ({"text": "Hi", "meta": {"billed_units": {"input_tokens": Decimal("5.0")}}}, {"prompt": 5}),
        (
            {
                "predictions": [
                    {"embeddings": {"statistics": {"token_count": count}, "values": [1]}} for count in (4, 6)
                ]
            },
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
        (chat_usage(5, 2, total_tokens=17), {"prompt": 5, "completion": 2, "internal_reasoning": 10}),
        (
            chat_usage(5, 2, total_tokens=17, cache_read_input_tokens=10),
            {"prompt": 5, "completion": 2, "input_cache_read": 10},
        ),
        (
            chat_usage(1, 0, server_side_tool_usage_details={"web_search_calls": 2, "x_search_calls": 1}),
            {"prompt": 1, "web_search": 3},
        ),
        (chat_usage(1, 0, server_side_tools_used=["SERVER_SIDE_TOOL_WEB_SEARCH"] * 2), {"prompt": 1, "web_search": 2}),
        ({"input_tokens": 1, "tool_calls_details": {"search_web": {"invocation": 2}}}, {"prompt": 1, "web_search": 2}),
        (
            {"total_input_tokens": 1, "grounding_tool_count": [{"type": "google_search", "count": 2}]},
            {"prompt": 1, "web_search": 2},
        ),
        (
            {"candidates": [GROUNDED_CANDIDATE], "usageMetadata": {"promptTokenCount": 1}},
            {"prompt": 1, "web_search": 2},
        ),
        (
            {
                "usage": {"input_tokens": 1},
                "output": [
                    SEARCH_ITEM,
                    SEARCH_ITEM | {"status": "failed"},
                    SEARCH_ITEM | {"action": {"type": "open_page"}},
                ],
            },
            {"prompt": 1, "web_search": 1},
        ),
        (
            {"usage": chat_usage(1, 0, web_search_requests=2), "output": [SEARCH_ITEM] * 2},
            {"prompt": 1, "web_search": 2},
        ),
        ([{"model": name, "usage": chat_usage(1, 0)} for name in ("acme/Big", "big-2026-01-31")], {"prompt": 2}),
    ],
)
def test_usage_is_found_in_its_providers_own_wrapping(usage, expected):
    assert count_tokens(usage=usage) == count_tokens(stdout=to_event_stream(usage)) == {"completion": 0} | expected


def test_the_first_place_with_usage_is_taken():
    record = {
        "usage": chat_usage(1, 0),
        "outputs": raw_outputs({"usage": chat_usage(2, 0)}),
        "stdout": to_event_stream(chat_usage(3, 0)),
    }
    sources = {"usage": "usage", "outputs": "outputs[].content", "stdout": "stdout"}
    for prompt_tokens, (place, source) in enumerate(sources.items(), start=1):
        prompt, *_ = measure(**record)
        assert prompt.source == source
        assert prompt.quantity == prompt_tokens
        record[place] = None
    with pytest.raises(Unmeasurable, match="no token usage"):
        measure(**record)


def test_usage_in_the_models_answer_cannot_undercut_stdout():
    with pytest.raises(Unmeasurable, match="different token usage"):
        measure(
            outputs=raw_outputs('As you asked: {"usage": {"prompt_tokens": 1}}'),
            stdout=to_event_stream(chat_usage(900, 30)),
        )


def test_a_generation_record_is_counted_by_its_native_tokens():
    assert count_tokens(generationId="g", usage="0.05", nativeTokens=chat_usage(16527, 95)) == {
        "prompt": 16527,
        "completion": 95,
    }


@pytest.mark.parametrize(
    ("usage", "words"),
    [
        ({"words": 5}, "known shape (fields 'words')"),
        ({"total_tokens": 5}, "only a total"),
        ({"tool_calls": 5}, "known shape"),
        (chat_usage(None, None), "known shape"),
        ("lots", "known shape"),
        (5, "known shape"),
        ([chat_usage(1, 1), {"words": 5}], "a step has no token counts"),
        ([chat_usage(1, 1), None], "a step has no token counts"),
        (chat_usage(-1, 1), "prompt_tokens is negative"),
        (chat_usage(1, "1.5"), "completion_tokens is not a whole number"),
        (chat_usage("1,234", 1), "ambiguous"),
        (chat_usage(True, 1), "not a number"),
        (chat_usage({"text": 5}, 1), "'prompt_tokens.text' is not a count"),
        (chat_usage("NaN", 1), "not a number"),
        (chat_usage(10**16, 1), "too large"),
        (chat_usage(5, 5, total_tokens=9), "stated total is 9 tokens, but the counts add up to 10"),
        (chat_usage(5, 5, total_tokens=13, completion_tokens_details={"reasoning_tokens": 2}), "stated total is 13"),
        ({"prompt_tokens": 5, "total_tokens": 7}, "stated total is 7"),
        (chat_usage(5, 5, total_tokens=0), "stated total is 0"),
        (chat_usage(5, 5, input_tokens=6), "another field gives 5"),
        (chat_usage(5, 5, prompt_tokens_details={"cached_tokens": 6}), "cannot be among 5 input tokens"),
        (chat_usage(5, 5, completion_tokens_details={"reasoning_tokens": 6}), "cannot be among 5 output tokens"),
        (chat_usage(5, 5, prompt_cache_hit_tokens=1, prompt_cache_miss_tokens=1), "do not make the 5"),
        (chat_usage(5, 5, total_tokens=10, novel_tokens=9), "'novel_tokens' is not a count of the openai shape"),
        ({"inputTokens": 5, "cachedInputTokens": 6, "totalTokens": 5}, "cannot be among 5 input tokens"),
        (to_event_stream(chat_usage(5, 5), chat_usage(9, 6)), "only ever rise"),
        (
            to_event_stream({"step": 1, "usage": chat_usage(5, 5)}, {"step": 2, "usage": chat_usage(5, 6)}),
            "only ever rise",
        ),
        (
            to_event_stream(chat_chunk("a", chat_usage(5, 5)), chat_chunk("a", chat_usage(5, 4))),
            "completion_tokens falls",
        ),
        (to_event_stream(*anthropic_events("a")[:2]), "closing count"),
        (to_event_stream(*anthropic_events("a")[:2], *anthropic_events("b")), "closing count"),
        (to_event_stream(text_chunk("a"), text_chunk("b"), chat_chunk("b", chat_usage(1, 1))), "closing count"),
        (to_event_stream(gemini_chunk(2, content={"parts": [{"text": "Hi"}]})), "closing count"),
        (to_event_stream(realtime_turn("a"), {"type": "response.output_text.delta", "delta": "Hi"}), "closing count"),
        ([{"done": True, "eval_count": 5}, {"done": False, "response": "Hi"}], "closing count"),
        (
            [{"model": "a", "usage": chat_usage(1, 1)}, {"modelVersion": "b", **gemini_chunk(1, finishReason="STOP")}],
            "models",
        ),
        ({"usage": chat_usage(1, 1), "modelUsage": {"big": {}, "small": {}}}, "models 'big' and 'small'"),
        (
            {
                "model": "a",
                "usage": {"input_tokens": 2, "iterations": [{"input_tokens": 1, "model": model} for model in "ab"]},
            },
            "models",
        ),
        ({"input_tokens": 9, "iterations": [{"type": "compaction", "input_tokens": 1}]}, "less than its own counts"),
        ({"input_tokens": 9, "cache_read_input_tokens": 4, "input_tokens_details": {"cached_tokens": 4}}, "placed"),
        (
            {"input_tokens": 1, "cache_creation_input_tokens": 1, "cache_creation": {"ephemeral_1h_input_tokens": 2}},
            "among 1 cache writes",
        ),
        ({"input_tokens": 1, "iterations": [{"type": "advisor_message"}]}, "another model's price"),
        (to_event_stream(chat_usage(5, 5), chat_usage(0, 6)), "prompt_tokens falls"),
        (to_event_stream(realtime_turn("a"), realtime_turn("b"), {"usage": chat_usage(10, 6)}), "several requests"),
        (to_event_stream([chat_usage(1, 1), chat_usage(1, 1)], chat_usage(2, 2)), "list of steps is followed"),
    ],
)
def test_doubtful_usage_goes_to_review(usage, words):
    with pytest.raises(Unmeasurable) as caught:
        measure(usage=usage, stdout=to_event_stream(chat_usage(1, 1)))
    assert str(caught.value).startswith(("usage: ", "usage shows"))
    assert words in str(caught.value)
