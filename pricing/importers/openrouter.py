"""OpenRouter's list of models, as `GET /api/v1/models` gives it."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.importers.draft import DraftModel, DraftRow, Inexpressible, Steps, price_of

_METERS = {
    **{name: name for name in ("prompt", "completion", "request", "web_search", "internal_reasoning")},
    **{name: name for name in ("input_cache_read", "audio_output", "image_output")},
    "input_cache_write": "input_cache_write_5_min",
    "input_cache_write_1h": "input_cache_write_1_h",
    "audio": "audio_input",
    "input_audio_cache": "input_cache_read_audio",
    "image_token": "image_output",
}
# The list has image prices both by the token and by the picture. No token costs this much, and no picture less.
_A_PICTURE = Decimal("0.0005")


def models(data: object) -> Iterator[DraftModel]:
    entries = data.get("data") if isinstance(data, dict) else data
    if not isinstance(entries, list) or not all(isinstance(each, dict) and "id" in each for each in entries):
        raise BadValue('this is not OpenRouter\'s list of models, which has them under "data"')
    for entry in entries:
        name, slug = str(entry["id"]), entry.get("canonical_slug")
        # A variant such as :free has the slug of the model that it is a variant of.
        model = DraftModel(name, [slug] if isinstance(slug, str) and slug and ":" not in name else [])
        yield model.read(partial(_rows, model, entry.get("pricing")))


def _rows(model: DraftModel, pricing: object) -> list[DraftRow]:
    if not isinstance(pricing, dict):
        return []
    prices: dict[str, Steps] = {}
    _add(model, prices, 0, {name: value for name, value in pricing.items() if name != "overrides"})
    for override in pricing.get("overrides") or ():
        if not isinstance(override, dict) or not isinstance(above := override.get("min_prompt_tokens"), int):
            raise Inexpressible("overrides by anything but the prompt's length")
        _add(model, prices, above, {name: value for name, value in override.items() if name != "min_prompt_tokens"})
    return [DraftRow(prices)]


def _add(model: DraftModel, prices: dict[str, Steps], above: int, given: Json) -> None:
    for name, value in given.items():
        # Anywhere else, 0 stands for "nothing apart": such tokens cost what the others do.
        if value is None or not ((price := price_of(name, value)) or name in ("prompt", "completion")):
            continue
        if name == "image" and price >= _A_PICTURE:
            model.review(prices, "image, a price for each input image,", "image_input", "input_megapixels")
            continue
        meter = "image_input" if name == "image" else _METERS.get(name)
        if meter == "image_output" and price >= _A_PICTURE:
            meter = "image"
        if meter is None or prices.setdefault(meter, {}).setdefault(above, price) != price:
            raise Inexpressible(name)
