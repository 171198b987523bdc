"""Tests where the values that a row names as `usage.X` are found, and where they are not."""

import json
from decimal import Decimal

import pytest

from measurers.usage.reported_values import read_reported_values
from pricing.errors import Unmeasurable
from pricing.task import parse_task
from tests.support.pricing import billing, exact


def read(key, **fields):
    task = parse_task(exact({"id": 1, "model": "a/b", "pexit": 0} | fields))
    return read_reported_values(task, [key])[key]


def tokens(output=5, prompt=10, **more):
    return {"prompt_tokens": prompt, "completion_tokens": output, **more}


def chunk(request_id, usage=None, **more):
    return {"id": request_id, "object": "chat.completion.chunk", "choices": [], "usage": usage, **more}


def ocr(pages):
    return {"model": "ocr-1", "pages": [{"markdown": "x"}], "usage_info": {"n": pages}}


def log(*values):
    return "".join(f"data: {json.dumps(value)}\n\n" for value in values)


def raw(*contents):
    return [{"contenttype": "raw", "content": content} for content in contents]


SEVEN = {
    "bare": tokens(n=7),
    "bare without tokens": {"n": 7},
    "deep": {"usage": tokens(details={"more": {"n": 7}})},
    "around the usage": {"usage": tokens(), "video": {"n": 7}},
    "usage first": {"n": 1, "usage": tokens(n=7)},
    "enveloped": {"body": {"response": {"n": 7, "usage": tokens()}}},
    "bedrock": {"metadata": {"usage": {"inputTokens": 1, "outputTokens": 1, "n": 7}}},
    "ocr": ocr(7),
    "ocr steps": [ocr(3), ocr(4)],
    "ocr log": log(ocr(3), ocr(4)),
    "steps": [tokens(n=3), tokens(), tokens(n="4")],
    "steps in a response": {"n": 1, "usage": [tokens(n=3), tokens(n=4)]},
    "parts": {"steps": [{"usage": tokens(n=3)}, {"usage": tokens(n=4)}]},
    "total and parts": {"totalUsage": tokens(n=7), "usage": tokens(n=4), "steps": [{"usage": tokens(n=3)}]},
    "iterations": tokens(n=7, iterations=[tokens(n=3), tokens(n=4)]),
    "stream": [chunk("a"), chunk("a", tokens(1, n=3)), chunk("a", tokens(2, n=7))],
    "stream without tokens": [chunk("a", {"n": 3}), chunk("a", {"n": 7})],
    "first chunk only": [chunk("a", n=7), chunk("a", tokens())],
    "two streams": log(chunk("a", tokens(1, n=1)), chunk("b", tokens(n=4)), chunk("a", tokens(2, n=3))),
    "anthropic stream": log(
        {"type": "message_start", "message": {"id": "m", "usage": {"input_tokens": 9, "output_tokens": 1, "n": 2}}},
        {"type": "content_block_delta", "delta": {"text": "hi", "n": 99}},
        {"type": "message_delta", "usage": {"output_tokens": 4, "n": 7}},
    ),
    "lines and their sum": log(tokens(5, 10, n=3), tokens(2, 4, n=4), tokens(7, 14, n=7)),
    "array in a log": "done " + json.dumps([ocr(3), ocr(4)]),
}


@pytest.mark.parametrize("name", SEVEN)
def test_a_counter_is_counted_once_in_every_form(name):
    assert read("n", usage=SEVEN[name]) == 7


@pytest.mark.parametrize("name", ["bare", "ocr", "ocr steps", "enveloped", "stream", "two streams"])
def test_outputs_and_stdout_are_read_like_the_usage_field(name):
    payload = SEVEN[name]
    text = payload if isinstance(payload, str) else json.dumps(payload)
    assert read("n", outputs=raw(payload)) == 7
    assert read("n", outputs=raw(text)) == 7
    assert read("n", stdout=f'{{"n": 1}} loading\nINFO {text}', outputs=raw('{"n": 2}')) == 7


