"""The importers of LiteLLM's and OpenRouter's price lists, on made-up lists in the form of the real ones."""

import json
from decimal import Decimal

import pytest

from pricing import importers
from pricing.errors import BadFile
from tests.support.pricing import billing

CHAT_MODEL = {"litellm_provider": "acme", "mode": "chat", "input_cost_per_token": 2e-06, "output_cost_per_token": 1e-05}
PLAIN_USAGE = {"prompt_tokens": 1000, "completion_tokens": 100}
LONG_USAGE = {"prompt_tokens": 300_000, "completion_tokens": 100}


@pytest.fixture
def convert(tmp_path):
    def convert_list(source, price_list, markup=0, patterns=()):
        (tmp_path / "list.json").write_text(json.dumps(price_list))
        return importers.convert_price_list(source, tmp_path / "list.json", Decimal(markup), patterns)

    return convert_list


def bill(book, model="m", **fields):
    """Bill a task by an imported book, and return its amount or else the code of its review."""
    result = billing({}, book=book, model=model, **fields)
    return result.get("reasonCode") or Decimal(result["realAmount"])


def list_row_prices(book, model):
    """Return the inputs of each of a model's rows, with its meters and their prices."""
    return [
        (row.get("inputs"), [(item["meter"], str(item["price"])) for item in row["items"]])
        for row in book["models"][model]["dynamicprice"]
    ]


def usage_with_details(**counts):
    return PLAIN_USAGE | {"prompt_tokens_details": counts}


@pytest.mark.parametrize(
    ("prices", "usage", "expected"),
    [
        ({}, PLAIN_USAGE, Decimal("0.003")),
        ({"cache_read_input_token_cost": 2e-07}, usage_with_details(cached_tokens=500), Decimal("0.0021")),
        (
            {
                "cache_read_input_token_cost": 2e-07,
                "cache_read_input_audio_token_cost": 1e-06,
                "input_cost_per_audio_token": 4e-05,
            },
            usage_with_details(cached_tokens=500, audio_tokens=300, cached_tokens_details={"audio_tokens": 100}),
            Decimal("0.00978"),  # 300 × 2 + 400 × 0.2 + 100 × 1 + 200 × 40 + 100 × 10
        ),
        (
            {"cache_creation_input_token_cost_above_1hr": 4e-06},
            usage_with_details(ephemeral_1h_input_tokens=500),
            Decimal("0.004"),
        ),
        (
            {"cache_creation_input_token_cost": 3e-06},
            usage_with_details(ephemeral_1h_input_tokens=500),
            "unpriced_tokens",
        ),
        ({"input_cost_per_token_above_200k_tokens": 4e-06}, LONG_USAGE, Decimal("1.201")),
        (
            {"input_cost_per_token_flex": 1e-06, "output_cost_per_token_flex": 5e-06},
            PLAIN_USAGE | {"service_tier": "flex"},
            Decimal("0.0015"),
        ),
        (
            {
                "input_cost_per_token_flex": 1e-06,
                "output_cost_per_token_flex": 5e-06,
                "input_cost_per_token_above_200k_tokens": 4e-06,
            },
            LONG_USAGE | {"service_tier": "flex"},
            "unpriced_tokens",
        ),
        (
            {
                "output_cost_per_reasoning_token": 1e-05,
                "input_cost_per_token_priority": 4e-06,
                "output_cost_per_token_priority": 2e-05,
            },
            PLAIN_USAGE | {"service_tier": "priority", "reasoning_tokens": 50},
            Decimal("0.006"),
        ),
        (
            {
                "tiered_pricing": [
                    {"range": [0, 256000.0], "input_cost_per_token": 1e-06},
                    {"range": [256000.0, 1e6], "input_cost_per_token": 3e-06},
                ]
            },
            LONG_USAGE,
            Decimal("0.901"),
        ),
        (
            {"search_context_cost_per_query": {"search_context_size_low": 0.01}},
            PLAIN_USAGE | {"web_search": 3},
            Decimal("0.033"),
        ),
        (
            {
                "search_context_cost_per_query": {"search_context_size_low": 0.01},
                "web_search_billing_unit": "per_prompt",
            },
            PLAIN_USAGE | {"web_search": 3},
            Decimal("0.013"),
        ),
        ({"provider_specific_entry": {"us": 1.1}}, PLAIN_USAGE | {"inference_geo": "us"}, "no_price"),
        ({"provider_specific_entry": {"us": 1.1}}, PLAIN_USAGE | {"inference_geo": "global"}, Decimal("0.003")),
        ({"input_cost_per_image": 0.001}, usage_with_details(image_tokens=10), "unpriced_tokens"),
        ({"input_cost_per_image": 0.001}, PLAIN_USAGE, Decimal("0.003")),
        ({"cost_per_moon_phase": 1}, PLAIN_USAGE, "no_price"),
    ],
)
def test_a_litellm_chat_model_bills_at_its_prices_or_goes_to_review(convert, prices, usage, expected):
    book, remarks = convert("litellm", {"m": CHAT_MODEL | prices})
    assert bill(book, usage=usage) == expected
    if expected == "no_price":
        field_name = next(iter(prices))
        assert any(field_name in remark and names == ["m"] for remark, names in remarks.items())


