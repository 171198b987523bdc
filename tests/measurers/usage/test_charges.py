"""What usage costs, where that depends on the row: unknown counters, lifetimes, long context and service tiers."""

from copy import deepcopy
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.pricing import billing
from tests.support.usages import KINDS, request_payloads

# Each kind has a price of its own, so that a token of the wrong kind shows in the sum.
PRICES = dict(zip(KINDS, (2, 3, 5, 7, 11, 13, 17, 19, 23, 29), strict=True))
LONG_CONTEXT = 1_500_000


def itemized_row(*meters, **fields):
    return {"priceMethod": "itemized", "items": [{"meter": meter, "price": 1, **fields} for meter in meters]}


def chat_usage(prompt=10, completion=5, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def get_cost(result):
    """Return the amount of a billing, or None if it is in review."""
    amount = result["realAmount"]
    return None if amount is None else Decimal(amount)


def tiered_row(**fields):
    """Return a row with a price for every kind of token, which doubles for a long context."""
    items = [
        {
            "meter": kind,
            "price": price,
            "tierOn": "input_tokens",
            "tiers": [{"above": LONG_CONTEXT, "price": 2 * price}],
            **fields,
        }
        for kind, price in PRICES.items()
    ]
    return {"priceMethod": "itemized", "items": items}


def compute_expected_cost(truth):
    cost = sum(PRICES[kind] * count for kind, count in truth.kinds.items())
    return 2 * cost if truth.input > LONG_CONTEXT else cost


def iter_objects(value):
    """Yield every object in a JSON value, at any depth."""
    if isinstance(value, dict):
        yield value
        for member in value.values():
            yield from iter_objects(member)
    elif isinstance(value, list):
        for member in value:
            yield from iter_objects(member)


@settings(max_examples=300)
@given(
    request_payloads(("bare",)),
    st.sampled_from(["novel_tokens", "cacheNovelTokens", "novel_token_count", "novel_cache_units"]),
    st.sampled_from([7, "7", {"deeper": 7}, [{"kind": "x", "n": 7}]]),
    st.data(),
)
def test_a_counter_put_anywhere_never_vanishes(usage_and_truth, name, value, data):
    usage, truth = usage_and_truth
    usage = deepcopy(usage)
    holders = [holder for holder in iter_objects(usage) if holder is not usage.get("cost")]
    holder = data.draw(st.sampled_from(holders))

    holder.update({"novel_latency_ms": 31, "novel_cost": "0.5", name: 0})
    assert get_cost(billing(tiered_row(), usage=usage)) == (compute_expected_cost(truth) or None)

    holder[name] = value
    result = billing(tiered_row(), usage=usage)
    assert result["state"] == "review", usage
    assert name in result["reason"], usage


@settings(max_examples=120)
@given(st.lists(request_payloads(("bare", "response")), min_size=2, max_size=5))
def test_requests_cost_in_one_task_what_they_cost_apart(steps):
    result = billing(tiered_row(), usage=[usage for usage, _ in steps])
    # Usage that counts nothing at all is missing, so it has no cost.
    assert get_cost(result) == (sum(compute_expected_cost(truth) for _, truth in steps) or None)
    for number, (_, truth) in enumerate(steps, 1):
        quantities = {
            measurement["meter"]: int(measurement["quantity"])
            for measurement in result["measurements"]
            if measurement["request"] == number
        }
        assert {kind: quantities.get(kind, 0) for kind in KINDS} == truth.kinds


def test_blocks_and_minimums_apply_to_the_sum_at_the_lowest_tier():
    steps = [chat_usage(LONG_CONTEXT + 1, 30), chat_usage(100, 30)]
    result = billing(tiered_row(roundUpTo=100), usage=steps)
    lines = [(line["feeItemCode"], int(line["quantity"]), int(line["rate"])) for line in result["ratingDetails"]]
    assert lines == [
        ("prompt", 199, 2),
        ("prompt", LONG_CONTEXT + 1, 4),
        ("completion", 70, 17),
        ("completion", 30, 34),
    ]
    assert (
        get_cost(billing(itemized_row("prompt", "completion", minimum=50), usage=[chat_usage(), chat_usage()])) == 100
    )


def cache_write_usage(lifetimes):
    details = {
        "cache_write_tokens": 8,
        "cache_write_tokens_details": {f"ttl_{lifetime}_tokens": count for lifetime, count in lifetimes.items()},
    }
    return chat_usage(prompt_tokens_details=details)


PLAIN_ROW = itemized_row("prompt", "completion")
ALL_TOKENS_ROW = {"priceMethod": "cpt", "price": 1}
UNKNOWN_INPUT_DETAIL = chat_usage(total_tokens=15, prompt_tokens_details={"novel_cache_tokens": 4})


@pytest.mark.parametrize(
    ("price", "usage", "expected"),
    [
        (PLAIN_ROW, UNKNOWN_INPUT_DETAIL, 15),
        (ALL_TOKENS_ROW, UNKNOWN_INPUT_DETAIL, 15),
        (itemized_row("prompt", "completion", "internal_reasoning"), UNKNOWN_INPUT_DETAIL, 15),
        (itemized_row("prompt", "completion", "input_cache_read"), UNKNOWN_INPUT_DETAIL, "novel_cache_tokens"),
        (PLAIN_ROW, UNKNOWN_INPUT_DETAIL | {"total_tokens": 19}, "novel_cache_tokens"),
        (PLAIN_ROW, chat_usage(prompt_tokens_details={"novel_tokens": 11}), "novel_tokens"),
        (ALL_TOKENS_ROW, chat_usage(total_tokens=15, novel_tokens=4), "novel_tokens"),
        (PLAIN_ROW, chat_usage(citation_tokens=4), "citation tokens"),
        (ALL_TOKENS_ROW, chat_usage(citation_tokens=4), "citation tokens"),
        (itemized_row("prompt", "completion", "citation"), chat_usage(citation_tokens=4), 19),
        (PLAIN_ROW, cache_write_usage({"1h": 8}), 15),
        (PLAIN_ROW, cache_write_usage({"12h": 8}), "12-hour"),
        (ALL_TOKENS_ROW, cache_write_usage({"12h": 8}), 15),
        (itemized_row("prompt", "completion", "input_cache_write"), cache_write_usage({"12h": 8}), 15),
        (itemized_row("prompt", "completion", "input_cache_write_5_min"), cache_write_usage({"1h": 8}), "1-hour"),
        (itemized_row("prompt", "completion", "input_cache_write_30_min"), cache_write_usage({"30m": 8, "12h": 0}), 15),
        (itemized_row("prompt", "completion", "input_cache_write"), cache_write_usage({"7d": 8}), "ttl_7d_tokens"),
        (PLAIN_ROW, chat_usage(num_sources_used=3, server_tool_use={"web_fetch_requests": 1}), 15),
        (itemized_row("prompt", "completion", "web_search"), chat_usage(num_sources_used=3), "sources"),
        (
            itemized_row("prompt", "completion", "tool_call"),
            chat_usage(server_tool_use={"web_fetch_requests": 1}),
            "tools",
        ),
        (itemized_row("prompt"), {"totalTokens": 9}, 9),
        (itemized_row("prompt"), {"usage": {"tokens": 9}}, 9),
        (PLAIN_ROW, {"total_tokens": 9}, "only a total"),
    ],
)
def test_review_comes_only_where_the_price_could_change(price, usage, expected):
    """The expectation is either the cost, or words from the reason for review."""
    result = billing(price, usage=usage)
    if isinstance(expected, str):
        assert expected in result["reason"]
    else:
        assert get_cost(result) == expected


SERVICE_TIER_ROWS = {
    "dynamicprice": [
        {"inputs": {"service_tier": "priority"}, "priceMethod": "cpt", "price": 3},
        {"inputs": {"service_tier": "flex"}, "priceMethod": "cpt", "price": 1},
        {"priceMethod": "cpt", "price": 2},
    ]
}


@pytest.mark.parametrize(
    ("asked", "usage", "expected"),
    [
        ("priority", chat_usage(), 45),
        ("priority", chat_usage(service_tier="standard"), 30),
        ("priority", {"service_tier": "auto", "usage": chat_usage()}, 45),
        (None, {"response": {"service_tier": "flex", "usage": chat_usage()}}, 15),
        (None, {"usageMetadata": {"promptTokenCount": 15, "serviceTier": "PRIORITY"}}, 45),
        (None, [chat_usage(service_tier="default"), chat_usage()], 60),
        ("flex", [chat_usage(service_tier="default"), chat_usage()], None),
    ],
)
def test_the_tier_that_was_served_picks_the_row(asked, usage, expected):
    assert get_cost(billing(SERVICE_TIER_ROWS, usage=usage, parameters={"Service_Tier": asked})) == expected