@pytest.mark.parametrize(
    "steered",
    [
        {"choices": [{"message": {"content": '{"n": 1}', "parsed": {"n": 1}}}]},
        {"content": [{"type": "tool_use", "input": {"n": 1}}]},
        {"candidates": [{"content": {"parts": [{"functionCall": {"args": {"n": 1}}}]}}]},
        {"message": {"tool_calls": [{"function": {"arguments": {"usage": {"n": 1}}}}]}},
        {"output": {"n": 1}, "structured_output": {"n": 1}, "object": {"n": 1}},
        {"request": {"n": 1}, "input": {"n": 1}, "parameters": {"n": 1}, "generationConfig": {"n": 1}},
        {"metadata": {"n": 1, "usage": {"n": 1}}, "user_metadata": {"n": 1}},
        {"attributes": {"gen_ai.request.n": 1}},
    ],
)
def test_nothing_is_read_from_what_a_customer_can_steer(steered):
    assert read("n", usage={"usage": tokens(), **steered}) is None
    assert read("n", usage={**steered, "usage_info": {"pages": 1}}) is None


def test_json_that_a_model_wrote_is_not_a_report():
    assert read("n", outputs=raw('{"n": 1}')) is None
    assert read("n", usage=tokens(), outputs=raw(ocr(1))) is None
    assert read("n", stdout=log(ocr(7)), outputs=raw(f"Sure: {json.dumps(ocr(1))}")) == 7


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"usage": [tokens(n="a"), tokens(n="b")]}, "differs between its steps; use a dotted path"),
        ({"usage": tokens(a={"n": 1}, b={"n": 2})}, "dotted path, such as usage.a.n or usage.b.n"),
        ({"usage": {"files": [{"n": 1}, {"n": 1}]}}, "dotted path"),
        ({"usage": [chunk("a", tokens(n=3)), chunk("a", tokens(n=2))]}, "falls"),
        ({"usage": [ocr(5), ocr(-4)]}, "negative"),
        ({"usage": [ocr(5), {"model": "ocr-1"}]}, "states no usage"),
        ({"usage": {"usage": tokens(), "result": {"n": 1}}}, "the model's own answer"),
        ({"outputs": raw({"n": 1})}, "the model's own answer"),
        ({"stdout": log({"n": 1}, {"n": 2})}, "running totals"),
        ({"stdout": log(ocr(7)), "outputs": raw(json.dumps(ocr(1)))}, "different values"),
        ({"stdout": log({"n": 7}), "outputs": raw(json.dumps(ocr(1)))}, "different values"),
    ],
)
def test_a_value_in_doubt_is_refused(fields, reason):
    with pytest.raises(Unmeasurable, match=reason):
        read("n", **fields)


def test_a_dotted_path_picks_one_place():
    usage = {"n": 1, "usage": tokens(n=2, details={"n": 3}, modes=[{"modality": "audio", "tokenCount": 4}])}
    keys = ("response.n", "usage.n", "details.n", "usage.details.n", "modes.AUDIO", "other.n")
    assert [read(key, usage=usage) for key in keys] == [1, 2, 3, 3, 4, None]


def test_what_describes_the_steps_is_not_summed():
    steps = [tokens(fps=24, mode="pro"), tokens(fps=24, mode="Pro")]
    assert (read("fps", usage=steps), read("mode", usage=steps)) == (24, "pro")


@pytest.mark.parametrize(
    ("key", "counters", "cost"),
    [
        ("images", {"images": 2}, 215),
        ("made.images", {"made": {"images": 2}}, 215),
        ("usage.images", {"images": 2}, 215),
        ("citation_tokens", {"citation_tokens": 2}, 215),
        ("images", {"images": 2, "total_tokens": 45}, 245),
        ("images", {"images": 2, "videos": 1}, None),
        ("made.images", {"made": {"images": 2}, "kept": {"images": 2}}, None),
        ("draft_tokens", {"draft_tokens": 2, "total_tokens": 17}, None),
    ],
)
def test_a_named_counter_is_accounted_for_and_no_other(key, counters, cost):
    items = [
        {"meter": "prompt", "price": 1},
        {"meter": "completion", "price": 1},
        {"name": "extra", "quantity": f"usage.{key}", "price": 100},
    ]
    amount = billing({"priceMethod": "itemized", "items": items}, usage={"usage": tokens(**counters)})["realAmount"]
    assert (amount and Decimal(amount)) == cost
