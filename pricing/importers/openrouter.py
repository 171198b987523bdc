"""Imports OpenRouter's list of models, as `GET /api/v1/models` returns it."""

from decimal import Decimal
from functools import partial

from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief
from pricing.importers.draft import (
    DraftModel,
    DraftRow,
    Inexpressible,
    Prices,
    PriceSteps,
    build_input_image_fee,
    parse_price,
)
from pricing.meters import CACHE_LIFETIMES

_METER_BY_FIELD = {
    "prompt": "prompt",
    "completion": "completion",
    "request": "request",
    "web_search": "web_search",
    "internal_reasoning": "internal_reasoning",
    "input_cache_read": "input_cache_read",
    "input_cache_write": "input_cache_write_5_min",
    "input_cache_write_1h": "input_cache_write_1_h",
    "input_audio_cache": "input_cache_read_audio",
    "audio": "audio_input",
    "audio_output": "audio_output",
    "image": "image_input",
    "image_output": "image_output",
    "image_token": "image_output",
}
# In these fields 0 means free. In any other it means that there is no separate price.
_FIELDS_THAT_CAN_BE_FREE = ("prompt", "completion")
# OpenRouter uses the same fields for prices per image token and per picture. A price at or above this threshold is per
# picture, and a lower one is per token.
_PICTURE_PRICE_MIN = Decimal("0.0005")


def read_models(data: object) -> list[DraftModel]:
    """Return the models of the parsed list, or raise BadValue if it is not OpenRouter's."""
    entries = data.get("data") if isinstance(data, dict) else data
    if not isinstance(entries, list) or not all(isinstance(entry, dict) and "id" in entry for entry in entries):
        raise BadValue('this is not OpenRouter\'s list of models, which has them under "data"')
    return [_read_model(entry) for entry in entries]


def _read_model(entry: Json) -> DraftModel:
    model = DraftModel(str(entry["id"]))
    slug = entry.get("canonical_slug")
    # A variant such as `:free` has the slug of its base model, and must not take that as its alias.
    if slug and isinstance(slug, str) and ":" not in model.name:
        model.aliases.append(slug)
    model.set_rows(partial(_build_rows, model, entry.get("pricing")))
    if not model.name.endswith(":batch"):
        model.review_unpriced_service_tiers()
    return model


def _build_rows(model: DraftModel, pricing: object) -> list[DraftRow]:
    if not isinstance(pricing, dict):
        return []
    overrides = pricing.get("overrides") or []
    if not isinstance(overrides, list):
        raise BadValue(f"the model {brief(model.name)}: overrides must be a list, not {brief(overrides)}")
    row = DraftRow({})
    base_fields = {name: value for name, value in pricing.items() if name != "overrides"}
    _add_prices(row, base_fields, above_tokens=0)
    for override in overrides:
        if not isinstance(override, dict) or not isinstance(override.get("min_prompt_tokens"), int):
            raise Inexpressible("overrides by anything but the prompt's length")
        fields = {name: value for name, value in override.items() if name != "min_prompt_tokens"}
        _add_prices(row, fields, above_tokens=override["min_prompt_tokens"])
    if "google/gemini" in model.name:
        _add_input_price_to_cache_writes(row.prices)
    return [row]


def _add_input_price_to_cache_writes(prices: Prices) -> None:
    """Complete Gemini's price of a cache write. The list has only the storage, and OpenRouter adds the input price."""
    input_steps = prices.get("prompt", {})
    for meter in prices.keys() & CACHE_LIFETIMES:
        storage_steps = prices[meter]
        prices[meter] = {}
        for above in sorted(storage_steps.keys() | input_steps.keys()):
            storage_price = _find_step_price(storage_steps, above)
            input_price = _find_step_price(input_steps, above)
            prices[meter][above] = None if storage_price is None or input_price is None else storage_price + input_price


def _find_step_price(steps: PriceSteps, above_tokens: int) -> Decimal | None:
    """Return the price that is in force above this many input tokens."""
    return steps.get(max((above for above in steps if above <= above_tokens), default=0))


def _add_prices(row: DraftRow, fields: Json, *, above_tokens: int) -> None:
    """Add the prices that apply above `above_tokens` input tokens. Two fields for one meter must agree."""
    for name, value in fields.items():
        if value is None:
            continue
        price = parse_price(name, value)
        if not price and name not in _FIELDS_THAT_CAN_BE_FREE:
            continue
        meter = _METER_BY_FIELD.get(name)
        if meter is None:
            raise Inexpressible(name)
        if meter == "image_input" and price >= _PICTURE_PRICE_MIN:
            if above_tokens:
                raise Inexpressible(f"{name} for a long prompt")
            row.items.append(build_input_image_fee(price))
            row.prices.setdefault(meter, {0: None})  # The list does not say whether their tokens cost extra.
            continue
        if meter == "image_output" and price >= _PICTURE_PRICE_MIN:
            meter = "image"
        steps = row.prices.setdefault(meter, {})
        if steps.setdefault(above_tokens, price) != price:
            raise Inexpressible(name)
