"""Imports OpenRouter's list of models, as `GET /api/v1/models` returns it."""

from decimal import Decimal
from functools import partial

from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.importers.draft import DraftModel, DraftRow, Inexpressible, Prices, parse_price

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
    return model


def _build_rows(model: DraftModel, pricing: object) -> list[DraftRow]:
    if not isinstance(pricing, dict):
        return []
    prices: Prices = {}
    base_fields = {name: value for name, value in pricing.items() if name != "overrides"}
    _add_prices(model, prices, base_fields, above_tokens=0)
    for override in pricing.get("overrides") or ():
        if not isinstance(override, dict) or not isinstance(override.get("min_prompt_tokens"), int):
            raise Inexpressible("overrides by anything but the prompt's length")
        fields = {name: value for name, value in override.items() if name != "min_prompt_tokens"}
        _add_prices(model, prices, fields, above_tokens=override["min_prompt_tokens"])
    return [DraftRow(prices)]


def _add_prices(model: DraftModel, prices: Prices, fields: Json, *, above_tokens: int) -> None:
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
            model.send_to_review(prices, "image, a price for each input image,", ["image_input", "input_megapixels"])
            continue
        if meter == "image_output" and price >= _PICTURE_PRICE_MIN:
            meter = "image"
        steps = prices.setdefault(meter, {})
        if steps.setdefault(above_tokens, price) != price:
            raise Inexpressible(name)
