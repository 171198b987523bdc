"""Converts the prices in an entry of LiteLLM's map that are not for tokens, by what the model makes or reads."""

from decimal import Decimal

from pricing.importers.draft import DraftModel, DraftRow, Inexpressible, Prices, parse_price
from pricing.importers.litellm import counted_units, images, videos
from pricing.importers.litellm.entries import Entry

# Fields that repeat a meter's price in another unit. They are dropped if the model has a price for that meter.
RESTATED_METERS = {
    "input_dbu_cost_per_token": "prompt",
    "output_dbu_cost_per_token": "prompt",
    "input_cost_per_character": "prompt",
    "output_cost_per_character": "prompt",
    "input_cost_per_image": "image_input",
    "output_cost_per_image": "image_output",
    "output_cost_per_pixel": "image_output",
    "input_cost_per_pixel": "image_output",
    "input_cost_per_second": "audio_input",
    "input_cost_per_audio_per_second": "audio_input",
    "output_cost_per_second": "audio_output",
}

_IMAGE_MODES = ("image_generation", "image_edit")
# The meters of the prices that need no rules, by the model's mode. Two fields for one meter must agree.
_IMAGE_METERS = {"output_cost_per_image": "image", "input_cost_per_request": "request"}
_UNIT_METERS_BY_MODE: dict[str | None, dict[str, str]] = {
    "image_generation": _IMAGE_METERS,
    "image_edit": _IMAGE_METERS,
    "audio_transcription": {
        "input_cost_per_second": "input_audio_seconds",
        "output_cost_per_second": "input_audio_seconds",
    },
    "audio_speech": {"input_cost_per_character": "characters", "output_cost_per_second": "output_audio_seconds"},
    "video_generation": {
        "output_cost_per_second": "output_video_seconds",
        "output_cost_per_video_per_second": "output_video_seconds",
        "output_cost_per_video": "request",
    },
}
_UNIT_METERS_OF_OTHER_MODES = {
    "input_cost_per_request": "request",
    "input_cost_per_query": "request",
    "cost_per_second": "run_seconds",
    "input_cost_per_second": "run_seconds",
}


def take_unit_prices(model: DraftModel, entry: Entry, token_prices: Prices) -> DraftRow:
    """Return a row with the prices by the image, second, character, request or counted unit."""
    row = DraftRow({})
    counted_units.take_billable_units(model, entry, row)
    counted_units.take_search_units(entry, row)
    if entry.mode in _IMAGE_MODES:
        if not row.items and "image_output" not in token_prices:
            images.take_image_prices(model, entry, row)
    elif entry.mode == "video_generation":
        videos.take_video_prices(model, entry, row)
    elif not token_prices:
        counted_units.take_song_price(entry, row)
    counted_units.take_input_image_fee(model, entry, row, token_prices)
    row.prices |= _take_plain_prices(entry, token_prices, has_other_price=bool(row.items or row.prices))
    return row


def _take_plain_prices(entry: Entry, token_prices: Prices, *, has_other_price: bool) -> Prices:
    """Return the prices that are simply for each unit of a meter."""
    meter_by_field = dict(_UNIT_METERS_BY_MODE.get(entry.mode, _UNIT_METERS_OF_OTHER_MODES))
    if not token_prices:
        meter_by_field.setdefault("output_cost_per_image", "image")
    if not token_prices and not entry.mode:
        meter_by_field["input_cost_per_character"] = "characters"
    price_by_meter: dict[str, Decimal] = {}
    for name, meter in meter_by_field.items():
        if name not in entry.fields or _restates_token_price(name, entry.mode, token_prices):
            continue
        price = parse_price(name, entry.fields.pop(name))
        if not price and (token_prices or price_by_meter or has_other_price):
            continue  # Beside another price, 0 is a placeholder.
        earlier_price = price_by_meter.get(meter)
        if earlier_price and earlier_price != price:
            raise Inexpressible(name)
        price_by_meter[meter] = price
    return {meter: {0: price} for meter, price in price_by_meter.items() if price or len(price_by_meter) == 1}


def _restates_token_price(field_name: str, mode: str | None, token_prices: Prices) -> bool:
    """Tell whether a field only restates a token price in another unit. Speech is really billed by the character."""
    if field_name == "input_cost_per_character" and mode == "audio_speech":
        return False
    return RESTATED_METERS.get(field_name) in token_prices
