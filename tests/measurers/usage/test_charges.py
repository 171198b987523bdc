"""What usage costs, where that depends on the row: unknown counters, lifetimes, long context and service tiers."""

from copy import deepcopy
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.pricing import billing
from tests.support.usages import KINDS, requests

PRICES = dict(zip(KINDS, (2, 3, 5, 7, 11, 13, 17, 19, 23, 29), strict=True))
LONG = 1_500_000


def row(*meters, **fields):
    return {"priceMethod": "itemized", "items": [{"meter": each, "price": 1, **fields} for each in meters]}


def chat(prompt=10, completion=5, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def cost(got):
    return got["realAmount"] and Decimal(got["realAmount"])


def tiered(**fields):
    items = [
        {
            "meter": kind,
            "price": price,
            "tierOn": "input_tokens",
            "tiers": [{"above": LONG, "price": 2 * price}],
            **fields,
        }
        for kind, price in PRICES.items()
    ]
    return {"priceMethod": "itemized", "items": items}


def by_arithmetic(truth):
    return sum(PRICES[kind] * count for kind, count in truth.kinds.items()) * (2 if truth.input > LONG else 1)


def objects_in(value):
    if isinstance(value, dict):
        yield value
    for member in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects_in(member)


@settings(max_examples=300)
@given(
    requests(("bare",)),
    st.sampled_from(["novel_tokens", "cacheNovelTokens", "novel_token_count", "novel_cache_units"]),
    st.sampled_from([7, "7", {"deeper": 7}, [{"kind": "x", "n": 7}]]),
    st.data(),
)
def test_a_counter_put_anywhere_never_vanishes(drawn, name, value, data):
    usage, truth = deepcopy(drawn[0]), drawn[1]
    place = data.draw(st.sampled_from([each for each in objects_in(usage) if each is not usage.get("cost")]))
    place["novel_latency_ms"], place["novel_cost"], place[name] = 31, "0.5", 0
    assert cost(billing(tiered(), usage=usage)) == by_arithmetic(truth)
    place[name] = value
    got = billing(tiered(), usage=usage)
    assert got["state"] == "review" and name in got["reason"], usage


@settings(max_examples=120)
@given(st.lists(requests(("bare", "response")), min_size=2, max_size=5))
def test_requests_cost_in_one_task_what_they_cost_apart(steps):
    got = billing(tiered(), usage=[usage for usage, _ in steps])
    assert cost(got) == sum(by_arithmetic(truth) for _, truth in steps)
    for number, (_, truth) in enumerate(steps, 1):
        own = {each["meter"]: int(each["quantity"]) for each in got["measurements"] if each["request"] == number}
        assert {kind: own.get(kind, 0) for kind in KINDS} == truth.kinds


def test_blocks_and_minimums_apply_to_the_sum_at_the_lowest_tier():
    steps = [chat(LONG + 1, 30), chat(100, 30)]
    got = billing(tiered(roundUpTo=100), usage=steps)
    assert [(each["feeItemCode"], int(each["quantity"]), int(each["rate"])) for each in got["ratingDetails"]] == [
        ("prompt", 199, 2),
        ("prompt", LONG + 1, 4),
        ("completion", 70, 17),
        ("completion", 30, 34),
    ]
    assert cost(billing(row("prompt", "completion", minimum=50), usage=[chat(), chat()])) == 100


def write(**lifetimes):
    details = {
        "cache_write_tokens": 8,
        "cache_write_tokens_details": {f"ttl_{k}_tokens": n for k, n in lifetimes.items()},
    }
    return chat(prompt_tokens_details=details)


PLAIN, ALL = row("prompt", "completion"), {"priceMethod": "cpt", "price": 1}
NESTED = chat(total_tokens=15, prompt_tokens_details={"novel_cache_tokens": 4})


@pytest.mark.parametrize(
    ("price", "usage", "expected"),
    [
        (PLAIN, NESTED, 15),
        (ALL, NESTED, 15),
        (row("prompt", "completion", "internal_reasoning"), NESTED, 15),
        (row("prompt", "completion", "input_cache_read"), NESTED, "novel_cache_tokens"),
        (PLAIN, NESTED | {"total_tokens": 19}, "novel_cache_tokens"),
        (PLAIN, chat(prompt_tokens_details={"novel_tokens": 11}), "novel_tokens"),
        (ALL, chat(total_tokens=15, novel_tokens=4), "novel_tokens"),
        (PLAIN, chat(citation_tokens=4), "citation tokens"),
        (ALL, chat(citation_tokens=4), "citation tokens"),
        (row("prompt", "completion", "citation"), chat(citation_tokens=4), 19),
        (PLAIN, write(**{"1h": 8}), 15),
        (PLAIN, write(**{"12h": 8}), "12-hour"),
        (ALL, write(**{"12h": 8}), 15),
        (row("prompt", "completion", "input_cache_write"), write(**{"12h": 8}), 15),
        (row("prompt", "completion", "input_cache_write_5_min"), write(**{"1h": 8}), "1-hour"),
        (row("prompt", "completion", "input_cache_write_30_min"), write(**{"30m": 8, "12h": 0}), 15),
        (row("prompt", "completion", "input_cache_write"), write(**{"7d": 8}), "ttl_7d_tokens"),
        (PLAIN, chat(num_sources_used=3, server_tool_use={"web_fetch_requests": 1}), 15),
        (row("prompt", "completion", "web_search"), chat(num_sources_used=3), "sources"),
        (row("prompt", "completion", "tool_call"), chat(server_tool_use={"web_fetch_requests": 1}), "tools"),
        (row("prompt"), {"totalTokens": 9}, 9),
        (row("prompt"), {"usage": {"tokens": 9}}, 9),
        (PLAIN, {"total_tokens": 9}, "only a total"),
    ],
)
def test_review_comes_only_where_the_price_could_change(price, usage, expected):
    got = billing(price, usage=usage)
    assert expected in got["reason"] if isinstance(expected, str) else cost(got) == expected


TIERS = {
    "dynamicprice": [
        {"inputs": {"service_tier": "priority"}, "priceMethod": "cpt", "price": 3},
        {"inputs": {"service_tier": "flex"}, "priceMethod": "cpt", "price": 1},
        {"priceMethod": "cpt", "price": 2},
    ]
}


@pytest.mark.parametrize(
    ("asked", "usage", "expected"),
    [
        ("priority", chat(), 45),
        ("priority", chat(service_tier="standard"), 30),
        ("priority", {"service_tier": "auto", "usage": chat()}, 45),
        (None, {"response": {"service_tier": "flex", "usage": chat()}}, 15),
        (None, {"usageMetadata": {"promptTokenCount": 15, "serviceTier": "PRIORITY"}}, 45),
        (None, [chat(service_tier="default"), chat()], 60),
        ("flex", [chat(service_tier="default"), chat()], None),
    ],
)
def test_the_tier_that_was_served_picks_the_row(asked, usage, expected):
    assert cost(billing(TIERS, usage=usage, parameters={"Service_Tier": asked})) == expected
