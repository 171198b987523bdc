"""The lists here are made up, in the form of the real ones."""

import json
from decimal import Decimal

import pytest

from pricing import importers
from pricing.errors import BadFile
from tests.support.pricing import billing

CHAT = {"litellm_provider": "acme", "mode": "chat", "input_cost_per_token": 2e-06, "output_cost_per_token": 1e-05}
PLAIN = {"prompt_tokens": 1000, "completion_tokens": 100}
LONG = {"prompt_tokens": 300_000, "completion_tokens": 100}


@pytest.fixture
def convert(tmp_path):
    def converted(source, listed, markup=0, patterns=()):
        (tmp_path / "list.json").write_text(json.dumps(listed))
        return importers.convert(source, tmp_path / "list.json", Decimal(markup), patterns)

    return converted


def cost(book, name="m", **fields):
    """The amount, or the code of the review."""
    found = billing({}, book=book, **{"model": name} | fields)
    return found.get("reasonCode") or Decimal(found["realAmount"])


def details(**counts):
    return PLAIN | {"prompt_tokens_details": counts}


@pytest.mark.parametrize(
    ("prices", "usage", "expected"),
    [
        ({}, PLAIN, "0.003"),
        ({"cache_read_input_token_cost": 2e-07}, details(cached_tokens=500), "0.0021"),
        (
            {
                "cache_read_input_token_cost": 2e-07,
                "cache_read_input_audio_token_cost": 1e-06,
                "input_cost_per_audio_token": 4e-05,
            },
            details(cached_tokens=500, audio_tokens=300, cached_tokens_details={"audio_tokens": 100}),
            "0.00978",  # 300 × 2 + 400 × 0.2 + 100 × 1 + 200 × 40 + 100 × 10
        ),
        ({"cache_creation_input_token_cost_above_1hr": 4e-06}, details(ephemeral_1h_input_tokens=500), "0.004"),
        ({"cache_creation_input_token_cost": 3e-06}, details(ephemeral_1h_input_tokens=500), "unpriced_tokens"),
        ({"input_cost_per_token_above_200k_tokens": 4e-06}, LONG, "1.201"),
        (
            {"input_cost_per_token_flex": 1e-06, "output_cost_per_token_flex": 5e-06},
            PLAIN | {"service_tier": "flex"},
            "0.0015",
        ),
        (
            {
                "input_cost_per_token_flex": 1e-06,
                "output_cost_per_token_flex": 5e-06,
                "input_cost_per_token_above_200k_tokens": 4e-06,
            },
            LONG | {"service_tier": "flex"},
            "unpriced_tokens",
        ),
        (
            {
                "output_cost_per_reasoning_token": 1e-05,
                "input_cost_per_token_priority": 4e-06,
                "output_cost_per_token_priority": 2e-05,
            },
            PLAIN | {"service_tier": "priority", "reasoning_tokens": 50},
            "0.006",
        ),
        (
            {
                "tiered_pricing": [
                    {"range": [0, 256000.0], "input_cost_per_token": 1e-06},
                    {"range": [256000.0, 1e6], "input_cost_per_token": 3e-06},
                ]
            },
            LONG,
            "0.901",
        ),
        ({"search_context_cost_per_query": {"search_context_size_low": 0.01}}, PLAIN | {"web_search": 3}, "0.033"),
        (
            {
                "search_context_cost_per_query": {"search_context_size_low": 0.01},
                "web_search_billing_unit": "per_prompt",
            },
            PLAIN | {"web_search": 3},
            "0.013",
        ),
        ({"provider_specific_entry": {"us": 1.1}}, PLAIN | {"inference_geo": "us"}, "no_price"),
        ({"provider_specific_entry": {"us": 1.1}}, PLAIN | {"inference_geo": "global"}, "0.003"),
        ({"input_cost_per_image": 0.001}, details(image_tokens=10), "unpriced_tokens"),
        ({"input_cost_per_image": 0.001}, PLAIN, "0.003"),
        ({"cost_per_moon_phase": 1}, PLAIN, "no_price"),
    ],
)
def test_a_chat_model_of_litellm(convert, prices, usage, expected):
    book, remarks = convert("litellm", {"m": CHAT | prices})
    assert cost(book, usage=usage) == (expected if expected.islower() else Decimal(expected))
    if expected == "no_price":
        assert any(next(iter(prices)) in remark and names == ["m"] for remark, names in remarks.items())


def test_models_that_are_priced_by_other_things(convert):
    listed = {
        "speak": {"litellm_provider": "a", "mode": "audio_speech", "input_cost_per_character": 1.5e-05},
        "hear": {"mode": "audio_transcription", "input_cost_per_second": 0.0001, "output_cost_per_second": 0.0001},
        "film": {"mode": "video_generation", "output_cost_per_second": 0.1, "output_cost_per_second_1080p": 0.3},
        "draw": {"mode": "image_generation", "input_cost_per_image": 0.04, "output_cost_per_token": 0.0},
        "hd/1000-x-2000/draw": {"mode": "image_generation", "input_cost_per_pixel": 6e-08},
    }
    book, remarks = convert("litellm", listed)
    assert not remarks
    assert cost(book, "speak", parameters={"prompt": "Hello"}) == Decimal("0.000075")
    assert cost(book, "hear", usage={"type": "duration", "seconds": 95}) == Decimal("0.0095")
    rows = {
        name: [
            (row.get("inputs"), *((each["meter"], str(each["price"])) for each in row["items"]))
            for row in model["dynamicprice"]
        ]
        for name, model in book["models"].items()
    }
    assert rows["film"] == [
        ({"resolution": "1080p"}, ("output_video_seconds", "0.3")),
        (None, ("output_video_seconds", "0.1")),
    ]
    assert rows["draw"] == [({"size": "1000x2000", "quality": "hd"}, ("image", "0.12")), (None, ("image", "0.04"))]


def test_names_markup_and_patterns(convert):
    listed = {
        "m": CHAT,
        "other/m": CHAT | {"litellm_provider": "other", "input_cost_per_token": 3e-06},
        "n": {"alias_of": "m"},
        "x": CHAT,
    }
    book, _ = convert("litellm", listed, "12.5", ["M", "other/*"])
    assert list(book["models"]) == ["m", "other/m"]
    assert {cost(book, name, usage=PLAIN) for name in ("m", "acme/m", "n")} == {Decimal("0.003375")}
    assert cost(book, "m", provider="other", usage=PLAIN) == Decimal("0.0045")
    with pytest.raises(BadFile, match="no model like"):
        convert("litellm", listed, 0, ["y*"])
    with pytest.raises(BadFile, match="not OpenRouter"):
        convert("openrouter", listed)


def test_openrouter(convert):
    base = {"prompt": "0.000002", "completion": "0.00001", "request": "0", "internal_reasoning": "0", "image": "0"}
    listed = [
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
    book, remarks = convert("openrouter", {"data": listed})
    assert cost(book, "m-20260101", usage=PLAIN | {"reasoning_tokens": 50, "web_search": 1}) == Decimal("0.013")
    assert (cost(book, usage=LONG), cost(book, "m:free", usage=PLAIN)) == (Decimal("1.201"), 0)
    assert sorted(name for names in remarks.values() for name in names) == ["nightly", "router"]
    assert cost(book, "router", usage=PLAIN) == "no_price"