def test_litellm_prices_by_the_character_second_and_image_are_imported(convert):
    price_list = {
        "speak": {"litellm_provider": "a", "mode": "audio_speech", "input_cost_per_character": 1.5e-05},
        "hear": {"mode": "audio_transcription", "input_cost_per_second": 0.0001, "output_cost_per_second": 0.0001},
        "film": {"mode": "video_generation", "output_cost_per_second": 0.1, "output_cost_per_second_1080p": 0.3},
        "draw": {"mode": "image_generation", "input_cost_per_image": 0.04, "output_cost_per_token": 0.0},
        "hd/1000-x-2000/draw": {"mode": "image_generation", "input_cost_per_pixel": 6e-08},
    }
    book, remarks = convert("litellm", price_list)
    assert not remarks
    assert bill(book, "speak", parameters={"prompt": "Hello"}) == Decimal("0.000075")
    assert bill(book, "hear", usage={"type": "duration", "seconds": 95}) == Decimal("0.0095")
    assert list_row_prices(book, "film") == [
        ({"resolution": "1080p"}, [("output_video_seconds", "0.3")]),
        (None, [("output_video_seconds", "0.1")]),
    ]
    assert list_row_prices(book, "draw") == [
        ({"size": "1000x2000", "quality": "hd"}, [("image", "0.12")]),
        (None, [("image", "0.04")]),
    ]


LITELLM_LIST = {
    "m": CHAT_MODEL,
    "other/m": CHAT_MODEL | {"litellm_provider": "other", "input_cost_per_token": 3e-06},
    "n": {"alias_of": "m"},
    "x": CHAT_MODEL,
}


def test_the_chosen_models_are_marked_up_and_keep_their_aliases(convert):
    book, _ = convert("litellm", LITELLM_LIST, markup="12.5", patterns=["M", "other/*"])
    assert list(book["models"]) == ["m", "other/m"]
    assert {bill(book, name, usage=PLAIN_USAGE) for name in ("m", "acme/m", "n")} == {Decimal("0.003375")}
    assert bill(book, "m", provider="other", usage=PLAIN_USAGE) == Decimal("0.0045")


def test_a_pattern_that_matches_no_model_is_refused(convert):
    with pytest.raises(BadFile, match="no model like"):
        convert("litellm", LITELLM_LIST, patterns=["y*"])


def test_the_list_of_another_source_is_refused(convert):
    with pytest.raises(BadFile, match="not OpenRouter"):
        convert("openrouter", LITELLM_LIST)


def test_openrouter_models_bill_at_their_prices_or_are_left_out(convert):
    base = {"prompt": "0.000002", "completion": "0.00001", "request": "0", "internal_reasoning": "0", "image": "0"}
    price_list = [
        {
            "id": "m",
            "canonical_slug": "m-20260101",
            "pricing": base
            | {"web_search": "0.01", "overrides": [{"min_prompt_tokens": 272000, "prompt": "0.000004"}]},
        },
        {"id": "m:free", "canonical_slug": "m-20260101", "pricing": {"prompt": "0", "completion": "0"}},
        {"id": "router", "pricing": {"prompt": "-1", "completion": "-1"}},
        {"id": "nightly", "pricing": base | {"overrides": [{"utc_start": 1630, "prompt": "0.000001"}]}},
    ]
    book, remarks = convert("openrouter", {"data": price_list})
    assert bill(book, "m-20260101", usage=PLAIN_USAGE | {"reasoning_tokens": 50, "web_search": 1}) == Decimal("0.013")
    assert bill(book, usage=LONG_USAGE) == Decimal("1.201")
    assert bill(book, "m:free", usage=PLAIN_USAGE) == 0
    assert sorted(name for names in remarks.values() for name in names) == ["nightly", "router"]
    assert bill(book, "router", usage=PLAIN_USAGE) == "no_price"
